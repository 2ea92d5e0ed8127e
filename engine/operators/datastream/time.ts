import { FreshetError } from '../../support/errors.ts';
import { endOfTime, startOfTime } from '../../types/value.ts';

/** A time from a program, in milliseconds since 1970. `what` starts the error's sentence. */
export function timeOf(time: unknown, what: string): number {
  const ms = time instanceof Date ? time.getTime() : time;
  if (typeof ms === 'number' && Number.isInteger(ms)) return Math.max(startOfTime, Math.min(endOfTime, ms));
  throw new FreshetError(`${what} is ${typeof time === 'string' ? `the text '${time}'` : String(time)}.`, {
    hint: 'Give a Date, or whole milliseconds since 1970.',
  });
}
