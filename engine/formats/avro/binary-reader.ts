// Reads rows straight from Avro's binary encoding, by a function generated from the writer's schema and the table.
// Fields that nobody wants are skipped. The library decodes the rare shapes, such as a union of several types.

import { FreshetError } from '../../support/errors.ts';
import { SourceBuilder } from '../../support/source-builder.ts';
import { type Batch, BatchBuilder, ColumnBatch } from '../../types/batch.ts';
import { nullColumn, type TextBytes } from '../../types/column.ts';
import { type ColumnBuilder, columnBuilder } from '../../types/column-builders.ts';
import { type Field, INT, STRING } from '../../types/data-type.ts';
import { isNumeric, isString } from '../../types/kinds.ts';
import type { Row, Value } from '../../types/value.ts';
import type { DecodeRequest } from '../format.ts';
import { type Selection, selectedBatch, selectionOf } from '../selection.ts';
import { type FitContext, fitContext, textFit } from '../typed/fit.ts';
import { TextInPlace } from '../typed/text-in-place.ts';
import { ifPresent, inlineDeclarations, inlineReads, passBytes, readDigits, throughInput } from './inline-reads.ts';
import { AvroInput, fixedSizes, TruncatedError } from './input.ts';
import { readerOf, rowReaderBy, type WantedField, wantedFields } from './readers.ts';
import { logicalTypeOf } from './scalars.ts';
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

/** For a type that is no union, or has one branch beside null: an expression that says whether a value follows. */
function presenceCode(stored: AvroType): string {
  if (stored.kind !== 'union') return 'true';
  const index = stored.parts.indexOf(branchesOf(stored)[0]);
  return `(input.buffer[input.at] === ${2 * index} ? (input.at++, true) : input.index(${stored.parts.length}) === ${index})`;
}

const isDecimal = (stored: AvroType, { type }: Field) => logicalTypeOf(stored)?.kind === 'DECIMAL' && isNumeric(type);

/** An expression that reads one value from `input`. */
function valueCode(code: SourceBuilder, stored: AvroType, column: Field, context: FitContext, selection?: Selection) {
  const { kind } = stored;
  const { name, type } = column;
  const call = (read: unknown) => `${code.constant(read)}(input)`;
  const branches = branchesOf(stored);
  if (kind === 'union' && branches.length === 1) {
    const present: string = valueCode(code, branches[0], column, context, selection);
    return `(${presenceCode(stored)} ? ${present} : null)`;
  }
  if (kind === 'record' && type.kind === 'ROW') return call(recordReader(stored, column, context, selection));
  if (kind === 'array' && type.kind === 'ARRAY')
    return call(itemsReader(stored, { name, type: type.element }, context));
  if (kind === 'map' && (type.kind === 'MAP' || type.kind === 'MULTISET'))
    return call(itemsReader(stored, { name, type: type.kind === 'MAP' ? type.value : INT }, context));
  const digits = `input.unscaled(${kind === 'fixed' ? Number(stored.definition.size) : ''})`;
  const datum = isDecimal(stored, column)
    ? digits
    : primitives.has(kind)
      ? `input.${kind}()`
      : call(datumReader(stored));
  return `${code.constant(readerOf(stored, column, context, selection))}(${datum})`;
}

/** A statement that passes one value. */
function skipCode(code: SourceBuilder, stored: AvroType): string {
  const { kind, parts } = stored;
  if (kind === 'union' && branchesOf(stored).length === 1)
    return `if (${presenceCode(stored)}) { ${skipCode(code, branchesOf(stored)[0])} }`;
  if (kind === 'union') {
    const cases = parts.map((part, index) => `case ${index}: ${skipCode(code, part)} break;`);
    return `switch (input.index(${parts.length})) { ${cases.join(' ')} }`;
  }
  if (kind === 'string' || kind === 'bytes') return 'input.take(input.long());';
  if (kind === 'int' || kind === 'long') return 'input.long();';
  return kind in fixedSizes ? `input.take(${fixedSizes[kind]});` : `input.skip(${code.constant(stored)});`;
}

interface FieldCode {
  /** The variable that holds the reader's place. */
  readonly at: string;
  /** For the field that fills a column. */
  read(wanted: WantedField, index: number): string;
  skip(stored: AvroType): string;
}

/** Statements that read a record. */
function fieldsCode(
  record: AvroType,
  wanted: readonly (WantedField | undefined)[],
  { at, read, skip }: FieldCode,
): string {
  const statements = record.fields.map((field) => {
    const reads = wanted.flatMap((one, index) => (one?.field === field ? read(one, index) : []));
    // One field may stand for several columns, through its aliases.
    if (reads.length > 1) return `{ const start = ${at}; ${reads.join(`${at} = start;`)} }`;
    return reads[0] ?? skip(field.type);
  });
  return statements.join('\n');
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
  const statements = fieldsCode(record, wanted, {
    at: 'input.at',
    read({ field, column, selection: parts }, index) {
      values[index] = code.variable();
      return `${values[index]} = ${valueCode(code, field.type, column, context, parts)};`;
    },
    skip: (stored) => skipCode(code, stored),
  });
  return code.build('input', `${statements}\nreturn [${values.join(', ')}];`);
}

