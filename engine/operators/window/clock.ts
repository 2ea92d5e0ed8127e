import { type TimeZone, timeZoneOf } from '../../types/time-zone.ts';
import { endOfTime, type Row } from '../../types/value.ts';
import type { OperatorContext } from '../operator.ts';
import { RowTime } from '../rows/row-time.ts';
import type { Release, TimeColumn } from '../specs.ts';

/** The last instant at which the wall clock is before `endMs`. It never falls as `endMs` rises. */
function lastInstantBefore(zone: TimeZone, endMs: number): number {
  let high = zone.toEpochMs(endMs - 1, true);
  const skippedMs = zone.toLocalMs(high) - (endMs - 1);
  let low = high - skippedMs;
  // Where the clocks skip the end, it is the instant before they do.
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (zone.toLocalMs(middle) < endMs) low = middle;
    else high = middle;
  }
  return low;
}

/**
 * Windows are laid out on the wall clock: that of the job's zone for a TIMESTAMP_LTZ, and the value itself for a
 * TIMESTAMP. Timers and watermarks are instants. This converts between the two.
 */
export class WindowClock {
  readonly time: RowTime;
  readonly #zone: TimeZone;
  /** How long after its last millisecond a window closes. */
  readonly graceMs: number;

  /** A row at the very end of a session still joins it. So that this never depends on timing, it waits for that too. */
  constructor(time: TimeColumn, context: OperatorContext, { ofSessions = false } = {}) {
    this.time = new RowTime(time, context);
    this.#zone = timeZoneOf(time.type.kind === 'TIMESTAMP_LTZ' ? context.timeZone : 'UTC');
    // More rows can come within the clock's current millisecond, but none at the watermark.
    this.graceMs = time.domain === 'processing' || ofSessions ? 1 : 0;
  }

  wallMs(instantMs: number): number {
    return this.#zone.toLocalMs(instantMs);
  }

  /** When the window that ends so is complete. */
  closeMs(endMs: number): number {
    return lastInstantBefore(this.#zone, endMs) + this.graceMs;
  }

  isClosed(endMs: number): boolean {
    return this.closeMs(endMs) <= this.time.progressMs;
  }

  /** The value of window_time. */
  windowTime(endMs: number): number {
    return this.#zone.toEpochMs(endMs - 1);
  }
}

/** Gives the event time at which the result that a row belongs to is final. */
export function releaseTimeOf(release: Release, context: OperatorContext): (row: Row) => number {
  if (release.kind === 'end') return () => endOfTime;
  const zone = timeZoneOf(release.zoned ? context.timeZone : 'UTC');
  return (row) => lastInstantBefore(zone, row[release.endColumn] as number);
}
