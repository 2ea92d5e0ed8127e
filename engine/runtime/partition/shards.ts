import type { Services } from '../../connectors/services.ts';
import type { Split } from '../../connectors/source.ts';
import type { FirstShards } from '../checkpoint/job-record.ts';
import type { Stage } from '../graph/stages.ts';
import { askSource } from '../sources/open-source.ts';

export function listShards(stage: Stage, services: Services): Promise<readonly Split[]> {
  return askSource(stage.nodes[0], services, (source) => source.splits());
}

export function startsOf(
  stage: Stage,
  services: Services,
  startedMs: number,
  fromMs?: number,
): Promise<FirstShards['starts']> {
  return askSource(
    stage.nodes[0],
    services,
    async (source) => (await source.starts?.(startedMs)) as FirstShards['starts'],
    fromMs,
  );
}

/** A shard counts as read only if all before it are, or its parent's last frame would name a shard that never speaks. */
export function firstShardsOf(shards: readonly Split[], finished: ReadonlySet<string>, startedMs: number): FirstShards {
  const listed = new Map(shards.map((shard) => [shard.id, shard]));
  const isPast = (id: string): boolean =>
    listed.get(id)?.parents.every(isPast) !== false && (finished.has(id) || !listed.has(id));
  return {
    roots: shards.filter(({ id, parents }) => !isPast(id) && parents.every(isPast)).map(({ id }) => id),
    past: [...new Set(shards.flatMap(({ id, parents }) => [id, ...parents]).filter(isPast))],
    startedMs,
  };
}
