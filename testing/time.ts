import { FreshetError } from '../engine/support/errors.ts';

/** A Date, milliseconds since 1970, or ISO-8601 text. Text with no offset is in UTC. */
export type Time = Date | number | string;

export function toMs(time: Time): number {
  const lacksOffset = typeof time === 'string' && /[T ]\d/.test(time) && !/(Z|[+-]\d\d:?\d\d)$/.test(time);
  const ms = time === null ? Number.NaN : new Date(lacksOffset ? `${time.replace(' ', 'T')}Z` : time).getTime();
  if (Number.isNaN(ms))
    throw new FreshetError(`${String(time)} is not a time.`, { hint: "Write it as '2027-01-31T12:00:00Z'." });
  return ms;
}
