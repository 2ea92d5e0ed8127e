import { dayMs, daysOfDate, isValidDate } from '../../types/calendar.ts';
import type { DataType } from '../../types/data-type.ts';
import { holdsNanos, precisionOf } from '../../types/kinds.ts';
import type { Parser } from '../../types/text.ts';
import { clockMs, dateToText, nanosOfDigits } from '../../types/time-text.ts';
import { parseOffsetMs, timeZoneOf } from '../../types/time-zone.ts';
import { timestampOf } from '../../types/timestamp.ts';
import type { Spelling } from '../spelling.ts';
import type { FieldContext } from './field-text.ts';

// Dates and times in files. Any spelling that has only one reading is taken.

const monthNames = 'january february march april may june july august september october november december'.split(' ');

const datePattern = /^(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d{4}|[a-z]{3,9} \d\d?,? \d{4})/i;
const clockPattern = /^(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d*))?)?(?: ?([ap])m)?(?: ?(Z|UTC|GMT|[+-][\d:]+))?$/i;

/** The days that the text can mean. */
function readingsOf(text: string, { dateOrder }: Spelling): number[] {
  const parts = text.toLowerCase().split(/[-/., ]+/);
  const nameAt = parts.findIndex((part) => /^[a-z]/.test(part));
  const [a, b, c] = parts.map((part, i) =>
    i === nameAt ? monthNames.findIndex((name) => name.startsWith(part)) + 1 : Number(part),
  );
  const candidates: number[][] = [];
  if (nameAt < 0 && parts[0].length === 4) candidates.push([a, b, c]);
  else if (parts[2].length === 4) {
    // With dots, the day comes first wherever dates are written so.
    const ofDigits = dateOrder ?? (text.includes('.') ? 'day-first' : undefined);
    const order = nameAt < 0 ? ofDigits : ['month-first', 'day-first'][nameAt];
    if (order !== 'month-first') candidates.push([c, b, a]);
    if (order !== 'day-first') candidates.push([c, a, b]);
  }
  const valid = candidates.filter(([year, month, day]) => isValidDate(year, month, day));
  return [...new Set(valid.map(([year, month, day]) => daysOfDate(year, month, day)))];
}

export function ambiguousDateHint(text: string, spelling: Spelling): string | undefined {
  const date = datePattern.exec(text.trim())?.[0];
  const readings = date === undefined ? [] : readingsOf(date, spelling);
  if (readings.length < 2) return undefined;
  const meanings = readings.map(dateToText).join(' or ');
  return `It may mean ${meanings}. Set '${spelling.prefix}date-order' to 'day-first' or 'month-first'.`;
}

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

function parseMoment(text: string, spelling: Spelling): (Clock & { readonly days: number }) | undefined {
  const date = datePattern.exec(text)?.[0];
  if (date === undefined) return undefined;
  const readings = readingsOf(date, spelling);
  const rest = text.slice(date.length);
  const clock = rest === '' ? { ms: 0, nanos: 0 } : parseClock(/^(?:T|,? +)(.*)/i.exec(rest)?.[1] ?? '');
  return readings.length === 1 && clock ? { ...clock, days: readings[0] } : undefined;
}

export function timeFieldParser(type: DataType, context: FieldContext): Parser {
  if (type.kind === 'TIME')
    return (text) => {
      const clock = parseClock(text.trim());
      if (clock === undefined || clock.offsetMs !== undefined) return undefined;
      return timestampOf(clock.ms, 0, Math.min(3, precisionOf(type)));
    };
  const zone = timeZoneOf(context.timeZone);
  const inZone = `the session's time zone, ${zone.id}`;
  return (text) => {
    const moment = parseMoment(text.trim(), context.spelling);
    if (moment === undefined) return undefined;
    if (type.kind === 'DATE') return moment.ms === 0 && moment.nanos === 0 ? moment.days : undefined;
    let ms = moment.days * dayMs + moment.ms - (moment.offsetMs ?? 0);
    if (type.kind === 'TIMESTAMP_LTZ' && moment.offsetMs === undefined) {
      context.notice(`Times with no offset in a TIMESTAMP_LTZ column are taken to be in ${inZone}.`);
      ms = zone.toEpochMs(ms);
    } else if (type.kind === 'TIMESTAMP' && moment.offsetMs !== undefined) {
      context.notice(`Times with an offset in a TIMESTAMP column are moved to ${inZone}. TIMESTAMP_LTZ keeps them.`);
      ms = zone.toLocalMs(ms);
    }
    // As in Flink, digits beyond the declared precision stay, as far as the value can hold them.
    return timestampOf(ms, moment.nanos, holdsNanos(type) ? 9 : 3);
  };
}
