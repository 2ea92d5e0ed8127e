import { dayMs, daysOfDate, isValidDate, minuteMs } from '../../types/calendar.ts';
import { DATE, type DataType, timestampLtzType, timestampType } from '../../types/data-type.ts';
import { clockMs, nanosOfDigits } from '../../types/time-text.ts';
import { type Integer, toInteger } from '../../types/value.ts';
import { timeType } from './encodings.ts';

const pattern =
  /^(?:(\d{4})-(\d\d)-(\d\d))?(?:(?:^|(?<=\d)[T ])(\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?(Z|([+-])(\d\d)(?::?(\d\d))?)?)?$/;

/** A date as days, or a time or timestamp as nanoseconds. One with an offset is moved to UTC. */
export function parseIsoTime(text: string): { type: DataType; count: Integer } | undefined {
  const match = text === '' ? null : pattern.exec(text);
  if (match === null) return undefined;
  const [, year, month, day, hour, minute, second = 0, fraction, zone, sign, zoneHours = 0, zoneMinutes = 0] = match;
  if (year && !isValidDate(Number(year), Number(month), Number(day))) return undefined;
  const days = year ? daysOfDate(Number(year), Number(month), Number(day)) : 0;
  if (!hour) return { type: DATE, count: days };
  const clock = clockMs(Number(hour), Number(minute), Number(second));
  if (clock === undefined) return undefined;
  const ms = days * dayMs + clock - (sign === '-' ? -1 : 1) * (Number(zoneHours) * 60 + Number(zoneMinutes)) * minuteMs;
  const count = toInteger(BigInt(year ? ms : (ms + dayMs) % dayMs) * 1_000_000n + BigInt(nanosOfDigits(fraction)));
  return { type: year ? (zone ? timestampLtzType : timestampType)(9) : timeType(9), count };
}
