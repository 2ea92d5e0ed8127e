import type { Accumulator } from '../../expr/aggregates/aggregator.ts';
import { compileComparator } from '../../expr/compile.ts';
import type { Environment } from '../../expr/expression.ts';
import { dayMs } from '../../types/calendar.ts';
import { holdsNanos, isApproximate, scaleOf } from '../../types/kinds.ts';
import type { Row } from '../../types/value.ts';
import { clearTallies, ScratchTally } from '../aggregate/tallies.ts';
import type { PartitionOverSpec } from '../specs.ts';
import { OverCalls } from './over-calls.ts';

/** Places rows on a line that rises with their order, for RANGE. `unit` is the length on it of an offset of 1. */
function rangeLine({ types, orderBy }: PartitionOverSpec): { placeOf(row: Row): number; unit: number } {
  if (orderBy.length === 0) return { placeOf: () => 0, unit: 1 };
  const [{ column, descending, nullsFirst }] = orderBy;
  const type = types[column];
  const factor = (descending ? -1 : 1) * (type.kind === 'DATE' ? dayMs : 1);
  const divisor = holdsNanos(type) ? 1e6 : 1;
  const placeOfNull = nullsFirst ? -Infinity : Infinity;
  return {
    placeOf: (row) => (row[column] === null ? placeOfNull : (Number(row[column]) * factor) / divisor),
    unit: 10 ** scaleOf(type),
  };
}

export interface PartitionResults {
  /** Throws if the row cannot be evaluated even alone. */
  check(row: Row): void;
  /** Every result of a partition, from its rows in order. A row whose frame cannot be evaluated has none. */
  of(rows: readonly Row[], onFailure: (row: Row, error: unknown) => void): Row[];
}

export function compilePartitionResults(spec: PartitionOverSpec, env: Environment): PartitionResults {
  const { frame } = spec;
  // Subtracting a float does not undo adding it, so such a frame is summed anew when it moves.
  const hasFloats = spec.calls.some((call) => call.args.some((arg) => isApproximate(arg.type)));
  const retracts = Number.isFinite(frame.start) && !hasFloats;
  const calls = new OverCalls(spec.calls, env, { retracts, tallyOf: () => new ScratchTally() });
  const { aggregator } = calls;
  const compare = compileComparator(spec.types, spec.orderBy);
  const { placeOf, unit } = rangeLine(spec);

  /** Where the row stands against the bound that is at `offset` from the current one: below, at or above 0. */
  function against(rows: readonly Row[], index: number, current: number, offset: number): number {
    if (frame.unit === 'rows' || !Number.isFinite(offset)) return index - current - offset;
    if (offset === 0) return compare(rows[index], rows[current]);
    const place = placeOf(rows[index]);
    const bound = placeOf(rows[current]) + offset * unit;
    return place === bound ? 0 : place - bound;
  }

  function emptyFrame(): Accumulator {
    clearTallies(aggregator, null);
    return aggregator.create([]);
  }

  const of: PartitionResults['of'] = (rows, onFailure) => {
    let accumulator = emptyFrame();
    // The accumulator holds the rows from `low` up to `high`.
    let [low, high] = [0, 0];
    let [rank, denseRank, lastPeer] = [0, 0, 0];
    function resultOf(row: Row, current: number): Row {
      if (current === lastPeer) {
        rank = current + 1;
        denseRank++;
        while (lastPeer < rows.length && compare(rows[lastPeer], row) === 0) lastPeer++;
      }
      const lowBefore = low;
      for (; low < rows.length && against(rows, low, current, frame.start) < 0; low++) {
        if (retracts && low < high) aggregator.retract(accumulator, rows[low], null);
      }
      if (low > high || (low > lowBefore && !retracts)) [accumulator, high] = [emptyFrame(), low];
      for (; high < rows.length && against(rows, high, current, frame.end) <= 0; high++) {
        aggregator.add(accumulator, rows[high], null);
      }
      const neighbour = (offset: number) => rows[current + offset];
      const standing = { rowNumber: current + 1, rank, denseRank, lastPeer, size: rows.length, neighbour };
      return calls.output(row, accumulator, standing);
    }
    const results: Row[] = [];
    for (let current = 0; current < rows.length; current++) {
      try {
        results.push(resultOf(rows[current], current));
      } catch (error) {
        onFailure(rows[current], error);
        [accumulator, high] = [emptyFrame(), low];
      }
    }
    return results;
  };
  return { of, check: (row) => calls.check(row, emptyFrame()) };
}
