import { MissingBlobError } from '../../state/blobs.ts';
import { mapConcurrently } from '../../types/concurrency.ts';
import type { Mail } from '../checkpoint/outbox.ts';
import type { Deployment } from './deployment.ts';
import { type Address, mailTo, partitionName } from './messages.ts';
import type { InChannel, Progress } from './progress.ts';

/** Anything this recent is most likely still on its way. */
const graceMs = 60_000;

export interface Surveyed {
  readonly address: Address;
  /** Set for a shard that has been split or merged. */
  readonly hasChildren: boolean;
}

/** Every partition that the job has now. Shards whose records have expired are among them while a child names them. */
export async function partitionsOf(deployment: Deployment): Promise<Surveyed[]> {
  const found: Surveyed[] = [];
  for (const stage of deployment.stages) {
    const shards = stage.fedBy === 'mapping' ? await deployment.shards(stage) : undefined;
    const parents = new Set(shards?.flatMap((shard) => shard.parents));
    const parts = shards ? new Set([...parents, ...shards.map((shard) => shard.id)]) : deployment.firstParts(stage);
    for (const part of parts) found.push({ address: { stage: stage.id, part }, hasChildren: parents.has(part) });
  }
  return found;
}

interface Swept extends Surveyed {
  readonly progress: Progress | undefined;
  readonly needsNudge: boolean;
  readonly clockMs: number;
}

async function sweepOne(deployment: Deployment, surveyed: Surveyed, nowMs: number): Promise<Swept> {
  const journal = deployment.journal(surveyed.address);
  const { undecided } = await journal.collectOrphans();
  const progress = await journal.progress();
  const unstarted = !progress && deployment.stage(surveyed.address.stage).fedBy === 'reader';
  const overdue = (progress?.stall?.retryMs ?? progress?.wakeMs ?? Infinity) < nowMs - graceMs;
  // A commit decides the fate of blobs that a failed attempt wrote for the next epoch.
  const abandoned = (journal.hasOutbox || undecided) && journal.clockMs < nowMs - graceMs;
  return { ...surveyed, progress, needsNudge: unstarted || overdue || abandoned, clockMs: journal.clockMs };
}

/** Requests that a consumer counts as open and their producer has not heard of. */
function lostRequests(deployment: Deployment, consumer: Swept, all: ReadonlyMap<string, Swept>): Mail[] {
  const { address, progress } = consumer;
  if (progress?.input.kind !== 'exchange') return [];
  const { inputs } = deployment.stage(address.stage);
  return [...progress.input.channels.values()].flatMap(({ shuffle, from, asked, watermarkMs }: InChannel) => {
    if (!asked || watermarkMs >= asked.watermarkMs) return [];
    const to = { stage: inputs.find(({ id }) => id === shuffle)?.fromStage ?? '', part: from };
    const theirs = all.get(partitionName(to))?.progress?.outputs.get(shuffle)?.[Number(address.part)];
    const heard = theirs?.request && (asked.excuseMs === undefined || theirs.request.excuseMs !== undefined);
    if (heard || (theirs && theirs.watermarkMs >= asked.watermarkMs)) return [];
    return [mailTo(deployment.record, to, { kind: 'ask', shuffle, consumer: Number(address.part), ...asked })];
  });
}

/**
 * The job's scheduled round. It starts the sources that no mapping drives, deletes orphaned blobs, and sends again
 * whatever wake-up has gone missing. It never writes a head, so it needs no turn of its own in the protocol.
 */
export async function sweep(deployment: Deployment): Promise<void> {
  const { record, options } = deployment;
  const nowMs = options.services.nowMs();
  const failures: unknown[] = [];
  const outcomes = await mapConcurrently(await partitionsOf(deployment), 8, (partition) =>
    sweepOne(deployment, partition, nowMs).catch((error) => void failures.push(error)),
  );
  const swept = outcomes.filter((outcome) => outcome !== undefined);
  const byName = new Map(swept.map((one) => [partitionName(one.address), one]));

  const mail = swept.flatMap((one): Mail[] => {
    const { address, progress } = one;
    const isOpen = progress?.input.kind !== 'shard' || progress.input.status === 'open';
    const mustDrain = one.hasChildren && isOpen && deployment.stage(address.stage).outputs.length > 0;
    return [
      ...(one.needsNudge ? [mailTo(record, address, { kind: 'nudge' })] : []),
      ...(mustDrain ? [mailTo(record, address, { kind: 'drain' })] : []),
      ...(one.clockMs < nowMs - graceMs ? lostRequests(deployment, one, byName) : []),
    ];
  });
  await options.post.send(mail);
  // A busy partition can free a blob while the sweep is reading it. The next sweep will get there.
  const failure = failures.find((error) => !(error instanceof MissingBlobError));
  if (failure) throw failure;
}
