import { FreshetError } from '../../support/errors.ts';
import { dayMs, hourMs, minuteMs, secondMs } from '../../types/calendar.ts';

export const unitMonths: Readonly<Record<string, number>> = {
  MILLENNIUM: 12_000,
  CENTURY: 1200,
  DECADE: 120,
  YEAR: 12,
  QUARTER: 3,
  MONTH: 1,
};

export const unitMs: Readonly<Record<string, number>> = {
  WEEK: 7 * dayMs,
  DAY: dayMs,
  HOUR: hourMs,
  MINUTE: minuteMs,
  SECOND: secondMs,
  MILLISECOND: 1,
};

export function unknownUnit(subject: string, unit: string, known: object): FreshetError {
  return new FreshetError(`${subject} cannot take the unit ${unit} here.`, {
    hint: `Use one of ${Object.keys(known).join(', ')}.`,
  });
}
