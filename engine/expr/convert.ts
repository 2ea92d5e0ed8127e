import { characterCount, sliceCharacters } from '../support/characters.ts';
import { FreshetError } from '../support/errors.ts';
import { dayMs, daysOfMs, timeOfMs } from '../types/calendar.ts';
import { type DataType, INT, lengthMax } from '../types/data-type.ts';
import { decimalToDouble, doubleToDecimal, fitDecimal, powerOfTen, rescale } from '../types/decimal.ts';
import { divideExact, doubleToBigint, doubleToInt, wrapperOf } from '../types/integer.ts';
import {
  holdsNanos,
  isApproximate,
  isBinary,
  isComposite,
  isDatetime,
  isInteger,
  isInterval,
  isNumeric,
  isString,
  isTimestamp,
  lengthOf,
  partsOf,
  precisionOf,
  scaleOf,
} from '../types/kinds.ts';
import { bareTypeName, parserOf, printerOf, quoted } from '../types/text.ts';
import { timeZoneOf } from '../types/time-zone.ts';
import { millisOf, nanosOfMilli, type Timestamp, timestampOf } from '../types/timestamp.ts';
import type { Integer, Row, Value } from '../types/value.ts';

/** Converts a value that is not NULL. Text that cannot be read throws, or gives undefined if the cast is lenient. */
export type Converter = (value: Value) => Value | undefined;

export interface ConversionRules {
  readonly timeZone: string;
  readonly lenient?: boolean;
  /** `table.exec.legacy-cast-behaviour`: nothing is cut or padded, and some values are spelled otherwise. */
  readonly legacy?: boolean;
}

/** The converter of a cast that changes no value. */
export const unchanged: Converter = (value) => value;

/** Whether CAST takes the one type to the other. */
export function canCast(from: DataType, to: DataType): boolean {
  if (from.kind === 'NULL' || isString(to)) return true;
  if (isString(from)) return !isComposite(to) && !isInterval(to);
  if (isComposite(from)) {
    const [sources, targets] = [partsOf(from), partsOf(to)];
    if (from.kind !== to.kind || sources.length !== targets.length) return false;
    return sources.every((source, i) => canCast(source, targets[i]));
  }
  if (from.kind === to.kind || (isBinary(from) && isBinary(to))) return true;
  if (isNumeric(to) && (isNumeric(from) || from.kind === 'BOOLEAN')) return true;
  if (to.kind === 'BOOLEAN') return isNumeric(from);
  if (isDatetime(from) && isDatetime(to)) return isTimestamp(from) || isTimestamp(to);
  const kinds = [from.kind, to.kind].sort().join();
  return kinds === 'INT,INTERVAL_MONTHS' || kinds === 'BIGINT,INTERVAL_MILLIS';
}

/** The conversion for a cast that `canCast` allows. */
export function converterOf(from: DataType, to: DataType, rules: ConversionRules): Converter {
  if (from.kind === 'NULL') return unchanged;
  if (isString(to)) {
    const print = isString(from) ? unchanged : printerOf(from, rules.timeZone, rules.legacy ? 'legacy' : 'cast');
    return chain(print, rules.legacy ? unchanged : stringFitter(from, to));
  }
  if (isBinary(to)) {
    const encode = isString(from) ? fromText(to, rules) : unchanged;
    return chain(encode, rules.legacy ? unchanged : bytesFitter(to));
  }
  if (isString(from)) return fromText(to, rules);
  if (isComposite(to)) return compositeConverter(from, to, rules);
  if (isDatetime(to)) return timeConverter(from, to, rules.timeZone);
  if (from.kind === 'BOOLEAN' && isNumeric(to)) return chain(Number, numberConverter(INT, to));
  if (to.kind === 'BOOLEAN' && isNumeric(from)) return (value) => value !== 0;
  if (to.kind === 'INTERVAL_MILLIS') return Number;
  return isNumeric(from) && isNumeric(to) ? numberConverter(from, to) : unchanged;
}

/** The first never fails. */
function chain(first: Converter, second: Converter): Converter {
  if (first === unchanged) return second;
  return second === unchanged ? first : (value) => second(first(value) as Value);
}

function fromText(to: DataType, { timeZone, lenient }: ConversionRules): Converter {
  const parse = parserOf(to, timeZone) as Converter;
  if (lenient) return parse;
  return (text) => {
    const value = parse(text);
    if (value !== undefined && value !== null) return value;
    if (value === null) {
      const hint = 'Give the DECIMAL more digits, or use TRY_CAST to get NULL for such values.';
      throw new FreshetError(`${quoted(text as string)} is too large for ${bareTypeName(to)}.`, { hint });
    }
    const other = isTimestamp(to) ? ", or TO_TIMESTAMP with the text's pattern" : '';
    const hint = `Use TRY_CAST to get NULL for such values${other}.`;
    throw new FreshetError(`${quoted(text as string)} cannot be cast to ${bareTypeName(to)}.`, { hint });
  };
}

