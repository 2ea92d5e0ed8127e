import {
  dayMs,
  dayOfMonth,
  daysInMonth,
  daysOfDate,
  daysOfMs,
  hourMs,
  isValidDate,
  minuteMs,
  monthOf,
  secondMs,
  timeOfMs,
  yearOf,
} from './calendar.ts';
import { millisOf, nanosOfSecond, type Timestamp, timestampOf } from './timestamp.ts';

// SQL's own spellings of dates, times and intervals, as casts read and write them.

export function padded(value: number, width: number): string {
  return String(value).padStart(width, '0');
}

function twoDigits(value: number): string {
  return value < 10 ? `0${value}` : String(value);
}

/** Neighbouring rows mostly share their day. */
let lastDays = 0;
let lastDateText = '1970-01-01';

export function dateToText(days: number): string {
  if (days === lastDays) return lastDateText;
  const year = yearOf(days);
  const yearText = year < 0 ? `-${padded(-year, 4)}` : padded(year, 4);
  lastDays = days;
  lastDateText = `${yearText}-${twoDigits(monthOf(days))}-${twoDigits(dayOfMonth(days))}`;
  return lastDateText;
}

/** HH:mm:ss. */
export function clockText(ms: number): string {
  const seconds = (ms / secondMs) | 0;
  return `${twoDigits((seconds / 3600) | 0)}:${twoDigits(((seconds / 60) | 0) % 60)}:${twoDigits(seconds % 60)}`;
}

/** The dot and the digits of a fraction of a second, with no zeros at the end. It is empty for a whole second. */
export function shortFraction(nanos: number): string {
  if (nanos === 0) return '';
  let [digits, rest] = nanos % 1_000_000 === 0 ? [3, nanos / 1_000_000] : [9, nanos];
  while (rest % 10 === 0) {
    rest /= 10;
    digits--;
  }
  return `.${padded(rest, digits)}`;
}

export function timeToText(ms: number, precision: number): string {
  if (precision === 0) return clockText(ms);
  return clockText(ms) + (shortFraction((ms % secondMs) * 1_000_000) || '.0').slice(0, precision + 1);
}

/** Writes at least `precision` digits of the fraction. */
export function timestampToText(timestamp: Timestamp, precision: number, separator = ' '): string {
  const ms = millisOf(timestamp);
  const fraction = shortFraction(nanosOfSecond(timestamp));
  const whole = dateToText(daysOfMs(ms)) + separator + clockText(timeOfMs(ms));
  return whole + (precision === 0 ? fraction : (fraction || '.').padEnd(precision + 1, '0'));
}

export function monthsToText(months: number): string {
  const size = Math.abs(months);
  return `${months < 0 ? '-' : '+'}${Math.floor(size / 12)}-${twoDigits(size % 12)}`;
}

export function millisToText(ms: number): string {
  const size = Math.abs(ms);
  return `${ms < 0 ? '-' : '+'}${daysOfMs(size)} ${clockText(size % dayMs)}.${padded(size % secondMs, 3)}`;
}

/** Reads y-M-d. The day, or month and day, may be left out, and what follows a space is ignored. */
export function parseDate(text: string): number | undefined {
  const match = /^(?: *(\d{1,4})(?:-(\d+)(?:-(\d+))?)? *$|(\d{1,4})(?:-(\d+)(?:-(\d+))?)? )/.exec(text);
  if (match === null) return undefined;
  const [year, month, day] = [1, 2, 3].map((group) => Number(match[group] ?? match[group + 3] ?? 1));
  return isValidDate(year, month, day) ? daysOfDate(year, month, day) : undefined;
}

export function nanosOfDigits(fraction: string | undefined): number {
  return fraction ? Number(fraction.slice(0, 9).padEnd(9, '0')) : 0;
}

/** Whole seconds since midnight, in milliseconds. */
export function clockMs(hour: number, minute: number, second: number): number | undefined {
  if (hour > 23 || minute > 59 || second > 59) return undefined;
  return hour * hourMs + minute * minuteMs + second * secondMs;
}

/** Reads H:m:s.S, of which only the hour is needed. */
export function parseTime(text: string, precision: number): number | undefined {
  const match = /^(\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.(\d*))?)?)?$/.exec(text.trim());
  const ms = match && clockMs(Number(match[1]), Number(match[2] ?? 0), Number(match[3] ?? 0));
  if (match === null || ms === null || ms === undefined) return undefined;
  return timestampOf(ms + Math.floor(nanosOfDigits(match[4]) / 1e6), 0, Math.min(precision, 3)) as number;
}

const timestampPattern = /^(\d{4})-(\d\d?)-(\d\d?)(?: (\d\d?):(\d\d?):(\d\d?)(?:\.(\d{0,9}))?)?$/;

/** As in Java, a day up to 31 that the month lacks is its last. */
export function parseTimestamp(text: string, precision: number): Timestamp | undefined {
  const match = timestampPattern.exec(text);
  if (match === null) return undefined;
  const [year, month, day] = [Number(match[1]), Number(match[2]), Number(match[3])];
  const nanos = nanosOfDigits(match[7]);
  const endsDay = nanos === 0 && text.includes(' 24:00:00');
  const clock = endsDay ? dayMs : clockMs(Number(match[4] ?? 0), Number(match[5] ?? 0), Number(match[6] ?? 0));
  if (clock === undefined || !isValidDate(year, month, 1) || day < 1 || day > 31) return undefined;
  const days = daysOfDate(year, month, Math.min(day, daysInMonth(year, month)));
  return timestampOf(days * dayMs + clock + Math.floor(nanos / 1e6), nanos % 1e6, precision);
}
