// The commands that read a job's state: deployed, in a state folder, or in a savepoint.
import { interactiveServices } from '../../engine/connectors/real-services.ts';
import { StateFolder } from '../../engine/embedded/state-folder.ts';
import { describeNode, withSinks } from '../../engine/runtime/graph/job-graph.ts';
import { inspectState, keyFieldsOf } from '../../engine/runtime/snapshot/inspect.ts';
import { openSavepoint, requireNoSavepoint, writeSavepoint } from '../../engine/runtime/snapshot/savepoint.ts';
import type { Snapshot } from '../../engine/runtime/snapshot/snapshot.ts';
import { MissingBlobError } from '../../engine/state/blobs.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import type { DeployedFlags } from '../deployed/find-job.ts';
import { grid } from '../output/grid.ts';
import { describeKeyState } from '../output/key-state.ts';
import { count, printable, say, untilInterrupted, warn } from '../terminal.ts';

export interface SnapshotFlags extends DeployedFlags {
  readonly state?: string;
  readonly savepoint?: string;
}

type Action<T> = (snapshot: Snapshot & { clean?: boolean }) => Promise<T>;

/** With `still`, the job is paused for as long as the action takes. */
async function onDeployed<T>(flags: DeployedFlags, still: boolean, action: Action<T>): Promise<T> {
  const { findJob } = await import('../deployed/find-job.ts');
  const { bringTo, requireDeployment } = await import('../deployed/open-deployment.ts');
  const { deployedSnapshot } = await import('../../engine/runtime/control/deployed-snapshot.ts');
  const running = await requireDeployment(await findJob(flags));
  const pauses = still && running.record.wanted !== 'pause';
  try {
    const deployment = still ? await bringTo(running, 'pause') : running;
    const snapshot = await deployedSnapshot(deployment);
    if (still && (await deployment.current()).record.hold?.id !== deployment.record.hold?.id)
      throw new MissingBlobError();
    return await action(snapshot);
  } catch (error) {
    if (!(error instanceof MissingBlobError)) throw error;
    throw new FreshetError("The job's state changed while it was being read.", {
      hint: 'Try again, after `freshet pause` if need be.',
    });
  } finally {
    if (pauses) await bringTo(running, 'run');
  }
}

export async function withSnapshot<T>(flags: SnapshotFlags, still: boolean, action: Action<T>): Promise<T> {
  const services = interactiveServices();
  if (flags.savepoint) return action(await openSavepoint(flags.savepoint, services));
  if (flags.state)
    return StateFolder.use(flags.state, { services, notice: warn }, async (folder) => action(await folder.snapshot()));
  return onDeployed(flags, still, action);
}

export async function savepoint(path: string, flags: SnapshotFlags): Promise<void> {
  const services = interactiveServices();
  const write: Action<number> = async (snapshot) => {
    if (snapshot.clean !== false) return writeSavepoint(snapshot, path, services);
    throw new FreshetError(`The run in ${flags.state} was killed, and has rows that it has not written yet.`, {
      hint: 'Run it again, and stop it with Ctrl-C.',
    });
  };
  if (!path.startsWith('s3')) await requireNoSavepoint(path, services);
  // A first Ctrl-C must not leave the job paused.
  const bytes = await untilInterrupted(() => withSnapshot(flags, true, write));
  say(`Wrote ${count(bytes, 'byte')} to ${path}. To start from it: SET 'execution.state-recovery.path' = '${path}';`);
}

export async function state(key: readonly string[], flags: SnapshotFlags): Promise<void> {
  const text = await withSnapshot(flags, false, async (snapshot) => {
    const graph = withSinks(snapshot.metadata.graph);
    const states = await inspectState({ ...snapshot, metadata: { ...snapshot.metadata, graph } }, key);
    if (key.length > 0)
      return `${states.flatMap((each) => describeKeyState(each, graph)).join('\n') || `Nothing is stored under ${key.join(', ')}.`}\n`;
    const rows = states.map(({ node, entries, timers, bytes }) => {
      const keyNames = keyFieldsOf(node, graph).map(({ name }) => name);
      return [count(entries), count(timers), count(bytes), keyNames.join(', '), describeNode(node)];
    });
    return grid(['Entries', 'Timers', 'Bytes', 'Key', 'Operator'], rows, [true, true, true]);
  });
  process.stdout.write(printable(text, '\n'));
}
