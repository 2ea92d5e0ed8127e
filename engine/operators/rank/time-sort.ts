import type { Operator, OperatorContext } from '../operator.ts';
import { TimeQueue } from '../rows/time-queue.ts';
import type { TimeSortSpec } from '../specs.ts';

/**
 * ORDER BY time. It stores rows until the watermark reaches them. A row behind the watermark is late only if it would
 * break the order, so it also stores the time of the last row that it emitted.
 */
export function timeSort(spec: TimeSortSpec, context: OperatorContext): Operator {
  const emittedMs = context.state.value<number>('emitted');
  const queue = new TimeQueue(spec, context, (key, peers, timeMs) => {
    context.output.addAll({ rows: peers, kinds: null });
    emittedMs.set(key, timeMs);
  });
  return {
    onBatch(_input, batch, keys) {
      if (keys.length === 0) return;
      // Format version 1 did not store that time, which was at most the watermark.
      if (emittedMs.get(keys[0]) === undefined) emittedMs.set(keys[0], context.watermarkMs);
      queue.onBatch(batch, keys, emittedMs.get(keys[0]));
    },
    onTimer: (key, timeMs) => queue.onTimer(key, timeMs),
  };
}