/** Collects the records of some blocks. */
export interface BlockOutput {
  /** Gives false for a record that is null as a whole. A FreshetError is for one that does not fit the table. */
  read(input: AvroInput): boolean;
  take(): Batch;
}

function rowBlocks(read: (input: AvroInput) => Row | null): () => BlockOutput {
  const rows = new BatchBuilder();
  const output = {
    read(input: AvroInput) {
      const row = read(input);
      if (row) rows.insert(row);
      return row !== null;
    },
    take: () => rows.take(),
  };
  return () => output;
}

/** The type itself, or its only branch beside null. */
function soleBranchOf(stored: AvroType): AvroType | undefined {
  const branches = branchesOf(stored);
  return branches.length === 1 ? branches[0] : undefined;
}

const isText = ({ field, column }: WantedField) => isString(column.type) && soleBranchOf(field.type)?.kind === 'string';

/** Reads a record's fields into the row `index` of the `targets`. */
function columnsCode(code: SourceBuilder, context: FitContext): FieldCode {
  return {
    at: 'at',
    read(wanted, index) {
      const { field, column, selection } = wanted;
      const set = (value: string) => `targets[${index}].set(index, ${value});`;
      if (isText(wanted)) return ifPresent(field.type, passBytes + set('datum, at'));
      const branch = soleBranchOf(field.type);
      const read =
        branch && (branch.kind === 'bytes' && isDecimal(branch, column) ? readDigits : inlineReads[branch.kind]);
      if (!branch || !read) return throughInput(set(valueCode(code, field.type, column, context, selection)));
      const convert = code.constant(readerOf(branch, column, context));
      return ifPresent(field.type, read + set(`${convert}(datum)`), set('null'));
    },
    skip(stored) {
      const kind = soleBranchOf(stored)?.kind ?? 'union';
      const pass = kind === 'string' || kind === 'bytes' ? passBytes : inlineReads[kind === 'int' ? 'long' : kind];
      return pass ? ifPresent(stored, pass) : throughInput(skipCode(code, stored));
    },
  };
}

/** Reads the blocks of a file into columns, in which text stays as bytes. */
export function blockReader(
  stored: AvroType,
  fields: readonly Field[],
  request: DecodeRequest,
): (block: { readonly count: number; readonly bytes: TextBytes }) => BlockOutput {
  const [record, ...others] = branchesOf(stored);
  if (record?.kind !== 'record' || others.length > 0) return rowBlocks(binaryRowReader(stored, fields, request));
  const code = new SourceBuilder();
  const context = fitContext(request.listener, 'UTC');
  const row: Field = { name: '', type: { kind: 'ROW', fields, nullable: true } };
  const wanted = wantedFields(record, row, context, selectionOf(request.columns));
  const statements = fieldsCode(record, wanted, columnsCode(code, context));
  type Target = TextInPlace | ColumnBuilder | undefined;
  const read = code.build<(input: AvroInput, targets: readonly Target[], index: number) => boolean>(
    'input, targets, index',
    `if (!(${presenceCode(stored)})) return false;
    ${inlineDeclarations}
    ${statements}
    input.at = at;
    return true;`,
  );
  const readDamaged = wanted.map((one) => one && isText(one) && textFit(one.column, context));

  return ({ count, bytes }) => {
    // A record with a value that is not NULL takes a byte at least, whatever a damaged count says.
    const capacity = Math.min(count, bytes.buffer.length);
    const targets = wanted.map((one, index): Target => {
      const fit = readDamaged[index];
      return fit ? new TextInPlace(bytes, capacity, fit) : one && columnBuilder(one.column.type, capacity);
    });
    let size = 0;
    return {
      read(input) {
        const start = input.at;
        try {
          if (!read(input, targets, size)) return false;
          size++;
          return true;
        } catch (error) {
          for (const target of targets) if (target instanceof TextInPlace) target.clear(size);
          throw afterRecord(error, input, start, stored);
        }
      },
      take() {
        const columns = targets.map((target) => target?.column() ?? nullColumn);
        return selectedBatch(new ColumnBatch(columns, size), request.columns);
      },
    };
  };
}

/** Gives the error back, and for a record that only does not fit the table, leaves the input after it. */
function afterRecord(error: unknown, input: AvroInput, start: number, stored: AvroType): unknown {
  if (error instanceof FreshetError) {
    input.at = start;
    input.skip(stored);
  }
  return error;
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
      throw afterRecord(error, input, start, stored);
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
