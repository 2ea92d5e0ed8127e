import { setMaxListeners } from 'node:events';
import { openFileStore } from '../connectors/filesystem/open-file-store.ts';
import { publishFile } from '../connectors/filesystem/publish-file.ts';
import { realServices } from '../connectors/real-services.ts';
import type { Services } from '../connectors/services.ts';
import { Connections } from '../runtime/connections/connections.ts';
import type { JobGraph } from '../runtime/graph/job-graph.ts';
import { withProgram } from '../runtime/graph/program.ts';
import { type Checkpoints, type Connect, noCheckpoints } from './checkpoints.ts';
import { EmbeddedRun, type RunOptions, type RunOutcome } from './embedded-run.ts';

export const defaultDeadLetterFolder = 'dead-letters';

const noticesKeptMax = 10_000;
/** How long a job that is told to stop may still take to start. */
const startGraceMs = 2000;

function onceEach(notice: RunOptions['notice']): (text: string) => void {
  const said = new Set<string>();
  return (text) => {
    if (!said.has(text)) notice?.(text);
    // Some name a file, and a watched folder has no end of those.
    if (said.size >= noticesKeptMax) said.clear();
    said.add(text);
  };
}

/** Runs a job in this process, until its input ends or the signal stops it. */
export function runJob(graph: JobGraph, options: RunOptions = {}): Promise<RunOutcome> {
  const over = new AbortController();
  // Many calls may be waiting to try again at once.
  setMaxListeners(0, over.signal);
  const services = withProgram({ ...(options.services ?? realServices()), signal: over.signal }, graph);
  // A job that has not started has nothing to commit, so a stop does not wait for a server that is down.
  let hasStarted = false;
  const giveUpStart = () => setTimeout(() => hasStarted || over.abort(), startGraceMs).unref();
  // A watcher also stops a job for a savepoint, and ends one that does not stop.
  if (!options.watcher) options.signal?.addEventListener('abort', giveUpStart, { signal: over.signal });
  function onStarted(): void {
    hasStarted = true;
  }
  return runWith(services, graph, options, onStarted).finally(() => over.abort());
}

async function runWith(
  services: Services,
  graph: JobGraph,
  options: RunOptions,
  onStarted: () => void,
): Promise<RunOutcome> {
  const { stateFolder, savepoint, deadLetterFolder = defaultDeadLetterFolder } = options;
  const notice = onceEach(options.notice);
  const writeDeadLetters = async (fileName: string, content: Uint8Array) => {
    const store = await openFileStore(deadLetterFolder, services);
    await publishFile(store, fileName, content);
  };
  const keepsNoState = !stateFolder && !savepoint && !graph.settings.recoveryPath;
  const connect: Connect = (record) => new Connections({ record, services, writeDeadLetters, keepsNoState });
  const runOn = (checkpoints: Checkpoints) =>
    EmbeddedRun.run({ ...options, graph, checkpoints, notice, onStarted }).finally(() =>
      checkpoints.connections.close(),
    );
  if (keepsNoState) return runOn(noCheckpoints(graph, services.nowMs(), connect, options.jobId));

  const { StateFolder } = await import('./state-folder.ts');
  const { requireNoSavepoint, writeSavepoint } = await import('../runtime/snapshot/savepoint.ts');
  if (savepoint) await requireNoSavepoint(savepoint, services);
  return StateFolder.use(stateFolder, { services, notice }, async (folder) => {
    const outcome = await runOn(await folder.checkpointsFor(graph, connect));
    if (savepoint) await writeSavepoint(await folder.snapshot(), savepoint, services);
    return outcome;
  });
}
