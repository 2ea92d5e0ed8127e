// Reads rows straight from Avro's binary encoding, by a function generated from the writer's schema and the table.
// Fields that nobody wants are skipped. The library decodes the rare shapes, such as a union of several types.

import { FreshetError } from '../../support/errors.ts';
import { SourceBuilder } from '../../support/source-builder.ts';
import { type Field, INT, STRING } from '../../types/data-type.ts';
import type { Row, Value } from '../../types/value.ts';
import type { DecodeRequest } from '../format.ts';
import type { Selection } from '../selection.ts';
import type { FitContext } from '../typed/fit.ts';
import { AvroInput, TruncatedError } from './input.ts';
import { readerOf, rowReaderBy, wantedFields } from './readers.ts';
import { compileType } from './schema.ts';
import { textReader } from './strings.ts';
import { type AvroType, branchesOf } from './types.ts';

type InputReader = (input: AvroInput) => Value;

const primitives = new Set(['boolean', 'int', 'long', 'float', 'double', 'bytes', 'string']);

/** Gives a value in the library's form. */
function datumReader(stored: AvroType): (input: AvroInput) => unknown {
  const codec = compileType(stored);
  return (input) => {
    const { value, offset } = codec.decode(input.buffer, input.at);
    if (offset < 0) throw new TruncatedError();
    input.at = offset;
    return value;
  };
}

/** An expression that reads one value from `input`. */
function valueCode(code: SourceBuilder, stored: AvroType, column: Field, context: FitContext, selection?: Selection) {
  const { kind, parts } = stored;
  const { name, type } = column;
  const call = (read: unknown) => `${code.constant(read)}(input)`;
  const branches = branchesOf(stored);
  if (kind === 'union' && branches.length === 1) {
    const present: string = valueCode(code, branches[0], column, context, selection);
    return `(input.index(${parts.length}) === ${parts.indexOf(branches[0])} ? ${present} : null)`;
  }
  if (kind === 'record' && type.kind === 'ROW') return call(recordReader(stored, column, context, selection));
  if (kind === 'array' && type.kind === 'ARRAY')
    return call(itemsReader(stored, { name, type: type.element }, context));
  if (kind === 'map' && (type.kind === 'MAP' || type.kind === 'MULTISET'))
    return call(itemsReader(stored, { name, type: type.kind === 'MAP' ? type.value : INT }, context));
  const datum = primitives.has(kind) ? `input.${kind}()` : call(datumReader(stored));
  return `${code.constant(readerOf(stored, column, context, selection))}(${datum})`;
}

function itemsReader({ kind, parts: [item] }: AvroType, column: Field, context: FitContext): InputReader {
  const code = new SourceBuilder();
  const value = valueCode(code, item, column, context);
  const key = `${code.constant(textReader({ ...column, type: STRING }, context))}(input.string())`;
  return code.build(
    'input',
    `const items = ${kind === 'map' ? 'new Map()' : '[]'};
    for (let count = input.blockCount(); count > 0; count = input.blockCount())
      for (; count > 0; count--) ${kind === 'map' ? `items.set(${key}, ${value})` : `items.push(${value})`};
    return items;`,
  );
}

function recordReader(record: AvroType, row: Field, context: FitContext, selection?: Selection): InputReader {
  const code = new SourceBuilder();
  const wanted = wantedFields(record, row, context, selection);
  const values = wanted.map(() => 'null');
  const statements = record.fields.map((field) => {
    const reads = wanted.flatMap((one, index) => {
      if (one?.field !== field) return [];
      values[index] = code.variable();
      return `${values[index]} = ${valueCode(code, field.type, one.column, context, one.selection)};`;
    });
    // One field may stand for several columns, through its aliases.
    if (reads.length > 1) return `{ const start = input.at; ${reads.join('input.at = start;')} }`;
    return reads[0] ?? `input.skip(${code.constant(field.type)});`;
  });
  return code.build('input', `${statements.join('\n')}\nreturn [${values.join(', ')}];`);
}

/** A FreshetError is for a record that does not fit the table, and leaves the input after that record. */
export function binaryRowReader(
  stored: AvroType,
  fields: readonly Field[],
  request: DecodeRequest,
): (input: AvroInput) => Row | null {
  const read = rowReaderBy<AvroInput>(stored, fields, request, (...what) => {
    const code = new SourceBuilder();
    return code.build('input', `return ${valueCode(code, ...what)};`);
  });
  return (input) => {
    const start = input.at;
    try {
      return read(input);
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      input.at = start;
      input.skip(stored);
      throw error;
    }
  };
}

/** For bytes that hold one record and no more. */
export function binaryMessageReader(...what: Parameters<typeof binaryRowReader>): (message: Buffer) => Row | null {
  const [stored] = what;
  const read = binaryRowReader(...what);
  return (message) => {
    // Bytes of another schema are found out first, so that their values raise no notices.
    const input = new AvroInput(message);
    input.skip(stored);
    if (input.at < message.length) throw new Error('trailing data');
    input.at = 0;
    return read(input);
  };
}
