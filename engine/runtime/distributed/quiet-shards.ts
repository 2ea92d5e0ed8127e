// A read crosses only minutes of a shard's time, so a probe from a record of days ago takes thousands of reads.
// Each sweep therefore notes how far every quiet shard is known to be empty, and the next probe goes on from there.
import type { Probed, Source } from '../../connectors/source.ts';
import { mapConcurrently } from '../../types/concurrency.ts';
import { invariant, messageOf } from '../../types/errors.ts';
import { openSource } from '../sources/open-source.ts';
import { Tally } from '../tally.ts';
import type { Deployment } from './deployment.ts';
import { type Address, partitionName } from './messages.ts';
import type { Surveyed } from './survey.ts';

/** What the sweeps have seen past a shard's position. It is stored, and the times stay true for good. */
export interface QuietShard {
  readonly probedMs: number;
  readonly emptyUntilMs: number | undefined;
  /** Says why, if records wait there or the shard cannot be read. */
  readonly problem: string | undefined;
}

const quietMsMin = 60_000;
const probesAtOnce = 16;
/** While the search of a long quiet time goes on, this much of the shard's end is looked at too. */
const recentMs = 15 * 60_000;
const undelivered = 'has records that its mapping does not deliver. See whether the mapping is enabled and can read.';

/** A position is the same place in every generation. Having none is not. */
export function quietShardKey(deployment: Deployment, address: Address, position: string | undefined): string {
  return position === undefined ? deployment.storedName(address) : `${partitionName(address)}@${position}`;
}

/** Opens the source of a stage that a mapping feeds. */
export function openMappedSource(deployment: Deployment, stageId: string, tally: Tally): Promise<Source> {
  const [node] = deployment.stage(stageId).nodes;
  invariant(node.kind === 'source', `${node.id} is not a source`);
  const { settings, record, services } = deployment.connections;
  return openSource(node, {
    timeZone: settings.timeZone,
    jobStartMs: record.shards.get(node.id)?.startedMs ?? record.startedMs,
    services,
    listenerOf: () => tally.listener(node.table.name),
  });
}

async function probe(
  deployment: Deployment,
  { address, position }: { address: Address; position: string | undefined },
  last: QuietShard | undefined,
): Promise<QuietShard> {
  const probedMs = deployment.options.services.nowMs();
  let source: Source | undefined;
  const from = async (emptyUntilMs: number | undefined): Promise<Probed> => {
    source ??= await openMappedSource(deployment, address.stage, new Tally(deployment.tallyOptions));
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

function isQuiet({ stage, progress }: Surveyed, nowMs: number): boolean {
  const [node] = stage.nodes;
  if (stage.fedBy !== 'mapping' || (node.kind === 'source' && node.isRemoved)) return false;
  const input = progress?.input;
  return input?.kind !== 'shard' || (input.status !== 'closed' && input.lastRecordMs < nowMs - quietMsMin);
}

export function keyOfSurveyed(deployment: Deployment, one: Surveyed): string {
  return quietShardKey(deployment, one.address, positionOf(deployment, one));
}

function positionOf(deployment: Deployment, { address, progress }: Surveyed): string | undefined {
  return (progress?.input.kind === 'shard' ? progress.input.position : undefined) ?? deployment.startOf(address);
}

/** Those that there is no time for keep their notes, and come first in the next sweep. */
export async function probeQuietShards(
  deployment: Deployment,
  partitions: readonly Surveyed[],
  before: ReadonlyMap<string, QuietShard> | undefined,
): Promise<Map<string, QuietShard>> {
  const { services } = deployment.options;
  const endMs = services.nowMs() + (services.answerTimeoutMs ?? Infinity) / 2;
  const quiet = partitions
    .filter((one) => isQuiet(one, services.nowMs()))
    .map((one) => ({
      address: one.address,
      position: positionOf(deployment, one),
      key: keyOfSurveyed(deployment, one),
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
