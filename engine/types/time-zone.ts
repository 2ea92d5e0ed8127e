import { FreshetError, nearest } from '../support/errors.ts';
import { dayMs, hourMs, minuteMs, secondMs } from './calendar.ts';

export interface TimeZone {
  readonly id: string;
  /** The offset, if it never changes. */
  readonly fixedOffsetMs: number | undefined;
  offsetMsAt(epochMs: number): number;
  toLocalMs(epochMs: number): number;
  /** A time that the clocks skip moves on by the gap. One that they repeat is the earlier, unless `later` is set. */
  toEpochMs(localMs: number, later?: boolean): number;
}

class FixedZone implements TimeZone {
  readonly id: string;
  readonly fixedOffsetMs: number;

  constructor(id: string, offsetMs: number) {
    this.id = id;
    this.fixedOffsetMs = offsetMs;
  }

  offsetMsAt(): number {
    return this.fixedOffsetMs;
  }

  toLocalMs(epochMs: number): number {
    return epochMs + this.fixedOffsetMs;
  }

  toEpochMs(localMs: number): number {
    return localMs - this.fixedOffsetMs;
  }
}

/** A day's offsets. No zone changes its clocks twice in a day. */
interface DayOffsets {
  readonly beforeMs: number;
  readonly changeAtMs: number;
  readonly afterMs: number;
}

const cachedDaysMax = 50_000;
/** What a Date can hold, less a margin. */
const askableMsMax = 8e15;

class RegionZone implements TimeZone {
  readonly id: string;
  readonly fixedOffsetMs = undefined;
  readonly #format: Intl.DateTimeFormat;
  readonly #days = new Map<number, DayOffsets>();

  constructor(id: string) {
    this.id = id;
    this.#format = new Intl.DateTimeFormat('en-US', { timeZone: id, timeZoneName: 'longOffset' });
  }

  offsetMsAt(epochMs: number): number {
    const day = Math.floor(epochMs / dayMs);
    const offsets = this.#days.get(day) ?? this.#learn(day);
    return epochMs < offsets.changeAtMs ? offsets.beforeMs : offsets.afterMs;
  }

  toLocalMs(epochMs: number): number {
    return epochMs + this.offsetMsAt(epochMs);
  }

  toEpochMs(localMs: number, later = false): number {
    const before = this.offsetMsAt(localMs - dayMs);
    const after = this.offsetMsAt(localMs + dayMs);
    if (before === after || this.offsetMsAt(localMs - after) !== after) return localMs - before;
    return later || this.offsetMsAt(localMs - before) !== before ? localMs - after : localMs - before;
  }

  #learn(day: number): DayOffsets {
    let [low, high] = [day * dayMs, (day + 1) * dayMs];
    const [beforeMs, afterMs] = [this.#ask(low), this.#ask(high)];
    while (beforeMs !== afterMs && high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      if (this.#ask(middle) === beforeMs) low = middle;
      else high = middle;
    }
    if (this.#days.size >= cachedDaysMax) this.#days.clear();
    const offsets = { beforeMs, changeAtMs: high, afterMs };
    this.#days.set(day, offsets);
    return offsets;
  }

  #ask(epochMs: number): number {
    const text = this.#format.format(Math.max(-askableMsMax, Math.min(askableMsMax, epochMs)));
    return parseOffsetMs(text.slice(text.indexOf('GMT') + 3).replace('−', '-')) ?? 0;
  }
}

/** Reads Z, +8, +08, +0800, +08:00 or +08:00:00. */
export function parseOffsetMs(text: string): number | undefined {
  if (text === 'Z') return 0;
  const match = /^([+-])(\d\d?)(?::?([0-5]\d)(?::?([0-5]\d))?)?$/.exec(text);
  if (match === null) return undefined;
  const ms = Number(match[2]) * hourMs + Number(match[3] ?? 0) * minuteMs + Number(match[4] ?? 0) * secondMs;
  if (ms > 18 * hourMs) return undefined;
  return match[1] === '-' ? 0 - ms : ms;
}

const zones = new Map<string, TimeZone>();

/** Takes a region such as Asia/Tokyo, or an offset such as GMT+08:00. */
export function findTimeZone(id: string): TimeZone | undefined {
  let zone = zones.get(id);
  if (zone !== undefined) return zone;
  const offsetMs = /^(Etc\/)?(UTC|GMT|UT)$/.test(id) ? 0 : parseOffsetMs(id.replace(/^(UTC|GMT|UT)/, ''));
  try {
    zone = offsetMs === undefined ? new RegionZone(id) : new FixedZone(id, offsetMs);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
  zones.set(id, zone);
  return zone;
}

export function timeZoneOf(id: string): TimeZone {
  const zone = findTimeZone(id);
  if (zone !== undefined) return zone;
  const meant = nearest(id, Intl.supportedValuesOf('timeZone'));
  const hint = meant
    ? `Did you mean '${meant}'?`
    : "Write a region such as 'Europe/Paris', or an offset such as 'GMT+08:00'.";
  throw new FreshetError(`There is no time zone '${id}'.`, { hint });
}
