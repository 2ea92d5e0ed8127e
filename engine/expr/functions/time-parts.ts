import {
  dayMs,
  dayOfMonth,
  dayOfWeek,
  dayOfYear,
  daysOfDate,
  daysOfMs,
  hourMs,
  isoDayOfWeek,
  isoWeekOf,
  isoYearOf,
  minuteMs,
  monthOf,
  quarterOf,
  secondMs,
  timeOfMs,
  yearOf,
} from '../../types/calendar.ts';
import { BIGINT, type DataType } from '../../types/data-type.ts';
import { floorMod } from '../../types/integer.ts';
import { isDatetime, isInterval, precisionOf } from '../../types/kinds.ts';
import { timeZoneOf } from '../../types/time-zone.ts';
import { millisOf, nanosOfMilli, nanosOfSecond, type Timestamp, timestampOf } from '../../types/timestamp.ts';
import { keywordOf } from '../define.ts';
import type { Call, Expression } from '../expression.ts';
import type { CallSite, FunctionEntry, Implementation } from '../function-entry.ts';
import { symbol } from '../literals.ts';
import { unitMonths, unitMs, unknownUnit } from './time-units.ts';

type Parts = Readonly<Record<string, (value: number) => number>>;

/** Of days since 1970. */
const dateParts: Parts = {
  MILLENNIUM: (days) => Math.ceil(yearOf(days) / 1000),
  CENTURY: (days) => Math.ceil(yearOf(days) / 100),
  DECADE: (days) => Math.floor(yearOf(days) / 10),
  YEAR: yearOf,
  ISOYEAR: isoYearOf,
  QUARTER: quarterOf,
  MONTH: monthOf,
  WEEK: isoWeekOf,
  DAY: dayOfMonth,
  DOY: dayOfYear,
  DOW: dayOfWeek,
  ISODOW: isoDayOfWeek,
};

/** Of milliseconds since midnight, or of an interval's. */
const clockParts: Parts = {
  HOUR: (ms) => ((ms % dayMs) / hourMs) | 0,
  MINUTE: (ms) => ((ms % hourMs) / minuteMs) | 0,
  SECOND: (ms) => ((ms % minuteMs) / secondMs) | 0,
};

/** Of the nanoseconds past the second. */
const fractionParts: Parts = {
  MILLISECOND: (nanos) => (nanos / 1e6) | 0,
  MICROSECOND: (nanos) => (nanos / 1e3) | 0,
  NANOSECOND: (nanos) => nanos,
};

const epochParts: Parts = { EPOCH: (ms) => Math.trunc(ms / secondMs) + 0 };

const monthIntervalParts: Parts = {
  MILLENNIUM: (months) => (months / 12_000) | 0,
  CENTURY: (months) => (months / 1200) | 0,
  DECADE: (months) => (months / 120) | 0,
  YEAR: (months) => (months / 12) | 0,
  QUARTER: (months) => ((((months % 12) - 1) / 3) | 0) + 1,
  MONTH: (months) => (months % 12) + 0,
};

const dayIntervalParts: Parts = {
  DAY: (ms) => Math.trunc(ms / dayMs) + 0,
  ...clockParts,
  MILLISECOND: (ms) => (ms % secondMs) + 0,
  ...epochParts,
};

function partsOf(type: DataType): Parts {
  if (type.kind === 'INTERVAL_MONTHS') return monthIntervalParts;
  if (type.kind === 'INTERVAL_MILLIS') return dayIntervalParts;
  if (type.kind === 'TIME') return { ...clockParts, ...fractionParts };
  return { ...dateParts, ...clockParts, ...fractionParts, ...epochParts };
}

/** Gives a value's wall clock in milliseconds. */
function wallClockOf(type: DataType, timeZone: string): (value: Timestamp) => number {
  if (type.kind === 'DATE') return (days) => (days as number) * dayMs;
  if (type.kind !== 'TIMESTAMP_LTZ') return millisOf;
  const zone = timeZoneOf(timeZone);
  return (instant) => zone.toLocalMs(millisOf(instant));
}

function extractor(unit: string, type: DataType, timeZone: string): Implementation {
  const part = partsOf(type)[unit];
  if (isInterval(type)) return part;
  const wallClock = wallClockOf(type, unit === 'EPOCH' ? 'UTC' : timeZone);
  if (unit in dateParts) return (value: Timestamp) => part(daysOfMs(wallClock(value)));
  if (unit in clockParts) return (value: Timestamp) => part(timeOfMs(wallClock(value)));
  if (unit in epochParts) return (value: Timestamp) => part(wallClock(value));
  return type.kind === 'DATE' ? () => 0 : (value: Timestamp) => part(nanosOfSecond(value));
}

