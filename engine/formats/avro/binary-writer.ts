// Writes a table's values straight to Avro's binary encoding. The schema may be the user's, so each value is checked against it.
import { ByteWriter } from '../../state/encoding/bytes.ts';
import { type Batch, ColumnBatch } from '../../types/batch.ts';
import { type Column, Flag, TextColumn } from '../../types/column.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import type { Integer, Row, Value } from '../../types/value.ts';
import { type CellWriter, cellWriterOf, type TypeWriter } from '../column-writer.ts';
import { type AvroType, branchesOf } from './types.ts';
import { keyOf, scalarWriter, unwritable } from './writers.ts';

type Writer = (out: ByteWriter, value: Value) => void;

function putLong(out: ByteWriter, value: Integer): void {
  if (typeof value === 'number' && Math.abs(value) < 2 ** 52) {
    out.varint(value < 0 ? -2 * value - 1 : 2 * value);
    return;
  }
  let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
  for (; rest > 0x7fn; rest >>= 7n) out.byte(Number(rest & 0x7fn) | 0x80);
  out.byte(Number(rest));
}

function putString(out: ByteWriter, text: string): void {
  putLong(out, Buffer.byteLength(text));
  out.utf8(text);
}

/** Each gives false for a datum that is not of its type. */
function putOf({ kind, definition }: AvroType): (out: ByteWriter, datum: unknown) => boolean {
  const checked =
    <T>(fits: (datum: unknown) => boolean, put: (out: ByteWriter, datum: T) => void) =>
    (out: ByteWriter, datum: unknown) => {
      if (!fits(datum)) return false;
      put(out, datum as T);
      return true;
    };
  const isNumber = (datum: unknown) => typeof datum === 'number';
  switch (kind) {
    case 'null':
      return (_, datum) => datum === null;
    case 'boolean':
      return checked(
        (datum) => typeof datum === 'boolean',
        (out, datum) => out.byte(Number(datum)),
      );
    case 'int':
      return checked((datum) => typeof datum === 'number' && (datum | 0) === datum, putLong);
    case 'long':
      return checked((datum) => typeof datum === 'bigint' || Number.isInteger(datum), putLong);
    case 'float':
      return checked(isNumber, (out, datum: number) => {
        out.length = out.room(4).writeFloatLE(datum, out.length);
      });
    case 'double':
      return checked(isNumber, (out, datum: number) => {
        out.length = out.room(8).writeDoubleLE(datum, out.length);
      });
    case 'string':
      return checked((datum) => typeof datum === 'string', putString);
    case 'bytes':
    case 'fixed':
      return checked(
        (datum) => datum instanceof Uint8Array && (kind === 'bytes' || datum.length === definition.size),
        (out, datum: Uint8Array) => {
          if (kind === 'bytes') putLong(out, datum.length);
          out.bytes(datum);
        },
      );
    default:
      return () => false;
  }
}

function leafWriter(avro: AvroType, { name, type }: Field): Writer {
  const misfit = (value: Value) =>
    unwritable(`${name} is ${value === null ? 'NULL' : 'a value'}, which the schema's ${avro.kind} cannot hold`);
  const symbols = avro.definition.symbols;
  if (symbols) {
    return (out, symbol) => {
      const index = symbols.indexOf(symbol as string);
      if (index < 0) throw misfit(symbol);
      putLong(out, index);
    };
  }
  const [toDatum, put] = [scalarWriter(avro, type), putOf(avro)];
  return (out, value) => {
    if (!put(out, value === null ? null : toDatum(value))) throw misfit(value);
  };
}

/** A union's first branch that is not null takes the values. */
function unionWriter(union: AvroType, column: Field): Writer {
  const { parts } = union;
  const [branch = parts[0]] = branchesOf(union);
  const [index, nullIndex] = [parts.indexOf(branch), parts.findIndex(({ kind }) => kind === 'null')];
  const write = writerOf(branch, column);
  return (out, value) => {
    const isNull = value === null && nullIndex >= 0;
    putLong(out, isNull ? nullIndex : index);
    if (!isNull) write(out, value);
  };
}

