// VECTOR_SEARCH over a table that ends. It is read once in each process, and every search compares with all of its vectors.
import type { SourceTraits } from '../../connectors/connector.ts';
import { lookupListener } from '../../connectors/shared/lookup-listener.ts';
import type { Lookup, LookupRequest } from '../../connectors/source.ts';
import type { LookupTarget } from '../../operators/specs.ts';
import { FreshetError, invariant } from '../../support/errors.ts';
import type { Row } from '../../types/value.ts';

type Vector = readonly (number | null)[];

interface Searchable {
  readonly row: Row;
  readonly unit: Float32Array;
}

/** They take about 12 bytes each, as a row's array and as a unit vector. */
const numbersMax = 25_000_000;

/** Undefined for a vector that has no direction. */
function unitOf(vector: Vector | null): Float32Array | undefined {
  if (vector === null || vector.includes(null)) return undefined;
  const length = Math.sqrt(vector.reduce<number>((sum, value) => sum + Number(value) ** 2, 0));
  return length > 0 && length < Infinity ? Float32Array.from(vector, (value) => Number(value) / length) : undefined;
}

async function readAll(
  traits: SourceTraits,
  { table, columns, keyFields }: LookupTarget,
  request: LookupRequest,
): Promise<Searchable[]> {
  const { timeZone, services } = request;
  const listener = lookupListener(table.name, request);
  const source = await traits.open?.({
    columns: columns.slice(0, -1),
    timeZone,
    jobStartMs: services.nowMs(),
    services,
    listenerOf: () => listener,
  });
  invariant(source, `${table.name} can be scanned`);
  const refusal = (problem: string, hint: string) =>
    new FreshetError(`${table.name} cannot be searched: ${problem}.`, { at: table.at, hint });
  const all: Searchable[] = [];
  try {
    for (const { id } of await source.splits()) {
      for await (const { batch } of source.read(id, undefined, new AbortController().signal)) {
        for (const row of batch.rows) {
          const unit = unitOf(row[keyFields[0]] as Vector | null);
          if (!unit) continue;
          if (unit.length !== (all[0]?.unit ?? unit).length)
            throw refusal(
              `it has vectors of ${all[0].unit.length} numbers and of ${unit.length}`,
              'Make them all with one model.',
            );
          if (all.push({ row, unit }) * unit.length > numbersMax)
            throw refusal(
              `its vectors have more than ${numbersMax} numbers in all`,
              'Search a smaller table, or ask a vector database with an async function.',
            );
        }
      }
    }
  } finally {
    await source.close?.();
  }
  return all;
}

/** The best first. Of rows with equal scores, the earlier comes first. */
function nearest(all: readonly Searchable[], query: Float32Array, count: number): Row[] {
  const best: { row: Row; score: number }[] = [];
  for (const { row, unit } of all) {
    let score = 0;
    for (let i = 0; i < query.length; i++) score += unit[i] * query[i];
    if (best.length === count && score <= best[count - 1].score) continue;
    best.splice(best.findLastIndex((other) => other.score >= score) + 1, 0, { row, score });
    if (best.length > count) best.pop();
  }
  return best.map(({ row, score }) => [...row, Math.max(-1, Math.min(1, score))]);
}

export async function openVectorSearch(
  traits: SourceTraits,
  target: LookupTarget,
  request: LookupRequest,
): Promise<Lookup> {
  const all = await readAll(traits, target, request);
  return {
    find: async (keys, refuse) =>
      keys.map(([vector], index) => {
        const query = unitOf(vector as Vector);
        if (!query || all.length === 0) return [];
        if (query.length === all[0].unit.length) return nearest(all, query, target.nearestCount ?? 1);
        const message = `A vector of ${query.length} numbers cannot be compared with those of ${target.table.name}, which have ${all[0].unit.length}.`;
        refuse?.(index, new FreshetError(message, { hint: 'Make both with one model.' }));
        return [];
      }),
  };
}
