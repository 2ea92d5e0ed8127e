// Reads data of a writer's schema into a table's types. Fields are matched by name, and a missing one is NULL.
import { bytesToBase64 } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Field, INT, STRING } from '../../types/data-type.ts';
import { isString } from '../../types/kinds.ts';
import { bareTypeName } from '../../types/text.ts';
import type { Row, Value } from '../../types/value.ts';
import type { DecodeRequest } from '../format.ts';
import { type Selection, selectionOf, selector } from '../selection.ts';
import { type FitContext, fitContext } from '../typed/fit.ts';
import { absentNotice, indexOfName, innerColumn } from '../typed/names.ts';
import { logicalTypeOf, type Reader, scalarReader } from './scalars.ts';
import { textReader } from './strings.ts';
import { type AvroField, type AvroRecord, type AvroType, branchesOf, unwrapped } from './types.ts';

/** The binary encoding gives a Map, and the JSON encoding an object. */
function entriesOf(map: unknown): [unknown, unknown][] {
  return map instanceof Map ? [...map] : Object.entries(map as AvroRecord);
}

function nameOf(type: AvroType): string {
  const { logicalType, 'connect.name': connectName } = type.definition;
  return type.kind === 'union' ? type.parts.map(nameOf).join(' or ') : (logicalType ?? connectName ?? type.kind);
}

function mismatch(stored: AvroType, { name, type }: Field): FreshetError {
  return new FreshetError(
    `The column ${name} is ${bareTypeName(type)}, but the data holds an Avro ${nameOf(stored)}.`,
    {
      hint: 'Declare the column with the type that it was written with, or as STRING, which holds any value.',
    },
  );
}

/** A record, an array or a map as JSON. It follows the value, since the type may hold itself. */
function jsonReader(root: AvroType, name: string, context: FitContext): Reader {
  const scalars = new Map<AvroType, Reader | undefined>();
  const textOf = textReader({ name, type: STRING }, context);
  const object = (entries: (readonly [string, string])[]) =>
    `{${entries.map(([key, json]) => `${JSON.stringify(key)}:${json}`).join()}}`;
  function print(outer: AvroType, wrapped: unknown): string {
    const [type, datum] = unwrapped(outer, wrapped);
    if (datum === null) return 'null';
    const [part] = type.parts;
    if (type.kind === 'array') return `[${(datum as unknown[]).map((item) => print(part, item)).join()}]`;
    if (type.kind === 'map') return object(entriesOf(datum).map(([key, value]) => [textOf(key), print(part, value)]));
    if (type.kind === 'record')
      return object(type.fields.map((field) => [field.name, print(field.type, (datum as AvroRecord)[field.key])]));
    if (type.kind === 'string') return JSON.stringify(textOf(datum));
    const logical = logicalTypeOf(type);
    if (datum instanceof Uint8Array && !logical) return `"${bytesToBase64(datum)}"`;
    if (!scalars.has(type)) scalars.set(type, scalarReader(type, { name, type: STRING }, context));
    const text = String(scalars.get(type)?.(datum));
    const isBare = logical ? logical.kind === 'DECIMAL' : typeof datum !== 'string' && Number.isFinite(Number(datum));
    return isBare ? text : JSON.stringify(text);
  }
  return (datum) => print(root, datum);
}

export function fieldNamed({ fields }: AvroType, name: string, columns: readonly Field[]): AvroField | undefined {
  const names = fields.map((field) => field.name);
  return fields[indexOfName(names, name, columns)] ?? fields.find(({ aliases }) => aliases.includes(name));
}

export interface WantedField {
  readonly field: AvroField;
  readonly column: Field;
  readonly selection: Selection | undefined;
}

/** For each field of a ROW, the record's field that fills it. One that is absent, or is not selected, stays NULL. */
export function wantedFields(
  record: AvroType,
  row: Field,
  context: FitContext,
  selection?: Selection,
): (WantedField | undefined)[] {
  const columns = row.type.kind === 'ROW' ? row.type.fields : [];
  const parts = selection?.slots.length === 0 ? selection.fields : undefined;
  const names = record.fields.map(({ name }) => name);
  return columns.map((own, index) => {
    if (parts && !parts.has(index)) return undefined;
    const [field, column] = [fieldNamed(record, own.name, columns), innerColumn(row.name, own)];
    if (!field) context.notice(absentNotice(column.name, names));
    return field && { field, column, selection: parts?.get(index) };
  });
}

