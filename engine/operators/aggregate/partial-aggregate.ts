import type { Accumulator } from '../../expr/aggregates/aggregator.ts';
import { compileKey } from '../../expr/compile.ts';
import type { Key, Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { PartialAggregateSpec } from '../specs.ts';
import { WindowClock } from '../window/clock.ts';
import { WindowGrid } from '../window/grid.ts';
import { aggregatorOf } from './aggregation.ts';
import { ScratchTally } from './tallies.ts';

/**
 * Emits one accumulator for each key and slice in a batch, marked with the time of one of its rows. It holds nothing
 * back, so it needs no state and no row falls behind a watermark.
 */
export function partialAggregate(spec: PartialAggregateSpec, context: OperatorContext): Operator {
  const aggregator = aggregatorOf(spec, context, ScratchTally);
  const keyOf = compileKey(spec.types, spec.keys);
  const clock = spec.slices && new WindowClock(spec.slices.time, context);
  const grid = spec.slices && new WindowGrid(spec.slices.window);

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
    const slice = clock && grid ? grid.sliceOf(clock.wallMs(timeMs)) : 0;
    let groups = slices.get(slice);
    if (groups === undefined) {
      groups = new Map();
      slices.set(slice, groups);
    }
    const key = keyOf(row);
    const known = groups.get(key);
    const accumulator = known ?? aggregator.create(row);
    aggregator.add(accumulator, row, key);
    if (known !== undefined) return;
    accumulator[aggregator.markIndex] = timeMs;
    groups.set(key, accumulator);
    // It travels only once the batch is done, so the rows that follow can still be added to it.
    context.output.insert(accumulator as Row);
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
    },
  };
}
