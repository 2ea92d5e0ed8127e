import { SourceBuilder } from '../../expr/source-builder.ts';
import { FreshetError } from '../../support/errors.ts';
import { quoteJson } from '../../support/json.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import { isApproximate, isBinary, isDatetime, isString } from '../../types/kinds.ts';
import type { Printer } from '../../types/text.ts';
import type { Row, Value } from '../../types/value.ts';
import { fieldPrinter } from '../text/field-text.ts';
import type { JsonOptions } from './options.ts';

const needsEscape = /[^ !#-[\]-\ud7ff\ue000-\uffff]/;

/** Flink writes a character beyond U+FFFF as two escapes. */
function writeString(text: string): string {
  if (!needsEscape.test(text)) return `"${text}"`;
  return quoteJson(text).replace(/[\ud800-\udfff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).toUpperCase()}`);
}

function nullable(write: Printer): Printer {
  return (value) => (value === null ? 'null' : write(value));
}

export function valueWriter(type: DataType, options: JsonOptions): Printer {
  if (isString(type)) return writeString as Printer;
  if (type.kind === 'ROW') return objectWriter(type.fields, options) as Printer;
  if (type.kind === 'MAP') return mapWriter(type.value, options);
  if (type.kind === 'MULTISET') return mapWriter(INT, options);
  if (type.kind === 'ARRAY') {
    const write = nullable(valueWriter(type.element, options));
    return (array) => `[${(array as Row).map(write).join(',')}]`;
  }
  const print = fieldPrinter(type, options);
  if (isDatetime(type) || isBinary(type)) return (value) => `"${print(value)}"`;
  return isApproximate(type) ? (value) => (Number.isFinite(value) ? print(value) : `"${print(value)}"`) : print;
}

function mapWriter(valueType: DataType, options: JsonOptions): Printer {
  const write = nullable(valueWriter(valueType, options));
  const { mode, literal, optionName } = options.nullKeys;
  return (map) => {
    const members: string[] = [];
    for (const [key, value] of map as ReadonlyMap<Value, Value>) {
      if (key === null && mode === 'FAIL')
        throw new FreshetError('A map has a NULL key, which JSON cannot hold.', {
          hint: `Set '${optionName}' to 'DROP' or 'LITERAL'.`,
        });
      if (key !== null || mode === 'LITERAL')
        members.push(`${writeString((key ?? literal) as string)}:${write(value)}`);
    }
    return `{${members.join(',')}}`;
  };
}

/** Generates the function that writes a row as a JSON object. */
export function objectWriter(fields: readonly Field[], options: JsonOptions): (row: Row) => string {
  const code = new SourceBuilder();
  const members = fields.map(({ name, type }, i) => {
    const key = code.constant(`${i === 0 && !options.ignoreNullFields ? '' : ','}${writeString(name)}:`);
    const value = `${code.constant(valueWriter(type, options))}(row[${i}])`;
    if (options.ignoreNullFields) return `(row[${i}] === null ? '' : ${key} + ${value})`;
    return `${key} + (row[${i}] === null ? 'null' : ${value})`;
  });
  const body = members.join(' + ') || "''";
  return code.build('row', `return '{' + (${body})${options.ignoreNullFields ? '.slice(1)' : ''} + '}';`);
}
