import type { Accumulator } from '../../expr/aggregates/aggregator.ts';
import { compileComparator } from '../../expr/compile.ts';
import type { AggregateCall, Environment } from '../../expr/expression.ts';
import { dayMs } from '../../types/calendar.ts';
import { holdsNanos, isApproximate, scaleOf } from '../../types/kinds.ts';
import type { Row } from '../../types/value.ts';
import { clearValueCounts, ScratchValueCounts } from '../aggregate/value-counts.ts';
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

type OnFailure = (row: Row, error: unknown) => void;

/** Retraction undoes these exactly, whatever their arguments. */
const exactNames = new Set([
  'COUNT',
  'MIN',
  'MAX',
  'FIRST_VALUE',
  'LAST_VALUE',
  'LAG',
  'LEAD',
  'PERCENTILE',
  'ARRAY_AGG',
]);
/** A frame of floats is summed in the order of its rows up to this width, and in two parts beyond it. */
const resummedRowsMax = 1000;

export interface PartitionResults {
  /** Throws if the row cannot be evaluated even alone. */
  check(row: Row): void;
  /** Every result of a partition, from its rows in order. A row whose frame cannot be evaluated has none. */
  of(rows: readonly Row[], onFailure: OnFailure): Row[];
  /**
   * Gives a function that is like `of` for one partition, but goes on from its last call, to the rows
   * before `end` or else to the last. Rows may be appended meanwhile. It is good until any other use of these results.
   */
  follow(rows: readonly Row[]): (onFailure: OnFailure, end?: number) => Row[];
}

export function compilePartitionResults(spec: PartitionOverSpec, env: Environment): PartitionResults {
  const { frame } = spec;
  // Subtracting a float does not undo adding it, so such a frame is summed anew when it moves.
  const hasFloats = spec.calls.some(
    ({ name, args }) => !exactNames.has(name) && args.some((arg) => isApproximate(arg.type)),
  );
  const retracts = Number.isFinite(frame.start) && !hasFloats;
  const calls = new OverCalls(spec.calls, env, { retracts, valueCountsOf: () => new ScratchValueCounts() });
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
    clearValueCounts(aggregator, null);
    return aggregator.create([]);
  }

  /** The accumulators of the rows from each of some on, up to `high`. That of the most rows comes last. */
  function tailsOf(rows: readonly Row[], low: number, high: number): Accumulator[] {
    const tails: Accumulator[] = [];
    for (let index = high - 1; index >= low; index--) {
      const tail = aggregator.create([]);
      aggregator.add(tail, rows[index], null);
      if (tails.length > 0) aggregator.merge(tail, tails[tails.length - 1]);
      tails.push(tail);
    }
    return tails;
  }

  function merged(...parts: Accumulator[]): Accumulator {
    const whole = aggregator.create([]);
    for (const part of parts) aggregator.merge(whole, part);
    return whole;
  }

  const follow: PartitionResults['follow'] = (rows) => {
    // The frame is the rows from `low` up to `high`. The first of them have a tail each, and the accumulator holds the rest.
    let accumulator = emptyFrame();
    let tails: Accumulator[] = [];
    let [low, high, current] = [0, 0, 0];
    let [rank, denseRank, lastPeer] = [0, 0, 0];

    function moveStart(): void {
      const lowBefore = low;
      for (; low < rows.length && against(rows, low, current, frame.start) < 0; low++) {
        if (retracts && low < high) aggregator.retract(accumulator, rows[low], null);
      }
      if (retracts && low <= high) return;
      if (low - lowBefore <= tails.length) {
        if (low > lowBefore) tails.length -= low - lowBefore;
        return;
      }
      tails = calls.merges && high - low > resummedRowsMax ? tailsOf(rows, low, high) : [];
      [accumulator, high] = [emptyFrame(), low + tails.length];
    }

    function resultOf(row: Row): Row {
      if (current === lastPeer) {
        if (current === 0 || compare(rows[current - 1], row) !== 0) [rank, denseRank] = [current + 1, denseRank + 1];
        while (lastPeer < rows.length && compare(rows[lastPeer], row) === 0) lastPeer++;
      }
      moveStart();
      for (; high < rows.length && against(rows, high, current, frame.end) <= 0; high++) {
        aggregator.add(accumulator, rows[high], null);
      }
      const neighbour = (offset: number) => rows[current + offset];
      const standing = { rowNumber: current + 1, rank, denseRank, lastPeer, size: rows.length, neighbour };
      return calls.output(row, tails.length > 0 ? merged(tails[tails.length - 1], accumulator) : accumulator, standing);
    }

    return (onFailure, end = rows.length) => {
      const results: Row[] = [];
      for (; current < end; current++) {
        try {
          results.push(resultOf(rows[current]));
        } catch (error) {
          onFailure(rows[current], error);
          [accumulator, tails, high] = [emptyFrame(), [], low];
        }
      }
      return results;
    };
  };
  return { of: (rows, onFailure) => follow(rows)(onFailure), follow, check: (row) => calls.check(row, emptyFrame()) };
}

/** Whether a row's result depends on no row after it, so that a row at the end of a partition changes no other. */
export function looksOnlyBack({ frame, calls }: PartitionOverSpec): boolean {
  const looksAhead = ({ name, args }: AggregateCall) =>
    name === 'LAG'
      ? args[1].kind !== 'literal' || Number(args[1].value) < 0
      : ['LEAD', 'NTILE', 'PERCENT_RANK', 'CUME_DIST'].includes(name);
  return frame.end <= 0 && !calls.some(looksAhead);
}
