import { dayMs, daysOfDate, isValidDate } from '../../types/calendar.ts';
import type { DataType } from '../../types/data-type.ts';
import { holdsNanos, precisionOf } from '../../types/kinds.ts';
import type { Parser } from '../../types/text.ts';
import { clockMs, dateToText, nanosOfDigits } from '../../types/time-text.ts';
import { parseOffsetMs, timeZoneOf } from '../../types/time-zone.ts';
import { timestampOf } from '../../types/timestamp.ts';
import type { Spelling } from '../spelling.ts';
import { type Convention, conventionReader, type Readings } from './conventions.ts';
import type { FieldContext, Path } from './field-context.ts';

// Dates and times, as people write them in files.

const monthNames = 'january february march april may june july august september october november december'.split(' ');

const datePattern = /^(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d{4}|[a-z]{3,9} \d\d?,? \d{4})/i;
const clockPattern = /^(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d*))?)?(?: ?([ap])m)?(?: ?(Z|UTC|GMT|[+-][\d:]+))?$/i;

type DateOrder = NonNullable<Spelling['dateOrder']>;

function daysOf(year: number, month: number, day: number): number | undefined {
  return isValidDate(year, month, day) ? daysOfDate(year, month, day) : undefined;
}

/** The day that a date means in each order. */
function readingsOf(date: string, { dateOrder }: Spelling): Readings<DateOrder, number> {
  const parts = date.toLowerCase().split(/[-/., ]+/);
  const nameAt = parts.findIndex((part) => /^[a-z]/.test(part));
  const [a, b, c] = parts.map((part, i) =>
    i === nameAt ? monthNames.findIndex((name) => name.startsWith(part)) + 1 : Number(part),
  );
  const inBoth = (days: number | undefined) => ({ 'day-first': days, 'month-first': days });
  if (nameAt < 0 && parts[0].length === 4) return inBoth(daysOf(a, b, c));
  if (parts[2].length !== 4) return inBoth(undefined);
  if (nameAt >= 0) return inBoth(nameAt === 0 ? daysOf(c, a, b) : daysOf(c, b, a));
  // With dots, the day comes first wherever dates are written so.
  const mayBeMonthFirst = dateOrder !== undefined || !date.includes('.');
  return { 'day-first': daysOf(c, b, a), 'month-first': mayBeMonthFirst ? daysOf(c, a, b) : undefined };
}

export const dateOrder: Convention<DateOrder, number> = {
  option: 'date-order',
  choices: ['day-first', 'month-first'],
  given: (spelling) => spelling.dateOrder,
  readingsOf: (text, spelling) => readingsOf(datePattern.exec(text.trim())?.[0] ?? '0-0-0', spelling),
  describe: (order) => `the ${order === 'day-first' ? 'day before the month' : 'month before the day'}`,
  show: dateToText,
};

interface Clock {
  readonly ms: number;
  readonly nanos: number;
  readonly offsetMs?: number;
}

function parseClock(text: string): Clock | undefined {
  const match = clockPattern.exec(text);
  if (match === null) return undefined;
  const [, hours, minutes, seconds = '0', fraction, half, zone] = match;
  if (half && (Number(hours) < 1 || Number(hours) > 12)) return undefined;
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hours);
  const whole = clockMs(hour, Number(minutes), Number(seconds));
  const offsetMs = zone && /^[+-]/.test(zone) ? parseOffsetMs(zone) : 0;
  if (whole === undefined || offsetMs === undefined) return undefined;
  const nanos = nanosOfDigits(fraction);
  return { ms: whole + Math.floor(nanos / 1e6), nanos: nanos % 1e6, offsetMs: zone ? offsetMs : undefined };
}

/** What follows the date that a text starts with. It is undefined if the text is no date, with or without a time. */
export function clockAfterDate(text: string): (Clock & { readonly isAbsent?: true }) | undefined {
  const date = datePattern.exec(text)?.[0];
  if (date === undefined) return undefined;
  const rest = text.slice(date.length);
  return rest === '' ? { ms: 0, nanos: 0, isAbsent: true } : parseClock(/^(?:T|,? +)(.*)/i.exec(rest)?.[1] ?? '');
}

export function timeFieldParser(type: DataType, context: FieldContext, path: Path): Parser {
  if (type.kind === 'TIME')
    return (text) => {
      const clock = parseClock(text.trim());
      if (clock === undefined || clock.offsetMs !== undefined) return undefined;
      const value = timestampOf(clock.ms, 0, Math.min(3, precisionOf(type)));
      return value === clock.ms && clock.nanos === 0 ? value : context.unfit({ path, type, text, value });
    };
  const zone = timeZoneOf(context.timeZone);
  const inZone = `the session's time zone, ${zone.id}`;
  const readDate = conventionReader(dateOrder, path, context);
  return (text) => {
    const clock = clockAfterDate(text.trim());
    const days = clock && readDate(text);
    if (clock === undefined || days === undefined) return undefined;
    if (type.kind === 'DATE') return clock.ms === 0 && clock.nanos === 0 ? days : undefined;
    let ms = days * dayMs + clock.ms - (clock.offsetMs ?? 0);
    if (type.kind === 'TIMESTAMP_LTZ' && clock.offsetMs === undefined) {
      context.notice(`Times with no offset in a TIMESTAMP_LTZ column are taken to be in ${inZone}.`);
      ms = zone.toEpochMs(ms);
    } else if (type.kind === 'TIMESTAMP' && clock.offsetMs !== undefined) {
      context.notice(`Times with an offset in a TIMESTAMP column are moved to ${inZone}. TIMESTAMP_LTZ keeps them.`);
      ms = zone.toLocalMs(ms);
    }
    // As in Flink, digits beyond the declared precision stay, as far as the value can hold them.
    if (holdsNanos(type)) return timestampOf(ms, clock.nanos, 9);
    return clock.nanos === 0 ? ms : context.unfit({ path, type, text, value: ms });
  };
}