function stringFitter(from: DataType, to: DataType): Converter {
  const length = lengthOf(to);
  if (to.kind === 'VARCHAR' && (length === lengthMax || (isString(from) && lengthOf(from) <= length))) return unchanged;
  return (value) => {
    const text = value as string;
    const count = characterCount(text);
    if (count > length) return sliceCharacters(text, 0, length);
    return to.kind === 'CHAR' ? text + ' '.repeat(length - count) : text;
  };
}

function bytesFitter(to: DataType): Converter {
  const length = lengthOf(to);
  if (length === lengthMax) return unchanged;
  return (value) => {
    const bytes = value as Uint8Array;
    if (bytes.length === length || (bytes.length < length && to.kind === 'VARBINARY')) return bytes;
    const fitted = new Uint8Array(length);
    fitted.set(bytes.subarray(0, length));
    return fitted;
  };
}

function numberConverter(from: DataType, to: DataType): Converter {
  const [fromScale, precision, scale] = [scaleOf(from), precisionOf(to), scaleOf(to)];
  if (isApproximate(to)) {
    if (from.kind === 'FLOAT' || from.kind === to.kind) return unchanged;
    const toDouble: Converter = fromScale === 0 ? Number : (value) => decimalToDouble(value as Integer, fromScale);
    return to.kind === 'DOUBLE' ? toDouble : chain(toDouble, Math.fround as Converter);
  }
  if (to.kind === 'DECIMAL') {
    if (isApproximate(from)) return (value) => doubleToDecimal(value as number, precision, scale);
    if (fromScale === scale && precisionOf(from) <= precision) return unchanged;
    return (value) => fitDecimal(rescale(value as Integer, fromScale, scale), precision);
  }
  const wrap = wrapperOf(to.kind) as Converter;
  if (isInteger(from)) return precisionOf(from) <= precision ? unchanged : wrap;
  if (isApproximate(from)) return chain((to.kind === 'BIGINT' ? doubleToBigint : doubleToInt) as Converter, wrap);
  return (value) => wrap(divideExact(value as Integer, powerOfTen(fromScale)));
}

function timeConverter(from: DataType, to: DataType, timeZone: string): Converter {
  const precision = precisionOf(to);
  if (from.kind === to.kind && precisionOf(from) <= precision && holdsNanos(from) === holdsNanos(to)) return unchanged;
  const zone = timeZoneOf(timeZone);
  const leavesZone = from.kind === 'TIMESTAMP_LTZ' && to.kind !== 'TIMESTAMP_LTZ';
  const entersZone = to.kind === 'TIMESTAMP_LTZ' && from.kind !== 'TIMESTAMP_LTZ';
  return (value) => {
    let ms = from.kind === 'DATE' ? (value as number) * dayMs : millisOf(value as Timestamp);
    if (leavesZone) ms = zone.toLocalMs(ms);
    if (entersZone) ms = zone.toEpochMs(ms);
    if (to.kind === 'DATE') return daysOfMs(ms);
    if (to.kind === 'TIME') return timestampOf(timeOfMs(ms), 0, Math.min(precision, 3));
    return timestampOf(ms, nanosOfMilli(value as Timestamp), precision);
  };
}

function compositeConverter(from: DataType, to: DataType, rules: ConversionRules): Converter {
  const targets = partsOf(to);
  const parts = partsOf(from).map((source, i) => converterOf(source, targets[i], rules));
  if (parts.every((convert) => convert === unchanged)) return unchanged;
  const convertAll = (values: Row, partAt: (index: number) => Converter) => {
    const converted = values.map((value, i) => (value === null ? null : partAt(i)(value)));
    return converted.includes(undefined) ? undefined : (converted as Row);
  };
  if (to.kind === 'ARRAY') return (array) => convertAll(array as Row, () => parts[0]);
  if (to.kind === 'ROW') return (row) => convertAll(row as Row, (i) => parts[i]);
  return (map) => {
    const converted = new Map<Value, Value>();
    for (const entry of map as ReadonlyMap<Value, Value>) {
      const pair = convertAll(entry, (i) => parts[i] ?? unchanged);
      if (pair === undefined) return undefined;
      const earlier = to.kind === 'MULTISET' ? (converted.get(pair[0]) as number | undefined) : undefined;
      converted.set(pair[0], earlier === undefined ? pair[1] : earlier + (pair[1] as number));
    }
    return converted;
  };
}
