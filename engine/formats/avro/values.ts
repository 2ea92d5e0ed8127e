import { converterOf } from '../../expr/convert.ts';
import { bufferOf, ownBytes } from '../../types/bytes.ts';
import { BIGINT, type DataType, DOUBLE, decimalType, type Field, INT } from '../../types/data-type.ts';
import { FreshetError } from '../../types/errors.ts';
import { holdsNanos, isApproximate, isBinary, isNumeric, isString, isTimestamp } from '../../types/kinds.ts';
import { bareTypeName } from '../../types/text.ts';
import { millisOf, nanosOfMilli, timestampOf } from '../../types/timestamp.ts';
import { type Integer, type Row, toInteger, type Value } from '../../types/value.ts';
import type { DecodedColumn } from '../format.ts';
import { distribute, nullRow, selectionOf } from '../selection.ts';
import type { Definition, Schema } from './schema.ts';

// Between the library's values and ours.

export type AvroRecord = Readonly<Record<string, unknown>>;
type Reader = (datum: unknown) => Value;
type Writer = (value: Value) => unknown;

function isUnion(schema: Schema): schema is readonly Schema[] {
  return Array.isArray(schema);
}

function shortName(name: string): string {
  return name.slice(name.lastIndexOf('.') + 1);
}

function namedDefinitions(schema: Schema | undefined): Definition[] {
  if (schema === undefined || typeof schema === 'string') return [];
  if (isUnion(schema)) return schema.flatMap(namedDefinitions);
  const inner = [schema.items, schema.values, ...(schema.fields ?? []).map((field) => field.type)];
  return [...(schema.name ? [schema] : []), ...inner.flatMap(namedDefinitions)];
}

