import type { DataType } from '../../types/data-type.ts';
import { isBinary, isNumeric, isString, partsOf } from '../../types/kinds.ts';
import type { Parser } from '../../types/text.ts';
import type { Value } from '../../types/value.ts';
import type { CsvOptions } from '../csv-format.ts';
import { type FieldContext, fieldParser } from '../text/field-text.ts';

/** A number with thousands marks or a decimal comma, in plain spelling, if it has only one reading. */
function plainNumber(text: string): string | undefined {
  const readings = new Set<string>();
  if (/^[+-]?[1-9]\d{0,2}([, '’\u00a0\u202f])\d{3}(\1\d{3})*(\.\d+)?$/.test(text))
    readings.add(text.replace(/[^\d.+-]/g, ''));
  if (/^[+-]?(\d+|[1-9]\d{0,2}([. \u00a0\u202f])\d{3}(\2\d{3})*)(,\d+)?$/.test(text))
    readings.add(text.replace(/[^\d,+-]/g, '').replace(',', '.'));
  return readings.size === 1 ? [...readings][0] : undefined;
}

function numberParser(type: DataType, context: FieldContext): Parser {
  const parse = fieldParser(type, context);
  return (text) => {
    const value = parse(text);
    const plain = value === undefined ? plainNumber(text.trim()) : undefined;
    if (plain === undefined) return value;
    context.notice('A CSV file has numbers with decimal commas or thousands marks, which are read as such.');
    return parse(plain);
  };
}

function presentParser(type: DataType, options: CsvOptions, context: FieldContext): Parser {
  if (type.kind !== 'ARRAY' && type.kind !== 'ROW')
    return isNumeric(type) ? numberParser(type, context) : fieldParser(type, context);
  const parsers = partsOf(type).map((part) => cellParser(part, options, context));
  return (text) => {
    const pieces = text === '' ? [] : text.split(options.elementDelimiter);
    if (type.kind === 'ROW' && pieces.length !== parsers.length) return undefined;
    const values = pieces.map((piece, i) => (parsers[i] ?? parsers[0])(piece));
    return values.includes(undefined) ? undefined : (values as Value[]);
  };
}

/** Gives undefined for a cell that does not fit. An empty cell is NULL, unless the type has an empty value. */
export function cellParser(type: DataType, options: CsvOptions, context: FieldContext): Parser {
  const parse = presentParser(type, options, context);
  const canBeEmpty = isString(type) || isBinary(type) || type.kind === 'ARRAY';
  return (text) => (text === options.nullLiteral || (!canBeEmpty && text.trim() === '') ? null : parse(text));
}
