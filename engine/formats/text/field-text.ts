import { bytesToBase64, parseBase64 } from '../../types/bytes.ts';
import type { DataType } from '../../types/data-type.ts';
import { decimalToStripped, decimalToText, parseDecimal } from '../../types/decimal.ts';
import { FreshetError } from '../../types/errors.ts';
import { integerOfDigits, wrapperOf } from '../../types/integer.ts';
import { isDatetime, isInteger, isNumeric, isString } from '../../types/kinds.ts';
import { bareTypeName, type Parser, type Printer, parserOf, printerOf, quoted } from '../../types/text.ts';
import { clockText, shortFraction, timestampToText } from '../../types/time-text.ts';
import type { Timestamp } from '../../types/timestamp.ts';
import type { Integer } from '../../types/value.ts';
import type { Spelling } from '../spelling.ts';
import { ambiguousNumberHint, numberReadings } from './number-field.ts';
import { ambiguousDateHint, timeFieldParser } from './time-field.ts';

// How the text formats spell single values.

export interface FieldContext {
  readonly timeZone: string;
  readonly spelling: Spelling;
  notice(text: string): void;
}

/** Gives undefined for text that is no value of the type. As in Flink, a DECIMAL that is too large is NULL. */
export function fieldParser(type: DataType, context: FieldContext): Parser {
  if (isString(type)) return (text) => text;
  if (isDatetime(type)) return timeFieldParser(type, context);
  if (isInteger(type)) {
    const wrap = wrapperOf(type.kind);
    return (text) => {
      // Data frames write whole numbers as 1.0. Three zeros could be thousands.
      const digits = /^\s*([+-]?\d{1,100})(\.00?)?\s*$/.exec(text)?.[1];
      const value = digits === undefined ? undefined : integerOfDigits(digits);
      return value !== undefined && wrap(value) === value ? value : undefined;
    };
  }
  switch (type.kind) {
    case 'BOOLEAN':
      return (text) => {
        const word = text.trim().toLowerCase();
        if (word !== 'true' && word !== 'false')
          context.notice("A BOOLEAN column holds values other than 'true' and 'false'. As in Flink, they are FALSE.");
        return word === 'true';
      };
    case 'DECIMAL':
      return (text) => {
        const value = parseDecimal(text.trim(), type.precision, type.scale);
        if (value === null) context.notice(`Numbers that are too large for ${bareTypeName(type)} are read as NULL.`);
        return value;
      };
    case 'BINARY':
    case 'VARBINARY':
      return parseBase64;
    default:
      return parserOf(type, context.timeZone);
  }
}

/** A parser that also takes thousands marks and decimal commas, where they have only one reading. */
export function numberParser(type: DataType, context: FieldContext): Parser {
  const parse = fieldParser(type, context);
  const { spelling } = context;
  return (text) => {
    const value = spelling.decimalSeparator === ',' && text.includes('.') ? undefined : parse(text);
    const readings = value === undefined ? numberReadings(text.trim(), spelling) : [];
    if (readings.length !== 1) return value;
    if (!spelling.decimalSeparator)
      context.notice('Some numbers have decimal commas or thousands marks, which are read as such.');
    return parse(readings[0]);
  };
}

/** A field whose value does not fit its column. */
export class FieldError extends FreshetError {
  /** The names that lead to the field. */
  readonly path: readonly string[];

  constructor(path: readonly string[], type: DataType, text: string, spelling: Spelling) {
    const column = path.join('.');
    super(`The column ${column} is ${bareTypeName(type)}, which cannot hold ${quoted(text)}.`, {
      hint: remedy(type, text, spelling),
    });
    this.path = path;
  }
}

function remedy(type: DataType, text: string, spelling: Spelling): string {
  if (isInteger(type) && /^\s*-?\d+\s*$/.test(text)) return 'The number is too large: declare BIGINT or DECIMAL(38).';
  if (isDatetime(type) && /^-?\d+$/.test(text)) return 'Declare it BIGINT, and convert it with TO_TIMESTAMP_LTZ.';
  const ambiguity = isDatetime(type)
    ? ambiguousDateHint(text, spelling)
    : isNumeric(type) && ambiguousNumberHint(text, spelling);
  return ambiguity || 'Mend the value, or declare the column STRING and convert it with TRY_CAST.';
}

export interface FieldStyle {
  /** What stands between date and time. */
  readonly separator: ' ' | 'T';
  readonly plainDecimals: boolean;
}

export function fieldPrinter(type: DataType, { separator, plainDecimals }: FieldStyle): Printer {
  switch (type.kind) {
    case 'BOOLEAN':
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
      return String;
    case 'DECIMAL':
      return (value) => (plainDecimals ? decimalToText : decimalToStripped)(value as Integer, type.scale);
    case 'BINARY':
    case 'VARBINARY':
      return bytesToBase64 as Printer;
    case 'TIME':
      return (ms) => clockText(ms as number) + shortFraction(((ms as number) % 1000) * 1e6);
    case 'TIMESTAMP':
      return (value) => timestampToText(value as Timestamp, 0, separator);
    case 'TIMESTAMP_LTZ':
      return (value) => `${timestampToText(value as Timestamp, 0, separator)}Z`;
    default:
      return printerOf(type, 'UTC');
  }
}
