import { timeOf } from '../../operators/datastream/time.ts';
import { idOf } from '../../operators/datastream/window-function.ts';
import type { TimeWindow, Trigger } from '../../operators/datastream/window-types.ts';
import type { Assigner } from '../../operators/datastream/windows.ts';
import type { TimeDomain } from '../../state/state.ts';
import { type Duration, millisecondsOf } from '../../support/duration.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { callSite } from '../../support/user-code.ts';
import { endOfTime, startOfTime } from '../../types/value.ts';
import { requireFunction } from './steps.ts';
import { EventTimeTrigger, PurgingTrigger, processingTimeTrigger } from './triggers.ts';

/** Says which windows each element is in. */
export interface WindowAssigner<T = unknown> {
  /** Never set. It ties the assigner to its elements' type. */
  readonly reads?: (value: T) => void;
  /** As plans show it. A step's id covers it, so its wording never changes. */
  readonly description: string;
  /** @internal */
  readonly assigner: Assigner;
  /** @internal */
  readonly trigger: Trigger;
}

function timed(domain: TimeDomain, shape: string, assigner: Assigner): WindowAssigner {
  const trigger = domain === 'event' ? EventTimeTrigger.create() : processingTimeTrigger;
  return { description: `${shape} in ${domain} time`, assigner: { ...assigner, domain }, trigger };
}

function sliding(domain: TimeDomain, size: Duration, slide: Duration, offset: Duration): WindowAssigner {
  const sizeMs = millisecondsOf(size, "A window's size", 1);
  const slideMs = millisecondsOf(slide, "A window's slide", 1);
  const offsetMs = millisecondsOf(offset, "A window's offset", -Infinity);
  function windowsOf(timeMs: number): TimeWindow[] {
    const windows: TimeWindow[] = [];
    const lastStart = timeMs - ((((timeMs - offsetMs) % slideMs) + slideMs) % slideMs);
    for (let start = lastStart; start > timeMs - sizeMs; start -= slideMs) windows.push({ start, end: start + sizeMs });
    return windows;
  }
  return timed(domain, `${sizeMs} ms, every ${slideMs} ms from ${offsetMs},`, { windowsOf });
}

function sessions(domain: TimeDomain, gap: Duration): WindowAssigner {
  const gapMs = millisecondsOf(gap, "A session's gap", 1);
  const windowsOf = (start: number) => [{ start, end: start + gapMs }];
  return timed(domain, `sessions with a gap of ${gapMs} ms`, { merges: true, windowsOf });
}

function dynamicSessions<T>(domain: TimeDomain, gapOf: (value: T) => Duration): WindowAssigner<T> {
  requireFunction(gapOf, 'The argument of withDynamicGap');
  const windowsOf = (start: number, value: unknown) => [
    { start, end: start + millisecondsOf(gapOf(copyOf(value) as T), "A session's gap", 1) },
  ];
  return timed(domain, 'sessions with a dynamic gap', { merges: true, windowsOf });
}

export interface WindowAssignerDefinition<T> {
  /** As plans show it. The windows' state is stored under it, so to change it is to start that empty. */
  readonly name: string;
  /** @default 'event' */
  readonly timeDomain?: 'event' | 'processing';
  /** Makes windows that overlap or touch into one, as sessions are. An element then has at most one. */
  readonly merges?: boolean;
  /** `time` is the element's timestamp, or in processing time the clock's. */
  assignWindows(value: T, time: number): readonly { readonly start: number | Date; readonly end: number | Date }[];
}

/** An assigner of your own, such as one of calendar months. Its windows fire at their ends, unless given a trigger. */
export function windowAssigner<T>(definition: WindowAssignerDefinition<T>): WindowAssigner<T> {
  const { name, timeDomain = 'event', merges = false } = definition;
  requireFunction(definition.assignWindows, "A window assigner's assignWindows");
  if (!name || (timeDomain !== 'event' && timeDomain !== 'processing'))
    throw new FreshetError("A window assigner needs a name, and its timeDomain is 'event' or 'processing'.", {
      at: callSite(),
      hint: "Write windowAssigner({ name: 'months', assignWindows }).",
    });
  const fault = (what: string, hint: string) => new FreshetError(`The window assigner ${name} gave ${what}.`, { hint });

  function windowsOf(timeMs: number, value: unknown): TimeWindow[] {
    const given = definition.assignWindows(copyOf(value) as T, timeMs);
    if (!Array.isArray(given)) throw fault('no array', 'Return [{ start, end }], or [] for no window.');
    const windows = new Map<string, TimeWindow>();
    for (const one of given) {
      const window = { start: timeOf(one?.start, "A window's start"), end: timeOf(one?.end, "A window's end") };
      if (window.start >= window.end)
        throw fault(`a window from ${window.start} to ${window.end}`, 'A window must end after it starts.');
      windows.set(idOf(window), window);
    }
    if (merges && windows.size > 1) throw fault('several windows that merge', 'Return one, or remove merges.');
    return [...windows.values()];
  }
  return timed(timeDomain, `${name}${merges ? ', merged,' : ''}`, { merges, windowsOf });
}

export const TumblingEventTimeWindows = {
  of: (size: Duration, offset: Duration = 0): WindowAssigner => sliding('event', size, size, offset),
};

export const TumblingProcessingTimeWindows = {
  of: (size: Duration, offset: Duration = 0): WindowAssigner => sliding('processing', size, size, offset),
};

export const SlidingEventTimeWindows = {
  of: (size: Duration, slide: Duration, offset: Duration = 0): WindowAssigner => sliding('event', size, slide, offset),
};

export const SlidingProcessingTimeWindows = {
  of: (size: Duration, slide: Duration, offset: Duration = 0): WindowAssigner =>
    sliding('processing', size, slide, offset),
};

export const EventTimeSessionWindows = {
  withGap: (gap: Duration): WindowAssigner => sessions('event', gap),
  /** Each element says how long its session stays open after it. */
  withDynamicGap: <T>(gapOf: (value: T) => Duration): WindowAssigner<T> => dynamicSessions('event', gapOf),
};

export const ProcessingTimeSessionWindows = {
  withGap: (gap: Duration): WindowAssigner => sessions('processing', gap),
  /** Each element says how long its session stays open after it. */
  withDynamicGap: <T>(gapOf: (value: T) => Duration): WindowAssigner<T> => dynamicSessions('processing', gapOf),
};

const globalAssigner: Assigner = { windowsOf: () => [{ start: startOfTime, end: endOfTime + 1 }] };

export const GlobalWindows = {
  /** One window for each key, which never fires unless it is given a trigger. */
  create: (): WindowAssigner => ({
    description: 'global',
    assigner: globalAssigner,
    trigger: { onElement: () => 'continue', onMerge() {} },
  }),
  /** One window for each key, which fires when the input has ended. */
  createWithEndOfStreamTrigger: (): WindowAssigner => ({
    description: 'global',
    assigner: globalAssigner,
    trigger: PurgingTrigger.of(EventTimeTrigger.create()),
  }),
};