function readUnscaled(bytes: Buffer): Integer {
  return toInteger(BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString('hex')}`)));
}

function writeUnscaled(value: Integer): Buffer {
  let size = 1;
  while (BigInt.asIntN(8 * size, BigInt(value)) !== BigInt(value)) size++;
  return Buffer.from(
    BigInt.asUintN(8 * size, BigInt(value))
      .toString(16)
      .padStart(2 * size, '0'),
    'hex',
  );
}

function scalarReader({ type: kind, logicalType = '', scale }: Definition, type: DataType): Reader | undefined {
  const isWhole = kind === 'int' || kind === 'long';
  const isBytes = kind === 'bytes' || kind === 'fixed';
  const castFrom = (from: DataType) => converterOf(from, type, { timeZone: 'UTC' }) as Reader;
  if (isString(type) && (kind === 'string' || kind === 'enum')) return String;
  if (isBinary(type) && isBytes) return (datum) => ownBytes(datum as Buffer);
  if (type.kind === 'BOOLEAN' && kind === 'boolean') return Boolean;
  if (type.kind === 'DATE' && kind === 'int') return Number;
  if (type.kind === 'TIME' && isWhole)
    return (datum) => Math.floor(Number(datum) / (logicalType === 'time-micros' ? 1000 : 1));
  if (isTimestamp(type) && kind === 'long') {
    const unit = { micros: 1000n, nanos: 1n }[logicalType.replace(/.*-/, '')] ?? 1_000_000n;
    return (datum) => {
      const nanos = BigInt(datum as Integer) * unit;
      return timestampOf(millisOf(nanos), nanosOfMilli(nanos), holdsNanos(type) ? 9 : 3);
    };
  }
  if (type.kind === 'DECIMAL' && isBytes) {
    const cast = castFrom(decimalType(39, scale ?? (logicalType === 'decimal' ? 0 : type.scale)));
    return (datum) => cast(readUnscaled(datum as Buffer));
  }
  if (isNumeric(type) && isWhole && (kind === 'int' || !/INT$/.test(type.kind) || type.kind === 'BIGINT'))
    return castFrom(BIGINT);
  return isApproximate(type) && (kind === 'float' || kind === 'double') ? castFrom(DOUBLE) : undefined;
}

/** Reads data of a writer's schema into a table's types. Fields are matched by name, and a missing one is NULL. */
export class ValueReaders {
  readonly #named: Map<string, Definition>;

  constructor(root: Schema) {
    this.#named = new Map(namedDefinitions(root).map((definition) => [shortName(definition.name ?? ''), definition]));
  }

  field(record: Definition, { name, type }: Field): (record: AvroRecord) => Value {
    const schema = record.fields?.find((field) => field.name === name)?.type;
    const read = schema === undefined ? () => null : this.#reader(schema, type, name);
    return (datum) => read(datum[name]);
  }

  #define(schema: string | Definition): Definition {
    return typeof schema === 'string' ? (this.#named.get(shortName(schema)) ?? { type: schema }) : schema;
  }

  #reader(schema: Schema, type: DataType, column: string): Reader {
    if (isUnion(schema)) return this.#unionReader(schema, type, column);
    const definition = this.#define(schema);
    const { items, values, fields } = definition;
    if (definition.type === 'null') return () => null;
    if (type.kind === 'ARRAY' && items) {
      const read = this.#reader(items, type.element, column);
      return (datum) => (datum as unknown[]).map((item) => read(item));
    }
    if ((type.kind === 'MAP' || type.kind === 'MULTISET') && values) {
      const read = this.#reader(values, type.kind === 'MAP' ? type.value : INT, column);
      return (datum) => new Map(Object.entries(datum as AvroRecord).map(([key, value]) => [key, read(value)]));
    }
    if (type.kind === 'ROW' && fields) {
      const readers = type.fields.map((field) => this.field(definition, field));
      return (datum) => readers.map((read) => read(datum as AvroRecord));
    }
    const read = scalarReader(definition, type);
    if (read) return read;
    throw new FreshetError(
      `The column ${column} is ${bareTypeName(type)}, but the data holds an Avro ${definition.type}.`,
      {
        hint: 'Declare the column with the type that it was written with.',
      },
    );
  }

  #unionReader(branches: readonly Schema[], type: DataType, column: string): Reader {
    const readers = new Map(
      branches.map((branch) => {
        const { name, type: kind } = this.#define(branch as string | Definition);
        return [shortName(name ?? kind), this.#reader(branch, type, column)];
      }),
    );
    return (datum) => {
      const [branch] = datum === null ? ['null'] : Object.keys(datum as AvroRecord);
      return readers.get(shortName(branch))?.((datum as AvroRecord | null)?.[branch]) ?? null;
    };
  }
}

export function rowReader(
  schema: Definition,
  fields: readonly Field[],
  columns: readonly DecodedColumn[],
): (record: AvroRecord) => Row {
  const readers = new ValueReaders(schema);
  const steps = Array.from(selectionOf(columns).fields, ([index, selection]) => ({
    selection,
    read: readers.field(schema, fields[index]),
  }));
  return (record) => {
    const row = nullRow(columns.length);
    for (const { selection, read } of steps) distribute(selection, read(record), row);
    return row;
  };
}

/** Writes values of a type for a schema of the same shape. A union's first branch that is not null takes them. */
export function valueWriter(schema: Schema, type: DataType, outerNamespace = ''): Writer {
  if (isUnion(schema)) {
    const branch = schema.find((one) => one !== 'null') as string | Definition;
    const name = typeof branch === 'string' ? branch : (fullNameOf(branch, outerNamespace) ?? branch.type);
    const write = valueWriter(branch, type, outerNamespace);
    return (value) => (value === null ? null : { [name]: write(value) });
  }
  const definition: Definition = typeof schema === 'string' ? { type: schema } : schema;
  const { items, values, fields, logicalType = '' } = definition;
  const namespace = fullNameOf(definition, outerNamespace)?.replace(/\.?\w+$/, '') ?? outerNamespace;
  if (type.kind === 'ARRAY' && items) {
    const write = valueWriter(items, type.element, namespace);
    return (array) => (array as Row).map((element) => write(element));
  }
  if (values) {
    const write = valueWriter(values, type.kind === 'MAP' ? type.value : INT, namespace);
    return (map) =>
      Object.fromEntries(Array.from(map as ReadonlyMap<Value, Value>, ([key, value]) => [keyOf(key), write(value)]));
  }
  if (type.kind === 'ROW' && fields) {
    const writers = fields.map((field, i) => valueWriter(field.type, type.fields[i].type, namespace));
    return (row) => Object.fromEntries(fields.map(({ name }, i) => [name, writers[i]((row as Row)[i])]));
  }
  if (type.kind === 'DECIMAL') return writeUnscaled as Writer;
  if (isBinary(type)) return bufferOf as Writer;
  if (isTimestamp(type) && logicalType.endsWith('micros'))
    return (time) => BigInt(millisOf(time as bigint)) * 1000n + BigInt(Math.floor(nanosOfMilli(time as bigint) / 1000));
  return isTimestamp(type) ? (millisOf as Writer) : (value) => value;
}

function fullNameOf({ name, namespace }: Definition, outerNamespace: string): string | undefined {
  const space = namespace ?? outerNamespace;
  return name === undefined || name.includes('.') || space === '' ? name : `${space}.${name}`;
}

function keyOf(key: Value): string {
  if (key !== null) return key as string;
  throw new FreshetError('A map has a NULL key, which Avro cannot hold.', { hint: 'Give it a name with COALESCE.' });
}