function recordReader(record: AvroType, row: Field, context: FitContext, selection?: Selection): Reader {
  const readers = wantedFields(record, row, context, selection).map((wanted): ((datum: AvroRecord) => Value) => {
    if (!wanted) return () => null;
    const read = readerOf(wanted.field.type, wanted.column, context, wanted.selection);
    return (datum) => read(datum[wanted.field.key]);
  });
  return (datum) => readers.map((read) => read(datum as AvroRecord));
}

/** A branch that the column cannot take is an error only for the values that have it, if some other branch is taken. */
function unionReader(union: AvroType, column: Field, context: FitContext, selection?: Selection): Reader {
  const branches = branchesOf(union);
  if (branches.length === 0) return () => null;
  if (branches.length === 1) {
    const [{ key }, read] = [branches[0], readerOf(branches[0], column, context, selection)];
    return (datum) => (datum === null ? null : read((datum as AvroRecord)[key]));
  }
  const readers = new Map<AvroType, Reader | FreshetError>();
  for (const branch of branches) {
    try {
      readers.set(branch, readerOf(branch, column, context, selection));
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      readers.set(branch, error);
    }
  }
  if ([...readers.values()].every((read) => read instanceof FreshetError)) throw readers.get(branches[0]);
  return (wrapped) => {
    const [branch, datum] = unwrapped(union, wrapped);
    const read = readers.get(branch);
    if (read instanceof FreshetError) throw read;
    return read ? read(datum) : null;
  };
}

export function readerOf(stored: AvroType, column: Field, context: FitContext, selection?: Selection): Reader {
  const { name, type } = column;
  const { kind, parts } = stored;
  if (kind === 'null') return () => null;
  if (kind === 'union') return unionReader(stored, column, context, selection);
  if (kind === 'record' && type.kind === 'ROW') return recordReader(stored, column, context, selection);
  if (kind === 'array' && type.kind === 'ARRAY') {
    const read = readerOf(parts[0], { name, type: type.element }, context);
    return (datum) => (datum as unknown[]).map((item) => read(item));
  }
  if (kind === 'map' && (type.kind === 'MAP' || type.kind === 'MULTISET')) {
    const read = readerOf(parts[0], { name, type: type.kind === 'MAP' ? type.value : INT }, context);
    const textOf = textReader({ name, type: STRING }, context);
    return (datum) => new Map(entriesOf(datum).map(([key, value]) => [textOf(key), read(value)]));
  }
  const read = scalarReader(stored, column, context) ?? (isString(type) && jsonReader(stored, name, context));
  if (!read) throw mismatch(stored, column);
  return read;
}

/**
 * Gives null for a datum that is NULL as a whole. The schema may be a record or a union of records, as Flink's is,
 * and for a table of one column any type.
 */
export function rowReaderBy<Input>(
  stored: AvroType,
  fields: readonly Field[],
  request: DecodeRequest,
  valueReaderOf: (...what: Parameters<typeof readerOf>) => (input: Input) => Value,
): (input: Input) => Row | null {
  const context = fitContext(request.listener, 'UTC');
  const selection = selectionOf(request.columns);
  const hasRecords = branchesOf(stored).some(({ kind }) => kind === 'record');
  if (!hasRecords && fields.length !== 1) {
    throw new FreshetError(`The data holds an Avro ${nameOf(stored)}, and not records.`, {
      hint: 'Declare the table with one column, of that type.',
    });
  }
  const row: Field = { name: '', type: { kind: 'ROW', fields, nullable: true } };
  const read = valueReaderOf(stored, hasRecords ? row : fields[0], context, hasRecords ? selection : undefined);
  const select = selector(request.columns);
  return (input) => {
    const values = hasRecords ? read(input) : [read(input)];
    return values === null ? null : select(values as Row);
  };
}

/** For values in the library's form. */
export function rowReader(stored: AvroType, fields: readonly Field[], request: DecodeRequest) {
  return rowReaderBy(stored, fields, request, readerOf);
}
