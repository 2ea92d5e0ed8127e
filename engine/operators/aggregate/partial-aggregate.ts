import type { Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { PartialAggregateSpec } from '../specs.ts';
import { WindowClock } from '../window/clock.ts';
import { WindowGrid } from '../window/grid.ts';
import { Combiner } from './combiner.ts';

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

/** A batch this large, of which combining leaves more than this share, shows that keys seldom repeat. */
const tellingRowsMin = 1000;
const leftShareMax = 0.8;
const unfoldedBatchesInARow = 31;

/**
 * Emits one accumulator for each key and slice in a batch, marked with a time in that slice. It holds nothing
 * back, so it needs no state and no row falls behind a watermark.
 *
 * Where keys seldom repeat, looking them up costs more than it saves. Each row then gets an accumulator of its own for a while.
 */
export function partialAggregate(spec: PartialAggregateSpec, context: OperatorContext): Operator {
  const combiner = new Combiner(spec, context, { borrowsKeys: true });
  const hasOpenWindow = openWindowTest(spec, context);
  let unfoldedBatchesLeft = 0;

  function accumulatorsOf(rows: readonly Row[]): Row[] {
    if (unfoldedBatchesLeft > 0) {
      unfoldedBatchesLeft--;
      return combiner.singly(rows);
    }
    combiner.add(rows);
    const folded = combiner.take(Infinity);
    if (rows.length >= tellingRowsMin && folded.length > leftShareMax * rows.length)
      unfoldedBatchesLeft = unfoldedBatchesInARow;
    return folded;
  }

  return {
    onBatch(_input, { rows }) {
      context.output.addAll({ rows: accumulatorsOf(hasOpenWindow ? rows.filter(hasOpenWindow) : rows), kinds: null });
    },
  };
}
