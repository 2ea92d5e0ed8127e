import { resolve } from 'node:path';
import { interactiveServices } from '../../engine/connectors/real-services.ts';
import { StateFolder } from '../../engine/embedded/state-folder.ts';
import type { ResetPoint } from '../../engine/runtime/checkpoint/job-record.ts';
import type { JobGraph } from '../../engine/runtime/graph/job-graph.ts';
import type { Deployment } from '../../engine/runtime/partition/deployment.ts';
import { replayedSinks, requireNoFiles } from '../../engine/runtime/snapshot/replayed-sinks.ts';
import { expiredSplits } from '../../engine/runtime/snapshot/reset.ts';
import { openSavepoint, writeSavepoint } from '../../engine/runtime/snapshot/savepoint.ts';
import type { SnapshotMetadata } from '../../engine/runtime/snapshot/snapshot.ts';
import { refusalOf, takeOver } from '../../engine/runtime/snapshot/takeover.ts';
import { FreshetError, messageOf } from '../../engine/support/errors.ts';
import type { DeployedFlags, DeployedJob } from '../deployed/find-job.ts';
import { describeReplay } from '../output/replay.ts';
import { say, warn } from '../terminal.ts';

export interface ResetFlags extends DeployedFlags {
  readonly state?: string;
  readonly from?: string;
  readonly fromSavepoint?: string;
  readonly keepFiles?: boolean;
  readonly yes?: boolean;
}

const newPathRemedy = 'Run `freshet pause`, deploy the table with a new path, and reset then.';

function timeOf(text: string): number {
  if (text === 'earliest') return 0;
  const match = /^(\d{4}-\d\d-(\d\d))[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))$/.exec(text);
  const [, date, day, time] = match ?? [];
  // A day past the end of its month would be taken for one of the next.
  const ms = new Date(date).getUTCDate() === Number(day) ? Date.parse(`${date}T${time}`) : Number.NaN;
  if (Number.isNaN(ms)) {
    throw new FreshetError(`--from cannot take '${text}'.`, {
      hint: 'Give `earliest`, or a time with its offset, such as 2027-01-31T12:00:00Z.',
    });
  }
  if (ms <= Date.now()) return Math.max(0, ms);
  throw new FreshetError(`${text} has not come yet.`, { hint: 'Give --from a time in the past.' });
}

function pointOf({ from, fromSavepoint: path, keepFiles: keepsFiles }: ResetFlags): ResetPoint | undefined {
  if (from !== undefined) return { kind: 'time', ms: timeOf(from), keepsFiles };
  if (path === undefined) return undefined;
  return { kind: 'savepoint', path: /^s3[an]?:\/\//.test(path) ? path : resolve(path), keepsFiles };
}

function requireYes(name: string, { yes }: ResetFlags): void {
  if (yes) return;
  throw new FreshetError(`This would drop all the state of ${name}, with its open windows and unwritten rows.`, {
    hint: 'Add --yes to do it. `freshet savepoint` keeps a copy first.',
  });
}

async function examineSavepoint(path: string): Promise<SnapshotMetadata> {
  const services = interactiveServices();
  const { metadata } = await openSavepoint(path, services);
  const expired = await expiredSplits(metadata, services).catch((error) => {
    warn(`Whether its streams still hold the savepoint's records is not known. ${messageOf(error)}`);
    return [];
  });
  if (expired.length > 0)
    warn(
      `The savepoint's last record in ${expired.join(', ')} has expired. Any later ones that have too will be missing.`,
    );
  return metadata;
}

function requireFit(metadata: SnapshotMetadata, graph: JobGraph): void {
  const takeover = takeOver(metadata.graph, graph);
  const refusal = refusalOf(takeover, { frozen: true });
  if (refusal) throw new FreshetError(`The savepoint does not fit the job. ${refusal.message}`, { hint: refusal.hint });
  for (const note of takeover.notes) warn(note);
}

async function resetFolder(path: string, point: ResetPoint | undefined, flags: ResetFlags): Promise<void> {
  const services = interactiveServices();
  await StateFolder.use(path, { services, notice: warn }, async (folder) => {
    const { graph } = await folder.record();
    if (point?.kind === 'savepoint') await examineSavepoint(point.path);
    if (point) say(describeReplay(point, graph, await replayedSinks(graph, services)));
    requireYes(`the job in ${path}`, flags);
    await folder.reset(point);
  });
  const start = point ? 'starts from there' : 'has empty state, and goes on from where it had read to';
  say(`The next \`freshet run --state ${path}\` ${start}. It may be of a changed job.`);
}

/** A running job may write its first file at any moment, so it is paused before its sinks are taken for empty. */
async function requireNoFilesOnceStill(deployment: Deployment): Promise<void> {
  const { bringTo } = await import('../deployed/open-deployment.ts');
  const look = () => replayedSinks(deployment.options.deployedGraph, interactiveServices());
  const wasPaused = deployment.record.wanted === 'pause';
  await bringTo(deployment, 'pause');
  try {
    requireNoFiles(await look(), newPathRemedy);
  } catch (error) {
    if (!wasPaused) await bringTo(deployment, 'run');
    throw error;
  }
}

/** The functions may read only their own buckets, so they get a copy of a savepoint there. */
async function resetToCopy(
  deployment: Deployment,
  { resources }: DeployedJob,
  point: ResetPoint & { kind: 'savepoint' },
) {
  const { bringTo } = await import('../deployed/open-deployment.ts');
  const { openFileStore } = await import('../../engine/connectors/filesystem/open-file-store.ts');
  const services = interactiveServices();
  const [folder, name] = [`s3://${resources.stateBucket}/savepoints`, deployment.options.newToken()];
  await writeSavepoint(await openSavepoint(point.path, services), `${folder}/${name}`, services);
  const { record } = await bringTo(deployment, 'reset', { ...point, path: `${folder}/${name}` });
  // A reset that was taken back in mid-copy still needs it.
  if (!record.hold?.next) await (await openFileStore(folder, services)).remove([name]);
}

async function resetDeployed(point: ResetPoint | undefined, flags: ResetFlags): Promise<void> {
  const { findJob } = await import('../deployed/find-job.ts');
  const { bringTo, requireDeployment } = await import('../deployed/open-deployment.ts');
  const job = await findJob(flags);
  if (!point) {
    requireYes(job.name, flags);
    await bringTo(await requireDeployment(job), 'reset');
    return say(`${job.name} has empty state, and goes on from where it had read to.`);
  }
  if (!job.resources.canReplay) {
    throw new FreshetError(`${job.name} was deployed with a version of Freshet that cannot read its input again.`, {
      hint: 'Deploy it with this one first.',
    });
  }
  const deployment = await requireDeployment(job);
  const graph = deployment.options.deployedGraph;
  if (point.kind === 'savepoint') requireFit(await examineSavepoint(point.path), graph);
  const sinks = await replayedSinks(graph, interactiveServices());
  say(describeReplay(point, graph, sinks));
  if (!point.keepsFiles) requireNoFiles(sinks, newPathRemedy);
  requireYes(job.name, flags);
  if (!point.keepsFiles && sinks.some(({ kind }) => kind === 'files')) await requireNoFilesOnceStill(deployment);
  if (point.kind === 'savepoint') await resetToCopy(deployment, job, point);
  else await bringTo(deployment, 'reset', point);
  say(`${job.name} is reading its input again. \`freshet status\` shows how far it has come.`);
}

export function reset(flags: ResetFlags): Promise<void> {
  const point = pointOf(flags);
  return flags.state === undefined ? resetDeployed(point, flags) : resetFolder(flags.state, point, flags);
}
