import { mapConcurrently } from '../../support/concurrency.ts';
import { FreshetError } from '../../support/errors.ts';
import { channelName } from '../exchange/channels.ts';
import { type Address, partitionName } from '../exchange/messages.ts';
import type { Stage } from '../graph/stages.ts';
import type { Deployment } from './deployment.ts';
import type { Progress } from './progress.ts';

const checkIntervalMs = 60_000;
/** A check looks at this many, and the next one at the next, or reads would grow with producers times consumers. */
const consumersPerCheck = 8;
/** How long a frame may go unapplied, or a consumer stay stalled, before sources stop taking input. */
const lagMsMax = 5 * 60_000;

function stagesAfter(stage: Stage, deployment: Deployment): Set<Stage> {
  const next = stage.outputs.map((shuffle) => deployment.stage(shuffle.toStage));
  return new Set(next.flatMap((consumer) => [consumer, ...stagesAfter(consumer, deployment)]));
}

/** Says what is wrong with a partition downstream, if it is stalled or has not applied what the last check saw sent. */
function complaintOf(
  consumer: Address,
  theirs: Progress | undefined,
  source: Address,
  ours: Progress,
): string | undefined {
  if (theirs?.stall) return `${partitionName(consumer)} is stalled: ${theirs.stall.reason}`;
  const channels = theirs?.input.kind === 'exchange' ? theirs.input.channels : undefined;
  for (const [shuffleId, sequences] of ours.audit?.sequences ?? []) {
    if (!shuffleId.startsWith(`${consumer.stage}.`)) continue;
    const applied = channels?.get(channelName(shuffleId, source.part))?.sequence ?? 0;
    if (applied < sequences[Number(consumer.part)])
      return `${partitionName(consumer)} has not applied frame ${applied + 1}`;
  }
  return undefined;
}

/**
 * Looks at the partitions downstream about once a minute, and throws if they have long been behind.
 * The backlog then waits in the user's stream, and does not pile up in the job's state.
 */
export async function requireConsumersKeepUp(
  deployment: Deployment,
  source: Address,
  progress: Progress,
  nowMs: number,
) {
  const { audit } = progress;
  if (progress.outputs.size === 0 || (audit && nowMs < audit.nextMs)) return;
  if (audit) {
    const stages = [...stagesAfter(deployment.stage(source.stage), deployment)];
    const consumers = stages.flatMap((stage) =>
      deployment.firstParts(stage).map((part) => ({ stage: stage.id, part })),
    );
    const first = (audit.round % Math.ceil(consumers.length / consumersPerCheck)) * consumersPerCheck;
    const complaints = await mapConcurrently(
      consumers.slice(first, first + consumersPerCheck),
      consumersPerCheck,
      async (consumer) => complaintOf(consumer, await deployment.progressOf(consumer), source, progress),
    );
    const complaint = complaints.find(Boolean);
    if (complaint && nowMs - audit.atMs >= lagMsMax) {
      throw new FreshetError(`${partitionName(source)} is taking no input, because ${complaint}`, {
        hint: 'Nothing is lost while the stream retains it. `freshet status` shows what the partition waits for.',
      });
    }
    audit.nextMs = nowMs + checkIntervalMs;
    if (complaint) return;
  }
  const sent = [...progress.outputs].map(([id, channels]) => [id, channels.map(({ sequence }) => sequence)] as const);
  const round = audit ? audit.round + 1 : 0;
  progress.audit = { round, atMs: nowMs, sequences: new Map(sent), nextMs: nowMs + checkIntervalMs };
}
