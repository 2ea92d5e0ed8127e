import type { Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { PartialAggregateSpec } from '../specs.ts';
import { WindowClock } from '../window/clock.ts';
import { WindowGrid } from '../window/grid.ts';
import { Fold } from './fold.ts';

/** Gives the test of whether a row has a window that is still open. */
function openWindowTest({ slices }: PartialAggregateSpec, context: OperatorContext) {
  if (!slices?.dropsLate) return undefined;
  const clock = new WindowClock(slices.time, context);
  const grid = new WindowGrid(slices.window);
  return (row: Row): boolean => {
    try {
      const wallMs = clock.wallMs(clock.time.ofNew(row));
      const lastEndMs = grid.lastEnd(wallMs);
      if (lastEndMs <= wallMs) return false;
      const isLate = clock.isClosed(lastEndMs);
      if (isLate) context.late(row);
      return !isLate;
    } catch (error) {
      rejectRow(context, row, error);
      return false;
    }
  };
}

/**
 * Emits one accumulator for each key and slice in a batch, marked with a time in that slice. It holds nothing
 * back, so it needs no state and no row falls behind a watermark.
 */
export function partialAggregate(spec: PartialAggregateSpec, context: OperatorContext): Operator {
  const fold = new Fold(spec, context);
  const hasOpenWindow = openWindowTest(spec, context);
  return {
    onBatch(_input, { rows }) {
      fold.add(hasOpenWindow ? rows.filter(hasOpenWindow) : rows);
      context.output.addAll({ rows: fold.take(Infinity), kinds: null });
    },
  };
}
