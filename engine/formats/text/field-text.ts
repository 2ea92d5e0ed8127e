import { bytesToBase64, parseBase64 } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import type { DataType } from '../../types/data-type.ts';
import { decimalToStripped, decimalToText, parseDecimal, parseExact } from '../../types/decimal.ts';
import { integerOfDigits, wrapperOf } from '../../types/integer.ts';
import { isDatetime, isInteger, isNumeric, isString } from '../../types/kinds.ts';
import { bareTypeName, type Parser, type Printer, parserOf, printerOf, quoted } from '../../types/text.ts';
import { clockText, shortFraction, timestampToText } from '../../types/time-text.ts';
import type { Timestamp } from '../../types/timestamp.ts';
import type { Integer } from '../../types/value.ts';
import { conventionHint, conventionReader } from './conventions.ts';
import type { FieldContext, Misfit, Path } from './field-context.ts';
import { decimalMark, wholeNumberMark } from './number-field.ts';
import { dateOrder, timeFieldParser } from './time-field.ts';

// How the text formats spell single values.

/** No double is longer, even with all its zeros written out. */
const doubleLengthMax = 1100;

/** Whether a double holds the number. Up to 17 digits with a fraction are how programs print a double. */
export function fitsDouble(text: string): boolean {
  if (text.length <= 15 && !/e/i.test(text)) return true;
  if (text.length > doubleLengthMax) return false;
  const digits = text
    .replace(/e.*/i, '')
    .replace(/\D/g, '')
    .replace(/^0+|0+$/g, '');
  const value = Math.abs(Number(text));
  if (digits === '' || value === 0 || value === Infinity) return digits === '';
  if (digits.length <= 17 && /[.e]/i.test(text)) return true;
  return digits.length <= 100 && value.toExponential(digits.length - 1).replace(/\.|e.*/g, '') === digits;
}

/** Whether a number has digits other than zero beyond the scale. */
function exceedsScale(text: string, scale: number): boolean {
  const exact = parseExact(text);
  if (exact === undefined || exact.scale <= scale || exact.unscaled === 0) return false;
  return /[1-9]/.test(String(exact.unscaled).slice(scale - exact.scale));
}

/** Gives undefined for text that is no value of the type. As in Flink, a DECIMAL is rounded, or NULL if too large. */
export function fieldParser(type: DataType, context: FieldContext, path: Path = []): Parser {
  if (isString(type)) return (text) => text;
  if (isDatetime(type)) return timeFieldParser(type, context, path);
  if (isInteger(type)) {
    const wrap = wrapperOf(type.kind);
    return (text) => {
      // Data frames write whole numbers as 1.0.
      const digits = /^\s*([+-]?\d{1,100})(\.0+)?\s*$/.exec(text)?.[1];
      const value = digits === undefined ? undefined : integerOfDigits(digits);
      return value !== undefined && wrap(value) === value ? value : undefined;
    };
  }
  switch (type.kind) {
    case 'BOOLEAN':
      return (text) => {
        const word = text.trim().toLowerCase();
        return word === 'true' || word === 'false'
          ? word === 'true'
          : context.unfit({ path, type, text, value: false });
      };
    case 'DECIMAL':
      return (text) => {
        const value = parseDecimal(text.trim(), type.precision, type.scale);
        const fits = value === undefined || (value !== null && !exceedsScale(text.trim(), type.scale));
        return fits ? value : context.unfit({ path, type, text, value });
      };
    case 'FLOAT':
    case 'DOUBLE': {
      const parse = parserOf(type, context.timeZone);
      return (text) => {
        const value = parse(text);
        if (value === undefined) return undefined;
        const overflows = (value === Infinity || value === -Infinity) && /\d/.test(text);
        const fits = !overflows && (!context.spelling.strict || fitsDouble(text.trim()));
        return fits ? value : context.unfit({ path, type, text, value });
      };
    }
    case 'BINARY':
    case 'VARBINARY':
      return parseBase64;
    default:
      return parserOf(type, context.timeZone);
  }
}

/** A parser that also takes thousands marks and decimal commas. */
export function numberParser(type: DataType, context: FieldContext, path: Path = []): Parser {
  const parse = fieldParser(type, context, path);
  const toPlain = conventionReader(isInteger(type) ? wholeNumberMark : decimalMark, path, context);
  return (text) => {
    // A code such as 007 is not its number.
    if (context.spelling.strict && /^\s*[+-]?0\d/.test(text)) return undefined;
    const plain = toPlain(text);
    return plain === undefined ? undefined : parse(plain);
  };
}

/** A field whose value does not fit its column. */
export class FieldError extends FreshetError {
  /** The names that lead to the field. */
  readonly path: Path;

  constructor(path: Path, type: DataType, text: string, context: FieldContext) {
    const column = path.join('.');
    super(`The column ${column} is ${bareTypeName(type)}, which cannot hold ${quoted(text)}.`, {
      hint: remedy({ path, type, text }, context),
    });
    this.path = path;
  }
}

function remedy({ path, type, text }: Omit<Misfit, 'value'>, context: FieldContext): string {
  const doubt = isDatetime(type)
    ? conventionHint(dateOrder, { path, text }, context)
    : isNumeric(type) && conventionHint(decimalMark, { path, text }, context);
  if (doubt) return doubt;
  if (context.spelling.strict)
    return "Declare the column wider, or as STRING. For FROM 'path', DESCRIBE 'path' prints a table to start from.";
  if (isInteger(type) && /^\s*-?\d+\s*$/.test(text)) return 'The number is too large: declare BIGINT or DECIMAL(38).';
  if (isDatetime(type) && /^-?\d+$/.test(text)) return 'Declare it BIGINT, and convert it with TO_TIMESTAMP_LTZ.';
  return 'Mend the value, or declare the column STRING and convert it with TRY_CAST.';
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
