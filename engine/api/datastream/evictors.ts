import type { Evictor, TimestampedValue } from '../../operators/datastream/window-types.ts';
import { type Duration, millisecondsOf, positiveCount } from '../../support/duration.ts';
import { requireFunction } from './steps.ts';

function evicting<T>(
  keep: (elements: TimestampedValue<T>[]) => TimestampedValue<T>[],
  doEvictAfter: boolean,
): Evictor<T> {
  return doEvictAfter ? { evictAfter: keep } : { evictBefore: keep };
}

export const CountEvictor = {
  /** Keeps the last `count` elements to arrive. With `doEvictAfter`, the window's function still sees the others once. */
  of(count: number, doEvictAfter = false): Evictor {
    positiveCount(count, "An evictor's count");
    return evicting((elements) => elements.slice(-count), doEvictAfter);
  },
};

export const TimeEvictor = {
  /** Keeps the elements that are less than `size` behind the window's latest, and any that has no timestamp. */
  of(size: Duration, doEvictAfter = false): Evictor {
    const sizeMs = millisecondsOf(size, "An evictor's size");
    return evicting((elements) => {
      const latestMs = elements.reduce((ms, { timestamp = ms }) => Math.max(ms, timestamp), -Infinity);
      return elements.filter(({ timestamp }) => timestamp === undefined || timestamp > latestMs - sizeMs);
    }, doEvictAfter);
  },
};

export const DeltaEvictor = {
  /** Keeps the elements whose delta to the last to arrive is below the threshold. */
  of<T>(threshold: number, delta: (value: T, last: T) => number, doEvictAfter = false): Evictor<T> {
    requireFunction(delta, "An evictor's delta");
    return evicting<T>((elements) => {
      const last = elements[elements.length - 1];
      return elements.filter(({ value }) => !(delta(value, last.value) >= threshold));
    }, doEvictAfter);
  },
};
