import { FreshetError } from '../../support/errors.ts';
import { dayMs, daysOfMs, secondMs } from '../../types/calendar.ts';
import { BIGINT, DATE, STRING, timestampLtzType, timestampType } from '../../types/data-type.ts';
import { parseExact, rescale } from '../../types/decimal.ts';
import { bigintMin } from '../../types/integer.ts';
import { isApproximate, isString, precisionOf, scaleOf } from '../../types/kinds.ts';
import { quoted } from '../../types/text.ts';
import { parseDate, parseTimestamp } from '../../types/time-text.ts';
import { findTimeZone, type TimeZone, timeZoneOf } from '../../types/time-zone.ts';
import { millisOf, nanosOfMilli, type Timestamp, timestampOf, withMillis } from '../../types/timestamp.ts';
import type { Integer } from '../../types/value.ts';
import { constantOf, define, memoize } from '../define.ts';
import type { Call, Expression } from '../expression.ts';
import type { FunctionEntry, Implementation } from '../function-entry.ts';
import { dateFormatter } from '../java/date-format.ts';
import { dateParser } from '../java/date-parse.ts';
import { type Dialect, tokenize } from '../java/date-pattern.ts';

const standardPattern = 'yyyy-MM-dd HH:mm:ss';

/** Refuses a literal pattern that is not valid while the statement is checked. */
function checkPattern(args: Expression[], dialect: Dialect): Expression[] {
  const pattern = constantOf(args[1]);
  if (typeof pattern === 'string') tokenize(pattern, dialect);
  return args;
}

function legacyReader(): (text: string, pattern: string, zone: TimeZone) => number | undefined {
  const parserOf = memoize((pattern) => dateParser(pattern, 'legacy'));
  return (text, pattern, zone) => {
    const parsed = parserOf(pattern)(text);
    return parsed && (parsed.zone ?? zone).toEpochMs(parsed.localMs, true);
  };
}

/** Null for a pattern that is not valid. Such a one comes from the data, since a literal has been checked. */
function modernParsers(): (pattern: string) => ReturnType<typeof dateParser> | null {
  return memoize((pattern) => {
    try {
      tokenize(pattern, 'modern');
    } catch (error) {
      if (error instanceof FreshetError) return null;
      throw error;
    }
    return dateParser(pattern, 'modern');
  });
}

/** Reads a wall-clock time. As in Flink, text that does not fit the pattern may still be in SQL's own form. */
function wallClockReader(precision: number): (text: string, pattern?: string) => Timestamp | null {
  const parserOf = modernParsers();
  return (text, pattern) => {
    const parse = pattern === undefined ? undefined : parserOf(pattern);
    if (parse === null) return null;
    const parsed = parse?.(text);
    if (parsed) return timestampOf(parsed.localMs, parsed.nanosOfMilli, precision);
    return parseTimestamp(pattern === undefined ? text : text.trim(), precision) ?? null;
  };
}

/** From the year 0 to the year 9999. */
const [instantMsMin, instantMsMax] = [-719_528 * dayMs, 2_932_897 * dayMs - 1];

function checkDigits(digits: number): number {
  if (digits >= 0 && digits <= 9) return digits;
  throw new FreshetError(`TO_TIMESTAMP_LTZ cannot take the precision ${digits}.`, {
    hint: 'Use 0 for seconds, 3 for milliseconds, 6 for microseconds or 9 for nanoseconds.',
  });
}

function instantOfNumber({ args: [{ type }], type: result }: Call): Implementation {
  const precision = precisionOf(result);
  const [scale, approximate] = [scaleOf(type), isApproximate(type)];
  const inRange = (ms: number) => ms >= instantMsMin && ms <= instantMsMax;
  return (value: Integer, digits = 3) => {
    if (typeof value === 'number' && !approximate && scale === 0 && precision === 3 && (digits === 3 || digits === 0)) {
      const ms = digits === 0 ? value * secondMs : value;
      return inRange(ms) ? ms : null;
    }
    const exact = approximate ? parseExact(String(value)) : { unscaled: value, scale };
    if (exact === undefined) return null;
    const nanos = BigInt(rescale(exact.unscaled, exact.scale + checkDigits(digits), 9));
    return inRange(millisOf(nanos)) ? timestampOf(millisOf(nanos), nanosOfMilli(nanos), precision) : null;
  };
}

/** As in Flink, it fails only without a pattern, and the session's zone plays no part. */
function instantOfText(precision: number): Implementation {
  const parserOf = modernParsers();
  const read = wallClockReader(precision);
  const zoneOf = memoize(findTimeZone);
  return (text: string, pattern?: string, zoneId = 'UTC') => {
    const parse = pattern === undefined ? undefined : parserOf(pattern);
    if (parse === null) return null;
    const parsed = parse?.(text);
    const local = parsed
      ? timestampOf(parsed.localMs, parsed.nanosOfMilli, precision)
      : read(parse ? text.trim() : text);
    const zone = parsed?.zone ?? zoneOf(zoneId);
    if (local !== null && zone) return withMillis(local, zone.toEpochMs(millisOf(local)));
    if (parse) return null;
    throw new FreshetError(`${quoted(text)} does not fit the pattern '${standardPattern}'.`, {
      hint: `To get NULL for such text, give the pattern: TO_TIMESTAMP_LTZ(text, '${standardPattern}').`,
    });
  };
}

