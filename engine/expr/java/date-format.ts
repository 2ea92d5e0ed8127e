import { FreshetError } from '../../support/errors.ts';
import {
  dayOfMonth,
  dayOfWeek,
  dayOfYear,
  daysOfMs,
  hourMs,
  isoDayOfWeek,
  minuteMs,
  monthOf,
  quarterOf,
  secondMs,
  timeOfMs,
  yearOf,
} from '../../types/calendar.ts';
import { padded } from '../../types/time-text.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import {
  type Dialect,
  dayNames,
  type FieldToken,
  isField,
  monthNames,
  type PatternToken,
  tokenize,
} from './date-pattern.ts';

// Names and weeks are those of the United States: a week starts on Sunday, and the first holds 1 January.

interface Moment {
  days: number;
  timeMs: number;
  nanosOfMilli: number;
  epochMs: number;
}

type Piece = (moment: Moment) => string;

/** Formats an instant in its zone, or a wall-clock time if there is no zone. */
export type DateFormatter = (ms: number, nanosOfMilli: number) => string;

const saturdayOf = (days: number) => days + 7 - dayOfWeek(days);
const hourOf = ({ timeMs }: Moment) => Math.floor(timeMs / hourMs);
const nanosOf = ({ timeMs, nanosOfMilli }: Moment) => (timeMs % secondMs) * 1e6 + nanosOfMilli;

const numbers: Readonly<Record<string, (moment: Moment) => number>> = {
  y: ({ days }) => Math.max(yearOf(days), 1 - yearOf(days)),
  u: ({ days }) => yearOf(days),
  Y: ({ days }) => yearOf(saturdayOf(days)),
  M: ({ days }) => monthOf(days),
  Q: ({ days }) => quarterOf(days),
  w: ({ days }) => Math.ceil(dayOfYear(saturdayOf(days)) / 7),
  W: ({ days }) => Math.ceil((dayOfMonth(days) + 7 - dayOfWeek(days)) / 7),
  F: ({ days }) => Math.ceil(dayOfMonth(days) / 7),
  D: ({ days }) => dayOfYear(days),
  d: ({ days }) => dayOfMonth(days),
  e: ({ days }) => dayOfWeek(days),
  H: hourOf,
  k: (moment) => hourOf(moment) || 24,
  K: (moment) => hourOf(moment) % 12,
  h: (moment) => hourOf(moment) % 12 || 12,
  m: ({ timeMs }) => Math.floor(timeMs / minuteMs) % 60,
  s: ({ timeMs }) => Math.floor(timeMs / secondMs) % 60,
  A: ({ timeMs }) => timeMs,
  n: nanosOf,
  N: ({ timeMs, nanosOfMilli }) => timeMs * 1e6 + nanosOfMilli,
};

const synonyms: Readonly<Record<string, string>> = { L: 'M', q: 'Q', c: 'e' };
const zoneLetters = 'VzOXxZ';
const dateLetters = 'GuyDMLdQqYwWEecF';

function offsetText(offsetMs: number, separator: string, needsMinutes = true): string {
  const minutes = Math.floor(Math.abs(offsetMs) / minuteMs);
  const rest = needsMinutes || minutes % 60 !== 0 ? separator + padded(minutes % 60, 2) : '';
  return `${offsetMs < 0 ? '-' : '+'}${padded(Math.floor(minutes / 60), 2)}${rest}`;
}

/** Each of these knows the abbreviations of its own part of the world. */
const abbreviatingLocales = ['en-US', 'en-GB', 'en-AU', 'en-IN', 'ja-JP'];

function zoneNamer(zone: TimeZone, long: boolean): Piece {
  if (zone.fixedOffsetMs === 0) return () => (long ? 'Coordinated Universal Time' : 'UTC');
  const numeric = ({ epochMs }: Moment) => `GMT${offsetText(zone.offsetMsAt(epochMs), ':')}`;
  if (zone.fixedOffsetMs !== undefined) return numeric;
  const options = { timeZone: zone.id, timeZoneName: long ? 'long' : 'short' } as const;
  const formats = abbreviatingLocales.map((locale) => new Intl.DateTimeFormat(locale, options));
  return (moment) => {
    for (const format of formats) {
      const name = format.formatToParts(moment.epochMs).find((part) => part.type === 'timeZoneName')?.value;
      if (name !== undefined && /^[A-Za-z ]+$/.test(name)) return name;
    }
    return numeric(moment);
  };
}

