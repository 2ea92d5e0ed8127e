import { floorMod } from './integer.ts';

// The Gregorian calendar, extended backwards, on days since 1970-01-01. Nothing here allocates.

export const secondMs = 1000;
export const minuteMs = 60_000;
export const hourMs = 3_600_000;
export const dayMs = 86_400_000;

/** The calendar repeats every 400 years. Years are counted from March, which puts the leap day last. */
const eraDays = 146_097;
const daysFromYearZero = 719_468;

export function daysInMonth(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31;
}

export function isValidDate(year: number, month: number, day: number): boolean {
  return month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month);
}

/** A day past the month's end runs on into the next. */
export function daysOfDate(year: number, month: number, day: number): number {
  const marchYear = month <= 2 ? year - 1 : year;
  const era = Math.floor(marchYear / 400);
  const yearOfEra = marchYear - era * 400;
  const dayOfMarchYear = (((153 * (month > 2 ? month - 3 : month + 9) + 2) / 5) | 0) + day - 1;
  const dayOfEra = yearOfEra * 365 + (yearOfEra >> 2) - ((yearOfEra / 100) | 0) + dayOfMarchYear;
  return era * eraDays + dayOfEra - daysFromYearZero;
}

/** Year, month and day in one integer: 9 bits hold the last two. */
function packedDate(days: number): number {
  const era = Math.floor((days + daysFromYearZero) / eraDays);
  const dayOfEra = days + daysFromYearZero - era * eraDays;
  const leapDays = ((dayOfEra / 1460) | 0) - ((dayOfEra / 36_524) | 0) + ((dayOfEra / 146_096) | 0);
  const yearOfEra = ((dayOfEra - leapDays) / 365) | 0;
  const dayOfMarchYear = dayOfEra - (yearOfEra * 365 + (yearOfEra >> 2) - ((yearOfEra / 100) | 0));
  const marchMonth = ((5 * dayOfMarchYear + 2) / 153) | 0;
  const day = dayOfMarchYear - (((153 * marchMonth + 2) / 5) | 0) + 1;
  const month = marchMonth < 10 ? marchMonth + 3 : marchMonth - 9;
  return ((yearOfEra + era * 400 + (month <= 2 ? 1 : 0)) << 9) | (month << 5) | day;
}

export function yearOf(days: number): number {
  return packedDate(days) >> 9;
}

export function monthOf(days: number): number {
  return (packedDate(days) >> 5) & 15;
}

export function dayOfMonth(days: number): number {
  return packedDate(days) & 31;
}

export function quarterOf(days: number): number {
  return Math.ceil(monthOf(days) / 3);
}

export function dayOfYear(days: number): number {
  return days - daysOfDate(yearOf(days), 1, 1) + 1;
}

/** Monday is 1 and Sunday is 7. */
export function isoDayOfWeek(days: number): number {
  return floorMod(days + 3, 7) + 1;
}

/** Sunday is 1 and Saturday is 7. */
export function dayOfWeek(days: number): number {
  return floorMod(days + 4, 7) + 1;
}

/** An ISO week belongs to the year of its Thursday. */
export function isoYearOf(days: number): number {
  return yearOf(days - isoDayOfWeek(days) + 4);
}

export function isoWeekOf(days: number): number {
  return Math.ceil(dayOfYear(days - isoDayOfWeek(days) + 4) / 7);
}

export function daysOfMs(ms: number): number {
  return Math.floor(ms / dayMs);
}

export function timeOfMs(ms: number): number {
  return floorMod(ms, dayMs);
}

/** A day that the target month lacks becomes its last. */
export function addMonths(days: number, months: number): number {
  const total = yearOf(days) * 12 + monthOf(days) - 1 + months;
  const year = Math.floor(total / 12);
  const month = total - year * 12 + 1;
  return daysOfDate(year, month, Math.min(dayOfMonth(days), daysInMonth(year, month)));
}

export function addMonthsToMs(ms: number, months: number): number {
  return addMonths(daysOfMs(ms), months) * dayMs + timeOfMs(ms);
}
