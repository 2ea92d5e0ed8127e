// A read crosses only minutes of a shard's time, so a probe from a record of days ago takes thousands of reads.
// Each sweep therefore notes how far every quiet shard is known to be empty, and the next probe goes on from there.

import type { Probed, Source } from '../../connectors/source.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { invariant, messageOf } from '../../support/errors.ts';
import type { Address } from '../exchange/messages.ts';
import { RowCounter } from '../graph/counters.ts';
import type { Deployment } from '../partition/deployment.ts';
import type { QuietShard } from '../partition/high-water-mark.ts';
import { isReplaying } from '../partition/replay.ts';
import { openMappedSource, quietShardKey } from '../partition/shard-input.ts';
import type { PartitionSnapshot } from './survey.ts';

const quietMsMin = 60_000;
const probesAtOnce = 16;
/** While the search of a long quiet time goes on, this much of the shard's end is looked at too. */
const recentMs = 15 * 60_000;
const undelivered = 'has records that its mapping does not deliver. See whether the mapping is enabled and can read.';

async function probe(
  deployment: Deployment,
  { address, position }: { address: Address; position: string | undefined },
  last: QuietShard | undefined,
): Promise<QuietShard> {
  const probedMs = deployment.options.services.nowMs();
  let source: Source | undefined;
  const from = async (emptyUntilMs: number | undefined): Promise<Probed> => {
    source ??= await openMappedSource(deployment, address.stage, new RowCounter(deployment.counterOptions));
    invariant(source.delivery, `${address.stage} takes no delivery`);
    return source.delivery.probe(address.part, position, emptyUntilMs);
  };
  try {
    const { found, emptyUntilMs } = await from(last?.emptyUntilMs);
    if (found !== 'unknown') return { probedMs, emptyUntilMs, problem: found === 'behind' ? undelivered : undefined };
    const hasRecords = last?.problem === undelivered || (await from(probedMs - recentMs)).found === 'behind';
    return { probedMs, emptyUntilMs, problem: hasRecords ? undelivered : undefined };
  } catch (error) {
    return { probedMs, emptyUntilMs: last?.emptyUntilMs, problem: `cannot be read. ${messageOf(error)}` };
  } finally {
    await source?.close?.();
  }
}

function isQuiet({ stage, progress }: PartitionSnapshot, nowMs: number): boolean {
  const [node] = stage.nodes;
  if (stage.fedBy !== 'mapping' || (node.kind === 'source' && node.isRemoved)) return false;
  const input = progress?.input;
  return input?.kind !== 'shard' || (input.status !== 'closed' && input.lastRecordMs < nowMs - quietMsMin);
}

export function keyOfPartition(deployment: Deployment, one: PartitionSnapshot): string {
  return quietShardKey(deployment, one.address, positionOf(deployment, one));
}

function positionOf(deployment: Deployment, { address, progress }: PartitionSnapshot): string | undefined {
  return (progress?.input.kind === 'shard' ? progress.input.position : undefined) ?? deployment.startOf(address);
}

/** Those that there is no time for keep their notes, and come first in the next sweep. */
export async function probeQuietShards(
  deployment: Deployment,
  partitions: readonly PartitionSnapshot[],
  before: ReadonlyMap<string, QuietShard> | undefined,
): Promise<Map<string, QuietShard>> {
  const { services } = deployment.options;
  const endMs = services.nowMs() + (services.answerTimeoutMs ?? Infinity) / 2;
  const quiet = partitions
    .filter((one) => isQuiet(one, services.nowMs()) && !isReplaying(deployment, one.address, one.progress))
    .map((one) => ({
      address: one.address,
      position: positionOf(deployment, one),
      key: keyOfPartition(deployment, one),
    }))
    .map((shard) => ({ ...shard, last: before?.get(shard.key) }))
    .sort((a, b) => (a.last?.probedMs ?? 0) - (b.last?.probedMs ?? 0));
  const notes = new Map<string, QuietShard>();
  await mapConcurrently(quiet, probesAtOnce, async ({ key, last, ...shard }) => {
    const note = services.nowMs() < endMs ? await probe(deployment, shard, last) : last;
    if (note) notes.set(key, note);
  });
  return notes;
}
