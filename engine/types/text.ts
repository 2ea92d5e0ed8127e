import { inspect } from 'node:util';
import { bytesToHex, bytesToText, textToBytes } from '../support/bytes.ts';
import { FreshetError } from '../support/errors.ts';
import { type DataType, INT, typeName, withNullability } from './data-type.ts';
import { decimalToText, parseDecimal } from './decimal.ts';
import { doubleToText, floatToText, parseDouble } from './float.ts';
import { integerOfDigits, isDigits, wrapperOf } from './integer.ts';
import {
  dateToText,
  millisToText,
  monthsToText,
  parseDate,
  parseTime,
  parseTimestamp,
  timestampToText,
  timeToText,
} from './time-text.ts';
import { timeZoneOf } from './time-zone.ts';
import { millisOf, nanosOfMilli, type Timestamp, timestampOf, withMillis } from './timestamp.ts';
import type { Integer, Row, Value } from './value.ts';

/** How values are spelled: by CAST, by CAST under `table.exec.legacy-cast-behaviour`, or for the client. */
export type TextStyle = 'cast' | 'legacy' | 'display';

/** Spells a value that is not NULL. */
export type Printer = (value: Value) => string;

export function printerOf(type: DataType, timeZone: string, style: TextStyle = 'cast'): Printer {
  const partPrinter = (part: DataType): Printer => {
    const print = printerOf(part, timeZone, style);
    const nullText = style === 'legacy' ? 'null' : 'NULL';
    return (value) => (value === null ? nullText : print(value));
  };
  switch (type.kind) {
    case 'BOOLEAN':
      return style === 'legacy' ? String : (value) => (value ? 'TRUE' : 'FALSE');
    case 'FLOAT':
      return floatToText as Printer;
    case 'DOUBLE':
      return doubleToText as Printer;
    case 'DECIMAL':
      return (value) => decimalToText(value as Integer, type.scale);
    case 'BINARY':
    case 'VARBINARY':
      return style === 'display' ? (value) => `x'${bytesToHex(value as Uint8Array)}'` : (bytesToText as Printer);
    case 'DATE':
      return dateToText as Printer;
    case 'TIME':
      return (value) => timeToText(value as number, type.precision);
    case 'TIMESTAMP':
      return (value) => timestampToText(cutTo(value as Timestamp, type.precision), type.precision);
    case 'TIMESTAMP_LTZ': {
      const zone = timeZoneOf(timeZone);
      const local = (instant: Timestamp) => withMillis(instant, zone.toLocalMs(millisOf(instant)));
      return (value) => timestampToText(local(cutTo(value as Timestamp, type.precision)), type.precision);
    }
    case 'INTERVAL_MONTHS':
      return monthsToText as Printer;
    case 'INTERVAL_MILLIS':
      return millisToText as Printer;
    case 'ARRAY': {
      const print = partPrinter(type.element);
      return (value) => `[${(value as Row).map((element) => print(element)).join(', ')}]`;
    }
    case 'MAP':
      return mapPrinter(partPrinter(type.key), partPrinter(type.value));
    case 'MULTISET':
      return mapPrinter(partPrinter(type.element), partPrinter(INT));
    case 'ROW': {
      const printers = type.fields.map((field) => partPrinter(field.type));
      const separator = style === 'legacy' ? ',' : ', ';
      return (value) => `(${printers.map((print, i) => print((value as Row)[i])).join(separator)})`;
    }
    case 'RAW':
      return (value) => inspect(value, { breakLength: Infinity, compact: true, depth: null });
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
    case 'CHAR':
    case 'VARCHAR':
    case 'NULL':
    case 'SYMBOL':
      return String;
  }
}

/** A format may keep more digits than the type declares. */
function cutTo(timestamp: Timestamp, precision: number): Timestamp {
  return timestampOf(millisOf(timestamp), nanosOfMilli(timestamp), precision);
}

function mapPrinter(printKey: Printer, printValue: Printer): Printer {
  const printEntry = ([key, value]: [Value, Value]) => `${printKey(key)}=${printValue(value)}`;
  return (map) => `{${Array.from(map as ReadonlyMap<Value, Value>, printEntry).join(', ')}}`;
}

/** As CAST to STRING. Use `printerOf` for many values. */
export function valueToText(value: Value, type: DataType, timeZone: string): string | null {
  return value === null ? null : printerOf(type, timeZone)(value);
}

/** Gives undefined for text that is no value of its type. */
export type Parser = (text: string) => Value | undefined;

function parseBoolean(text: string): boolean | undefined {
  if (/^(t|true|y|yes|1)$/i.test(text)) return true;
  return /^(f|false|n|no|0)$/i.test(text) ? false : undefined;
}

/** A fraction is dropped. */
function integerParser(kind: string): Parser {
  const wrap = wrapperOf(kind);
  return (text) => {
    const match = isDigits(text) ? [text, text] : /^ *(?:([+-]?\d+)(?:\.\d*)?|[+-]?\.\d*) *$/.exec(text);
    if (match === null) return undefined;
    const value = integerOfDigits(match[1] ?? '0');
    return wrap(value) === value ? value : undefined;
  };
}

/** Reads text as CAST does. It neither cuts nor pads strings. */
export function parserOf(type: DataType, timeZone: string): Parser {
  switch (type.kind) {
    case 'CHAR':
    case 'VARCHAR':
      return (text) => text;
    case 'BINARY':
    case 'VARBINARY':
      return textToBytes;
    case 'BOOLEAN':
      return parseBoolean;
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
      return integerParser(type.kind);
    case 'FLOAT':
      return (text) => {
        const value = parseDouble(text);
        return value === undefined ? undefined : Math.fround(value);
      };
    case 'DOUBLE':
      return parseDouble;
    case 'DECIMAL':
      return (text) => parseDecimal(text.trim(), type.precision, type.scale);
    case 'DATE':
      return parseDate;
    case 'TIME':
      return (text) => parseTime(text, type.precision);
    case 'TIMESTAMP':
      return (text) => parseTimestamp(text, type.precision);
    case 'TIMESTAMP_LTZ': {
      const zone = timeZoneOf(timeZone);
      return (text) => {
        const local = parseTimestamp(text, type.precision);
        return local === undefined ? undefined : withMillis(local, zone.toEpochMs(millisOf(local)));
      };
    }
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
    case 'ARRAY':
    case 'MULTISET':
    case 'MAP':
    case 'ROW':
    case 'NULL':
    case 'RAW':
    case 'SYMBOL':
      return () => undefined;
  }
}

const shownLengthMax = 80;

/** A value in quotes for a message, cut if it is long. */
export function quoted(text: string): string {
  return `'${text.length > shownLengthMax ? `${text.slice(0, shownLengthMax)}…` : text}'`;
}

export function bareTypeName(type: DataType): string {
  return typeName({ ...withNullability(type, true), timeAttribute: undefined });
}

/** As CAST from STRING. Use `parserOf` for many values. */
export function textToValue(text: string, type: DataType, timeZone: string): Value {
  const value = parserOf(type, timeZone)(text);
  if (value === undefined) throw new FreshetError(`${quoted(text)} cannot be read as ${bareTypeName(type)}.`);
  return value;
}