function zonePiece({ letter, count }: FieldToken, dialect: Dialect, zone: TimeZone): Piece {
  if (letter === 'V') return () => zone.id;
  if (letter === 'z') return zoneNamer(zone, count >= 4);
  return ({ epochMs }) => {
    const offsetMs = zone.offsetMsAt(epochMs);
    if (letter === 'Z' && (count < 4 || dialect === 'legacy')) return offsetText(offsetMs, '');
    if (letter === 'O' || (letter === 'Z' && count === 4)) {
      const text = count === 4 ? offsetText(offsetMs, ':') : offsetText(offsetMs, ':', false).replace(/(?<=^.)0/, '');
      return offsetMs === 0 ? 'GMT' : `GMT${text}`;
    }
    if (offsetMs === 0 && letter !== 'x') return 'Z';
    return offsetText(offsetMs, count === 3 || count === 5 ? ':' : '', count > 1);
  };
}

function fieldPiece(token: FieldToken, dialect: Dialect): Piece {
  const { count } = token;
  const letter = synonyms[token.letter] ?? token.letter;
  const isModern = dialect === 'modern';
  const shorten = (name: string) => name.slice(0, count < 4 ? 3 : count === 5 && isModern ? 1 : undefined);
  if (letter === 'G') {
    const eras = count === 4 && isModern ? ['Before Christ', 'Anno Domini'] : ['BC', 'AD'];
    return ({ days }) => shorten(eras[Number(yearOf(days) > 0)]);
  }
  if (letter === 'a') return (moment) => (hourOf(moment) < 12 ? 'AM' : 'PM');
  if (letter === 'E' || (letter === 'e' && count > 2)) return ({ days }) => shorten(dayNames[isoDayOfWeek(days) - 1]);
  if (letter === 'M' && count > 2) return ({ days }) => shorten(monthNames[monthOf(days) - 1]);
  if (letter === 'Q' && count === 3) return ({ days }) => `Q${quarterOf(days)}`;
  if (letter === 'Q' && count === 4)
    return ({ days }) => `${['1st', '2nd', '3rd', '4th'][quarterOf(days) - 1]} quarter`;
  if (letter === 'S' && isModern) return (moment) => padded(nanosOf(moment), 9).slice(0, count);
  if (letter === 'S') return ({ timeMs }) => padded(timeMs % secondMs, count);
  if (letter === 'u' && !isModern) return ({ days }) => padded(isoDayOfWeek(days), count);
  const read = numbers[letter];
  if (count === 2 && 'yuY'.includes(letter)) return (moment) => padded(read(moment) % 100, 2);
  return (moment) => padded(read(moment), count);
}

function flatten(tokens: readonly PatternToken[]): (string | FieldToken)[] {
  return tokens.flatMap((token) => (typeof token === 'string' || isField(token) ? [token] : flatten(token)));
}

export function dateFormatter(pattern: string, dialect: Dialect, zone?: TimeZone): DateFormatter {
  const tokens = flatten(tokenize(pattern, dialect));
  const pieces = tokens.map((token): Piece => {
    if (typeof token === 'string') return () => token;
    if (!zoneLetters.includes(token.letter)) {
      const piece = fieldPiece(token, dialect);
      return token.width === 0 ? piece : (moment) => piece(moment).padStart(token.width);
    }
    if (zone) return zonePiece(token, dialect, zone);
    throw new FreshetError(`The pattern letter ${token.letter} needs a time zone, and a TIMESTAMP has none.`, {
      hint: 'CAST the value to TIMESTAMP_LTZ.',
    });
  });
  // Neighbouring rows mostly give the same text, so it is kept for as long as no field in it can change.
  const usesOnly = (known: string) =>
    tokens.every((token) => typeof token === 'string' || known.includes(token.letter));
  const steadyMs = usesOnly(`${dateLetters}aHkKhm`) ? minuteMs : usesOnly(`${dateLetters}aHkKhms`) ? secondMs : 0;
  let lastPeriod = Number.NaN;
  let text = '';
  return (epochMs, nanosOfMilli) => {
    const localMs = zone ? zone.toLocalMs(epochMs) : epochMs;
    const period = steadyMs === 0 ? Number.NaN : Math.floor(localMs / steadyMs);
    if (period === lastPeriod) return text;
    const moment = { days: daysOfMs(localMs), timeMs: timeOfMs(localMs), nanosOfMilli, epochMs };
    lastPeriod = period;
    text = pieces.map((piece) => piece(moment)).join('');
    return text;
  };
}
