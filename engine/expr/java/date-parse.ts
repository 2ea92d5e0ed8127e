import { FreshetError } from '../../support/errors.ts';
import {
  dayMs,
  daysInMonth,
  daysOfDate,
  hourMs,
  isoDayOfWeek,
  minuteMs,
  secondMs,
  yearOf,
} from '../../types/calendar.ts';
import { floorMod } from '../../types/integer.ts';
import { nanosOfDigits } from '../../types/time-text.ts';
import { findTimeZone, type TimeZone } from '../../types/time-zone.ts';
import {
  type Dialect,
  dayNames,
  type FieldToken,
  isField,
  monthNames,
  type PatternToken,
  tokenize,
} from './date-pattern.ts';
import { escaped } from './regex-classes.ts';

export interface ParsedTime {
  readonly localMs: number;
  readonly nanosOfMilli: number;
  /** The zone or offset that the text names. */
  readonly zone: TimeZone | undefined;
}

export type DateParser = (text: string) => ParsedTime | undefined;

/** What was read, by pattern letter. */
type Fields = Partial<Record<string, number>>;

const zoneLetters = 'VzOXxZ';
const offsetPattern = 'Z|[+-]\\d\\d(?::?\\d\\d)?';

/** The abbreviations that stand for one offset, in hours. */
const abbreviations = new Map(
  Object.entries({ EST: -5, EDT: -4, CST: -6, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7, CET: 1, CEST: 2, JST: 9 }),
);

function zoneNamed(name: string): TimeZone | undefined {
  const hours = abbreviations.get(name);
  return findTimeZone(hours === undefined ? name : `${hours < 0 ? '' : '+'}${hours}`);
}

function namesOf({ letter, count }: FieldToken): readonly string[] | undefined {
  if (letter === 'a') return ['AM', 'PM'];
  if (letter === 'G') return ['BC', 'AD'];
  if (letter === 'E' || ('ec'.includes(letter) && count > 2)) return dayNames;
  return 'ML'.includes(letter) && count > 2 ? monthNames : undefined;
}

function isNumber(token: PatternToken | undefined): boolean {
  return isField(token) && namesOf(token) === undefined && !zoneLetters.includes(token.letter);
}

function fieldPattern(token: FieldToken, next: PatternToken | undefined, dialect: Dialect): string {
  const { letter, count } = token;
  const names = namesOf(token);
  if (names) {
    const short = names.map((name) => name.slice(0, 3));
    return (dialect === 'legacy' ? [...names, ...short] : count === 4 ? names : short).join('|');
  }
  if ('XxZ'.includes(letter)) return `${offsetPattern}${dialect === 'legacy' ? '|GMT(?:[+-][\\d:]+)?|UTC' : ''}`;
  if (zoneLetters.includes(letter)) return `${offsetPattern}|[A-Z][\\w/]+(?:[+-][\\d:]+)?`;
  if (dialect === 'legacy') return isNumber(next) ? `\\d{${count}}` : '-?\\d{1,9}';
  return count === 1 && letter !== 'S'
    ? '\\d{1,9}'
    : `\\d{${count}${count === 3 && 'yu'.includes(letter) ? ',9' : ''}}`;
}

function patternOf(tokens: readonly PatternToken[], dialect: Dialect, fields: FieldToken[]): string {
  const pieces = tokens.map((token, i) => {
    if (typeof token === 'string') return Array.from(token, (mark) => escaped(mark.codePointAt(0) ?? 0)).join('');
    if (!isField(token)) return `(?:${patternOf(token, dialect, fields)})?`;
    fields.push(token);
    const blanks = dialect === 'legacy' || token.width > 0 ? '[ \\t]*' : '';
    return `${blanks}(${fieldPattern(token, tokens[i + 1], dialect)})`;
  });
  return pieces.join('');
}

/** SimpleDateFormat puts two-digit years within 80 years before today. We fix that day, so results never drift. */
const legacyCenturyStart = 1950;

