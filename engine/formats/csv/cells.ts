import type { DataType } from '../../types/data-type.ts';
import { isBinary, isNumeric, isString, partsOf } from '../../types/kinds.ts';
import type { Parser } from '../../types/text.ts';
import type { Value } from '../../types/value.ts';
import type { FieldContext, Path } from '../text/field-context.ts';
import { fieldParser, numberParser } from '../text/field-text.ts';
import type { CsvOptions } from './options.ts';

/** `isLiteral` says whether the text is the null literal, and not a value that is spelt like it. */
type CellParser = (text: string, isLiteral?: boolean) => Value | undefined;

function presentParser(type: DataType, options: CsvOptions, context: FieldContext, path: Path): Parser {
  if (type.kind !== 'ARRAY' && type.kind !== 'ROW')
    return isNumeric(type) ? numberParser(type, context, path) : fieldParser(type, context, path);
  const parsers = partsOf(type).map((part) => cellParser(part, options, context, path));
  return (text) => {
    const pieces = text === '' ? [] : text.split(options.elementDelimiter);
    if (type.kind === 'ROW' && pieces.length !== parsers.length) return undefined;
    const values = pieces.map((piece, i) => (parsers[i] ?? parsers[0])(piece));
    return values.includes(undefined) ? undefined : (values as Value[]);
  };
}

/** Gives undefined for a cell that does not fit. An empty cell is NULL, unless the type has an empty value. */
export function cellParser(type: DataType, options: CsvOptions, context: FieldContext, path: Path): CellParser {
  const parse = presentParser(type, options, context, path);
  const canBeEmpty = isString(type) || isBinary(type) || type.kind === 'ARRAY';
  const isEmpty = (text: string) => (canBeEmpty ? options.emptyIsNull && text === '' : text.trim() === '');
  return (text, isLiteral = text === options.nullLiteral) => (isLiteral || isEmpty(text) ? null : parse(text));
}