const extract: FunctionEntry = {
  name: 'EXTRACT',
  signature: 'EXTRACT(unit FROM time or interval)',
  help: 'One part, from MILLENNIUM to NANOSECOND, or DOW, DOY, ISODOW, ISOYEAR or EPOCH.',
  resolve(site) {
    const [unit, type] = site.types;
    if (site.args.length !== 2 || unit.kind !== 'SYMBOL') throw site.mismatch();
    if (!isDatetime(type) && !isInterval(type))
      throw site.mismatch('It takes a date, a time or an interval. CAST to one.');
    if (!(keywordOf(site.args[0]) in partsOf(type)))
      throw unknownUnit('EXTRACT', keywordOf(site.args[0]), partsOf(type));
    return site.call(site.args, BIGINT);
  },
  emit({ args: [unit, time] }, scope) {
    const run = scope.constant(extractor(keywordOf(unit), time.type, scope.env.timeZone));
    return scope.strict([time], (value) => `${run}(${value})`);
  },
};

function shorthand(name: string, unit: string, help: string): FunctionEntry {
  return {
    name,
    signature: `${name}(time)`,
    help,
    resolve(site) {
      if (site.args.length !== 1 || !(isDatetime(site.types[0]) || isInterval(site.types[0]))) throw site.mismatch();
      return site.resolve('EXTRACT', symbol(unit), site.args[0]);
    },
  };
}

/** Types FLOOR or CEIL of a time to a unit. */
export function resolveTimeRounding(site: CallSite): Expression {
  const [type] = site.types;
  if (!isDatetime(type) || site.types[1].kind !== 'SYMBOL') throw site.mismatch();
  const { WEEK: _, ...clockUnits } = unitMs;
  const units = type.kind === 'TIME' ? clockUnits : { ...unitMonths, ...unitMs };
  const unit = keywordOf(site.args[1]);
  if (!(unit in units)) throw unknownUnit('FLOOR or CEIL', unit, units);
  return site.call(site.args, type);
}

/** The start of the unit that holds a wall-clock time, or of the one that is `ahead` units later. */
function unitStart(unit: string): (ms: number, ahead: number) => number {
  if (unit in unitMs) {
    const size = unitMs[unit];
    // Weeks start on Sunday, and 1970-01-04 was one.
    const origin = unit === 'WEEK' ? 3 * dayMs : 0;
    return (ms, ahead) => ms - floorMod(ms - origin, size) + ahead * size;
  }
  const size = unitMonths[unit];
  // Centuries and millennia start in a year that ends in 1.
  const origin = size >= unitMonths.CENTURY ? 12 : 0;
  return (ms, ahead) => {
    const months = yearOf(daysOfMs(ms)) * 12 + monthOf(daysOfMs(ms)) - 1;
    const start = months - floorMod(months - origin, size) + ahead * size;
    return daysOfDate(Math.floor(start / 12), floorMod(start, 12) + 1, 1) * dayMs;
  };
}

export function timeRounder({ args, type }: Call, up: boolean, timeZone: string): Implementation {
  const unit = keywordOf(args[1]);
  const startOf = unitStart(unit);
  const wallClock = wallClockOf(type, timeZone);
  const zone = timeZoneOf(type.kind === 'TIMESTAMP_LTZ' ? timeZone : 'UTC');
  const withinDay = unitMs[unit] < dayMs;
  const precision = precisionOf(type);
  return (value: Timestamp) => {
    const local = wallClock(value);
    let rounded = startOf(local, 0);
    if (up && (rounded < local || nanosOfMilli(value) > 0)) rounded = startOf(local, 1);
    if (type.kind === 'DATE') return Math.ceil(rounded / dayMs);
    if (type.kind === 'TIME') return timeOfMs(rounded);
    // An hour that the clocks repeat is rounded within the pass that the instant is in.
    return timestampOf(withinDay ? millisOf(value) + rounded - local : zone.toEpochMs(rounded), 0, precision);
  };
}

export const timePartFunctions: readonly FunctionEntry[] = [
  extract,
  shorthand('YEAR', 'YEAR', 'The year.'),
  shorthand('QUARTER', 'QUARTER', 'The quarter, from 1 to 4.'),
  shorthand('MONTH', 'MONTH', 'The month, from 1 to 12.'),
  shorthand('WEEK', 'WEEK', 'The ISO week, from 1 to 53.'),
  shorthand('DAYOFYEAR', 'DOY', 'The day of the year, from 1 to 366.'),
  shorthand('DAYOFMONTH', 'DAY', 'The day of the month, from 1 to 31.'),
  shorthand('DAYOFWEEK', 'DOW', 'The day of the week, from 1 for Sunday to 7.'),
  shorthand('HOUR', 'HOUR', 'The hour, from 0 to 23.'),
  shorthand('MINUTE', 'MINUTE', 'The minute, from 0 to 59.'),
  shorthand('SECOND', 'SECOND', 'The whole second, from 0 to 59.'),
];