function fieldValue(token: FieldToken, text: string, dialect: Dialect): number {
  const names = namesOf(token);
  if (names) return names.findIndex((name) => name.toLowerCase().startsWith(text.toLowerCase())) + 1;
  if (token.letter === 'S') return dialect === 'modern' ? nanosOfDigits(text) : Number(text) * 1e6;
  if (!'yuY'.includes(token.letter) || token.count > 2 || text.length !== 2) return Number(text);
  if (dialect === 'legacy') return legacyCenturyStart + floorMod(Number(text) - legacyCenturyStart, 100);
  return token.count === 2 ? 2000 + Number(text) : Number(text);
}

const limits = {
  M: [1, 12],
  d: [1, 31],
  D: [1, 366],
  H: [0, 24],
  k: [1, 24],
  K: [0, 11],
  h: [1, 12],
  m: [0, 59],
  s: [0, 59],
};

function withinLimits(fields: Fields): boolean {
  if (fields.H === 24 && (fields.m || fields.s || fields.S)) return false;
  return Object.entries(limits).every(([letter, [low, high]]) => {
    const value = fields[letter];
    return value === undefined || (value >= low && value <= high);
  });
}

/** The legacy dialect lets fields run over. The modern one checks them, but takes 31 April as the 30th. */
function daysOf(fields: Fields, dialect: Dialect): number | undefined {
  const isModern = dialect === 'modern';
  const year = fields.y ?? (isModern ? fields.u : undefined) ?? fields.Y ?? 1970;
  const month = (fields.M ?? fields.L ?? 1) - 1;
  const day = isModern ? Math.min(fields.d ?? 1, daysInMonth(year, month + 1)) : (fields.d ?? 1);
  const days = daysOfDate(year + Math.floor(month / 12), floorMod(month, 12) + 1, fields.D ?? day);
  if (!isModern) return days;
  const wrongWeekday = fields.E !== undefined && fields.d !== undefined && fields.E !== isoDayOfWeek(days);
  return wrongWeekday || yearOf(days) !== year ? undefined : days;
}

function timeMsOf(fields: Fields): number {
  const halfDayHour = (fields.h === 12 ? 0 : fields.h) ?? fields.K ?? 0;
  const hour = fields.H ?? (fields.k === 24 ? 0 : fields.k) ?? halfDayHour + (fields.a === 2 ? 12 : 0);
  return fields.A ?? hour * hourMs + (fields.m ?? 0) * minuteMs + (fields.s ?? 0) * secondMs;
}

export function dateParser(pattern: string, dialect: Dialect): DateParser {
  const tokens: FieldToken[] = [];
  const source = patternOf(tokenize(pattern, dialect), dialect, tokens);
  const unreadable = tokens.find((token) => 'wWFQqN'.includes(token.letter));
  if (unreadable)
    throw new FreshetError(`The pattern letter ${unreadable.letter} is not supported for reading dates.`, {
      hint: 'Read the year, and add the weeks or quarters with TIMESTAMPADD.',
    });
  const regex = dialect === 'modern' ? new RegExp(`^${source}$`, 'u') : new RegExp(`^${source}`, 'iu');
  return (text) => {
    const match = regex.exec(text);
    if (match === null) return undefined;
    const fields: Fields = {};
    let zone: TimeZone | undefined;
    for (const [i, token] of tokens.entries()) {
      const piece = match[i + 1];
      if (piece === undefined) continue;
      if (zoneLetters.includes(token.letter)) {
        zone = zoneNamed(piece);
        if (zone === undefined) return undefined;
      } else fields[token.letter] = fieldValue(token, piece, dialect);
    }
    const days = dialect === 'legacy' || withinLimits(fields) ? daysOf(fields, dialect) : undefined;
    if (days === undefined) return undefined;
    const nanos = fields.S ?? fields.n ?? 0;
    return { localMs: days * dayMs + timeMsOf(fields) + Math.floor(nanos / 1e6), nanosOfMilli: nanos % 1e6, zone };
  };
}
