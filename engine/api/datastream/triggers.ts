import type { Trigger, TriggerContext, TriggerResult } from '../../operators/datastream/window-types.ts';
import { type Duration, millisecondsOf, positiveCount } from '../../support/duration.ts';
import { FreshetError } from '../../support/errors.ts';

const lastMs = ({ window }: TriggerContext<unknown>) => window.end - 1;

function waitForEnd(context: TriggerContext<unknown>): TriggerResult {
  if (lastMs(context) <= context.currentWatermark()) return 'fire';
  context.registerEventTimeTimer(lastMs(context));
  return 'continue';
}

export const EventTimeTrigger = {
  /** Fires when the watermark passes the window's end, and for each element that comes within the allowed lateness. */
  create: (): Trigger => ({
    onElement: (_value, _timestamp, context) => waitForEnd(context),
    onEventTime: (time, context) => (time === lastMs(context) ? 'fire' : 'continue'),
    onMerge: (_states, context) => void waitForEnd(context),
  }),
};

/** @internal */
export const processingTimeTrigger: Trigger = {
  onElement: (_value, _timestamp, context) => void context.registerProcessingTimeTimer(lastMs(context)),
  onProcessingTime: () => 'fire',
  onMerge: (_states, context) => context.registerProcessingTimeTimer(lastMs(context)),
};

export const CountTrigger = {
  /** Fires with every `count`th element. */
  of(count: number): Trigger<unknown, number> {
    positiveCount(count, "A trigger's count");
    return {
      onElement(_value, _timestamp, context) {
        const seen = (context.state ?? 0) + 1;
        context.state = seen < count ? seen : undefined;
        return seen < count ? 'continue' : 'fire';
      },
      onMerge(states, context) {
        context.state = states.reduce((sum, seen) => sum + seen, 0);
      },
    };
  },
};

export const PurgingTrigger = {
  /** Fires when the other does, and then empties the window. */
  of<T, State>(trigger: Trigger<T, State>): Trigger<T, State> {
    const purging = (result: TriggerResult) => (result === 'fire' ? 'fire-and-purge' : result);
    return {
      onElement: (...args) => purging(trigger.onElement(...args)),
      onEventTime: (...args) => purging(trigger.onEventTime?.(...args)),
      onProcessingTime: (...args) => purging(trigger.onProcessingTime?.(...args)),
      onMerge: trigger.onMerge?.bind(trigger),
    };
  },
};

/** The state is the time of the next firing. */
function continuous(interval: Duration, register: 'registerEventTimeTimer' | 'registerProcessingTimeTimer') {
  const intervalMs = millisecondsOf(interval, "A trigger's interval", 1);
  function fireAt(timeMs: number, context: TriggerContext<number>): void {
    context.state = Math.min(timeMs, lastMs(context));
    context[register](context.state);
  }
  return {
    start(timeMs: number, context: TriggerContext<number>): void {
      if (context.state === undefined) fireAt(timeMs - (timeMs % intervalMs) + intervalMs, context);
    },
    onTime(time: number, context: TriggerContext<number>): TriggerResult {
      if (time === lastMs(context)) return 'fire';
      if (time !== context.state) return 'continue';
      // Once the input has ended, a window with no end would go on firing for ever.
      const isEndless = lastMs(context) >= Number.MAX_SAFE_INTEGER && context.currentWatermark() >= lastMs(context);
      if (!isEndless) fireAt(time + intervalMs, context);
      return 'fire';
    },
    onMerge(states: readonly number[], context: TriggerContext<number>): void {
      if (states.length > 0) fireAt(Math.min(...states), context);
    },
  };
}

export const ContinuousEventTimeTrigger = {
  /** Fires at each multiple of the interval in event time, and at the window's end. */
  of(interval: Duration): Trigger<unknown, number> {
    const { start, onTime, onMerge } = continuous(interval, 'registerEventTimeTimer');
    return {
      onElement(_value, timestamp, context) {
        if (timestamp === undefined)
          throw new FreshetError('This trigger needs event time.', { hint: 'Give the source a WatermarkStrategy.' });
        if (waitForEnd(context) === 'fire') return 'fire';
        start(timestamp, context);
        return 'continue';
      },
      onEventTime: onTime,
      onMerge,
    };
  },
};

export const ContinuousProcessingTimeTrigger = {
  /** Fires at each multiple of the interval by the clock. */
  of(interval: Duration): Trigger<unknown, number> {
    const { start, onTime, onMerge } = continuous(interval, 'registerProcessingTimeTimer');
    return {
      onElement: (_value, _timestamp, context) => void start(context.currentProcessingTime(), context),
      onProcessingTime: onTime,
      onMerge,
    };
  },
};