/** Undefined unless both types are composite, and of the same kind. */
function compositeWriter({ kind, parts, fields }: AvroType, name: string, type: DataType): Writer | undefined {
  if (kind === 'record' && type.kind === 'ROW') {
    const writers = fields.map((field, i) => writerOf(field.type, type.fields[i]));
    return (out, row) => {
      for (let i = 0; i < writers.length; i++) writers[i](out, (row as Row)[i]);
    };
  }
  if (kind === 'array' && type.kind === 'ARRAY') {
    const write = writerOf(parts[0], { name, type: type.element });
    return (out, array) => {
      if ((array as Row).length > 0) putLong(out, (array as Row).length);
      for (const element of array as Row) write(out, element);
      out.byte(0);
    };
  }
  if (kind !== 'map' || (type.kind !== 'MAP' && type.kind !== 'MULTISET')) return undefined;
  const write = writerOf(parts[0], { name, type: type.kind === 'MAP' ? type.value : INT });
  return (out, value) => {
    const map = value as ReadonlyMap<Value, Value>;
    if (map.size > 0) putLong(out, map.size);
    for (const [key, item] of map) {
      putString(out, keyOf(key));
      write(out, item);
    }
    out.byte(0);
  };
}

function writerOf(avro: AvroType, column: Field): Writer {
  if (avro.kind === 'union') return unionWriter(avro, column);
  const [composite, leaf] = [compositeWriter(avro, column.name, column.type), leafWriter(avro, column)];
  return composite ? (out, value) => (value === null ? leaf : composite)(out, value) : leaf;
}

/** Text that the schema takes as a string is copied as the bytes that it is. */
function fieldWriter(avro: AvroType, field: Field): TypeWriter {
  const write = writerOf(avro, field);
  const [branch] = avro.kind === 'union' ? branchesOf(avro) : [avro];
  const branchIndex = avro.parts.indexOf(branch);
  function direct(column: Column): CellWriter | undefined {
    if (branch?.kind !== 'string' || !(column instanceof TextColumn)) return undefined;
    const { flags, bounds, bytes } = column;
    return (out, index) => {
      if ((flags[index] & Flag.present) === 0) return write(out, null);
      if (branchIndex >= 0) putLong(out, branchIndex);
      const length = bounds[2 * index + 1] - bounds[2 * index];
      putLong(out, length);
      out.copy(bytes.view, bounds[2 * index], length);
    };
  }
  return { write, direct };
}

/** Writes a batch's rows one after another. The schema is a record of the fields. */
export function binaryBatchWriter(avro: AvroType, fields: readonly Field[]): (out: ByteWriter, batch: Batch) => void {
  const writeRow = binaryRowWriter(avro, fields);
  const writers = avro.fields.map((field, i) => fieldWriter(field.type, fields[i]));
  return (out, batch) => {
    if (!(batch instanceof ColumnBatch)) {
      for (const row of batch.rows) writeRow(out, row);
      return;
    }
    const cells = writers.map((writer, i) => cellWriterOf(writer, batch.columns[i]));
    for (let index = 0; index < batch.length; index++) for (const writeCell of cells) writeCell(out, index);
  };
}

function binaryRowWriter(avro: AvroType, fields: readonly Field[]): (out: ByteWriter, row: Row) => void {
  return writerOf(avro, { name: 'the row', type: { kind: 'ROW', fields, nullable: false } });
}

export function binaryMessageWriter(avro: AvroType, fields: readonly Field[]): (row: Row) => Buffer {
  const [write, out] = [binaryRowWriter(avro, fields), new ByteWriter()];
  return (row) => {
    out.length = 0;
    write(out, row);
    return Buffer.from(out.view());
  };
}
