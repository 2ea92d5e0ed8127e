import type { Accumulator } from '../../expr/aggregates/aggregator.ts';
import { compileKey } from '../../expr/compile.ts';
import type { Key, Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { PartialAggregateSpec } from '../specs.ts';
import { WindowClock } from '../window/clock.ts';
import { WindowGrid } from '../window/grid.ts';
import { aggregatorOf } from './aggregation.ts';
import { ScratchTally } from './tallies.ts';

/** If a batch of this many rows keeps more than this share of them, looking keys up costs more than it saves. */
const tellingRows = 2000;
const keptShareMax = 0.8;
const unfoldedBatches = 15;

/**
 * Emits one accumulator for each key and slice in a batch, marked with the time of one of its rows. It holds nothing
 * back, so it needs no state and no row falls behind a watermark. While keys seldom repeat, it emits one for each row, and
 * tries folding again now and then.
 */
export function partialAggregate(spec: PartialAggregateSpec, context: OperatorContext): Operator {
  const aggregator = aggregatorOf(spec, context, ScratchTally);
  const keyOf = compileKey(spec.types, spec.keys);
  const clock = spec.slices && new WindowClock(spec.slices.time, context);
  const grid = spec.slices && new WindowGrid(spec.slices.window);
  let unfoldedLeft = 0;

  function isDropped(row: Row, timeMs: number): boolean {
    if (!clock || !grid) return false;
    const wallMs = clock.wallMs(timeMs);
    const lastEndMs = grid.lastEnd(wallMs);
    if (lastEndMs <= wallMs) return true;
    const isLate = clock.isClosed(lastEndMs);
    if (isLate) context.late(row);
    return isLate;
  }

  function add(slices: Map<number, Map<Key, Accumulator>>, row: Row): void {
    const timeMs = clock ? clock.time.ofNew(row) : 0;
    if (spec.slices?.dropsLate && isDropped(row, timeMs)) return;
    if (unfoldedLeft > 0) {
      emit(row, null, timeMs);
      return;
    }
    const slice = clock && grid ? grid.sliceOf(clock.wallMs(timeMs)) : 0;
    let groups = slices.get(slice);
    if (groups === undefined) {
      groups = new Map();
      slices.set(slice, groups);
    }
    const key = keyOf(row);
    const known = groups.get(key);
    if (known === undefined) groups.set(key, emit(row, key, timeMs));
    else aggregator.add(known, row, key);
  }

  /** It travels only once the batch is done, so the rows that follow can still be added to it. */
  function emit(row: Row, key: Key, timeMs: number): Accumulator {
    const accumulator = aggregator.create(row);
    aggregator.add(accumulator, row, key);
    accumulator[aggregator.markIndex] = timeMs;
    context.output.insert(accumulator as Row);
    return accumulator;
  }

  return {
    onBatch(_input, { rows }) {
      const slices = new Map<number, Map<Key, Accumulator>>();
      for (const row of rows) {
        try {
          add(slices, row);
        } catch (error) {
          rejectRow(context, row, error);
        }
      }
      if (unfoldedLeft > 0) unfoldedLeft--;
      else if (rows.length >= tellingRows && context.output.size > keptShareMax * rows.length)
        unfoldedLeft = unfoldedBatches;
    },
  };
}