/** At least 3, or as many digits as a literal precision or pattern asks for. */
function precisionAsked(argument: Expression | undefined): number {
  const known = constantOf(argument);
  if (typeof known === 'number') return Math.max(3, checkDigits(known));
  return Math.min(9, Math.max(3, typeof known === 'string' ? (/S+/.exec(known)?.[0].length ?? 0) : 0));
}

export const timeTextFunctions: readonly FunctionEntry[] = [
  define({
    signature: 'DATE_FORMAT(time TIMESTAMP, pattern STRING) | DATE_FORMAT(time STRING, pattern STRING)',
    help: "Writes a time in a Java pattern, such as 'yyyy-MM-dd HH:mm'.",
    returns: STRING,
    nullable: true,
    adapt: (args) => checkPattern(args, isString(args[0].type) ? 'legacy' : 'modern'),
    prepare({ args: [{ type }] }, env) {
      const zone = timeZoneOf(env.timeZone);
      if (!isString(type)) {
        const formatterOf = memoize((pattern) =>
          dateFormatter(pattern, 'modern', type.kind === 'TIMESTAMP' ? undefined : zone),
        );
        return (time: Timestamp, pattern: string) => formatterOf(pattern)(millisOf(time), nanosOfMilli(time));
      }
      const read = legacyReader();
      const formatterOf = memoize((pattern) => dateFormatter(pattern, 'legacy', zone));
      return (text: string, pattern: string) => {
        const ms = read(text, standardPattern, zone);
        return ms === undefined ? null : formatterOf(pattern)(ms, 0);
      };
    },
  }),
  define({
    signature: 'FROM_UNIXTIME(seconds BIGINT[, pattern STRING])',
    help: "Writes seconds since 1970 as a time in the session's zone.",
    returns: STRING,
    adapt: (args) => checkPattern(args, 'legacy'),
    prepare(_, env) {
      const formatterOf = memoize((pattern) => dateFormatter(pattern, 'legacy', timeZoneOf(env.timeZone)));

      return (value: Integer, pattern = standardPattern) => {
        const seconds = Number(value);
        return Math.abs(seconds) < 1e14 ? formatterOf(pattern)(seconds * secondMs, 0) : null;
      };
    },
  }),
  unixTimestamp(),
  define({
    signature: 'TO_DATE(text STRING[, pattern STRING])',
    help: "Reads a date, by default as 'yyyy-MM-dd'. NULL if it cannot.",
    returns: DATE,
    nullable: true,
    adapt: (args) => checkPattern(args, 'legacy'),
    prepare() {
      const read = legacyReader();
      return (text: string, pattern?: string) => {
        if (pattern === undefined) return parseDate(text) ?? null;
        const ms = read(text, pattern, timeZoneOf('UTC'));
        return ms === undefined ? null : daysOfMs(ms);
      };
    },
  }),
  define({
    signature: 'TO_TIMESTAMP(text STRING[, pattern STRING])',
    help: "Reads a timestamp, by default as 'yyyy-MM-dd HH:mm:ss'. NULL if it cannot.",
    returns: timestampType(3),
    nullable: true,
    adapt: (args) => checkPattern(args, 'modern'),
    prepare: () => wallClockReader(3),
  }),
  define({
    signature:
      'TO_TIMESTAMP_LTZ(epoch NUMERIC[, precision INT]) | TO_TIMESTAMP_LTZ(text STRING[, pattern STRING[, zone STRING]])',
    help: 'The instant of a count since 1970 (precision 0 is seconds, and the default 3 is milliseconds), or of text in a zone, by default UTC. NULL if text does not fit the pattern given.',
    returns: (args) => timestampLtzType(precisionAsked(args[1])),
    nullable: true,
    adapt(args) {
      const zoneId = constantOf(args[2]);
      if (typeof zoneId === 'string') timeZoneOf(zoneId);
      return checkPattern(args, 'modern');
    },
    prepare: (call) => (isString(call.args[0].type) ? instantOfText(precisionOf(call.type)) : instantOfNumber(call)),
  }),
  define({
    signature: 'CONVERT_TZ(text STRING, from_zone STRING, to_zone STRING)',
    help: "Moves a time written as 'yyyy-MM-dd HH:mm:ss' from one zone to another.",
    returns: STRING,
    nullable: true,
    prepare() {
      const read = legacyReader();
      // As in Java, a zone that is not known is UTC.
      const zoneOf = memoize((id) => findTimeZone(id) ?? timeZoneOf('UTC'));
      const formatterOf = memoize((id) => dateFormatter(standardPattern, 'legacy', zoneOf(id)));
      return (text: string, from: string, to: string) => {
        const ms = read(text, standardPattern, zoneOf(from));
        return ms === undefined ? null : formatterOf(to)(ms, 0);
      };
    },
  }),
];

function unixTimestamp(): FunctionEntry {
  return define({
    signature: 'UNIX_TIMESTAMP([text STRING[, pattern STRING]])',
    help: "Seconds since 1970: now, or of a time in the session's zone. Bad text gives the smallest BIGINT.",
    returns: BIGINT,
    volatile: 'without-arguments',
    adapt: (args) => checkPattern(args, 'legacy'),
    prepare(_, env) {
      const read = legacyReader();
      const zone = timeZoneOf(env.timeZone);
      return (text?: string, pattern = standardPattern) => {
        const ms = text === undefined ? env.nowMs : read(text, pattern, zone);
        return ms === undefined ? bigintMin : Math.trunc(ms / secondMs) + 0;
      };
    },
  });
}
