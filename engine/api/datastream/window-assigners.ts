import type { TimeWindow, Trigger } from '../../operators/datastream/window-types.ts';
import type { Assigner } from '../../operators/datastream/windows.ts';
import type { TimeDomain } from '../../state/state.ts';
import { type Duration, millisecondsOf } from '../../types/duration.ts';
import { endOfTime, startOfTime } from '../../types/value.ts';
import { EventTimeTrigger, PurgingTrigger, processingTimeTrigger } from './triggers.ts';

/** Says which windows each element is in. */
export interface WindowAssigner {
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
};

export const ProcessingTimeSessionWindows = {
  withGap: (gap: Duration): WindowAssigner => sessions('processing', gap),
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
