// Takes rows apart into Parquet's columns: for each leaf of the schema, its levels and its values in PLAIN encoding.
import type { SchemaElement } from 'hyparquet';
import { ByteReader, ByteWriter } from '../../state/encoding/bytes.ts';
import { ownBytes } from '../../support/bytes.ts';
import { invariant } from '../../support/errors.ts';
import { ColumnBatch } from '../../types/batch.ts';
import {
  type Column,
  Flag,
  indexRange,
  ListColumn,
  NumberColumn,
  RowColumn,
  TextBytes,
  TextColumn,
  ValueColumn,
} from '../../types/column.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import type { Integer, Row, Value } from '../../types/value.ts';
import type { Encoder } from '../format.ts';
import { writeUnscaled } from '../typed/encodings.ts';
import { keyOf, type Layout, leafOf } from './columns.ts';
import { reusableBytes, reusableIndexes } from './reusable.ts';

/** One leaf's part of some whole rows. A level is one byte, and so is a BOOLEAN. */
export interface LeafPart {
  readonly definitions: Uint8Array;
  /** Empty for a leaf that is in no list. */
  readonly repetitions: Uint8Array;
  readonly values: Uint8Array;
}

/** What some whole rows have at one level of the schema. */
interface Entries {
  /** For each entry, the index of its value in a column. Where it has ended further up, it is `~` of its definition level. */
  readonly indexes: Int32Array;
  /** Empty outside a list. */
  readonly repetitions: Uint8Array;
}

/** Appends the parts of each leaf within a column to a piece. */
type Shredder = (column: Column, entries: Entries, piece: ByteWriter) => void;

interface Levels {
  readonly definition: number;
  readonly repetition: number;
}

type Put = (out: ByteWriter, value: never) => void;

function putInt64(out: ByteWriter, value: Integer): void {
  const view = out.roomView(8);
  if (typeof value === 'bigint') {
    view.setBigInt64(out.length, value, true);
  } else {
    view.setInt32(out.length, value | 0, true);
    view.setInt32(out.length + 4, Math.floor(value / 2 ** 32), true);
  }
  out.length += 8;
}

function putByteArray(out: ByteWriter, value: string | Uint8Array): void {
  const start = out.length;
  out.uint32(0);
  if (typeof value === 'string') out.utf8(value);
  else out.bytes(value);
  out.roomView(0).setInt32(start, out.length - start - 4, true);
}

function decimalPut(size: number): Put {
  return (out, value: Integer) => {
    if (typeof value === 'bigint') return out.bytes(writeUnscaled(value, size));
    const bytes = out.room(size);
    for (let i = size - 1, rest = value; i >= 0; i--, rest = Math.floor(rest / 256)) bytes[out.length + i] = rest & 255;
    out.length += size;
  };
}

function sized(size: number, set: (view: DataView, at: number, value: number) => void): Put {
  return (out, value: number) => {
    set(out.roomView(size), out.length, value);
    out.length += size;
  };
}

const physicalPuts: Partial<Record<string, Put>> = {
  BOOLEAN: (out, value: boolean) => out.byte(Number(value)),
  INT32: sized(4, (view, at, value) => view.setInt32(at, value, true)),
  INT64: putInt64,
  FLOAT: sized(4, (view, at, value) => view.setFloat32(at, value, true)),
  DOUBLE: sized(8, (view, at, value) => view.setFloat64(at, value, true)),
  BYTE_ARRAY: putByteArray,
  FIXED_LEN_BYTE_ARRAY: (out, value: Uint8Array) => out.bytes(value),
};

function putOf(type: DataType, layout: Layout): Put {
  const [shape, toStored]: readonly [Omit<SchemaElement, 'name'>, (value: never) => unknown] = leafOf(type, layout);
  if (type.kind === 'DECIMAL' && shape.type_length) return decimalPut(shape.type_length);
  const put = physicalPuts[String(shape.type)] as Put;
  return type.kind.startsWith('TIME') ? (out, time) => put(out, toStored(time) as never) : put;
}

function flagsOf(column: Column): Uint8Array | undefined {
  const hasFlags = [TextColumn, NumberColumn, RowColumn, ListColumn].some((Class) => column instanceof Class);
  return hasFlags ? (column as TextColumn).flags : undefined;
}

function endAtNulls(column: Column, indexes: Int32Array, ended: number): void {
  const flags = flagsOf(column);
  for (let i = 0; i < indexes.length; i++) {
    const at = indexes[i];
    if (at >= 0 && (flags ? (flags[at] & Flag.present) === 0 : column.get(at) === null)) indexes[i] = ended;
  }
}

/** Hands on the entries as indexes of the column's base. With a `nullDefinition`, a NULL ends its entry. */
function resolving(shred: Shredder, nullDefinition?: number): Shredder {
  const room = reusableIndexes();
  return ({ base, indexes: taken }, { indexes: outer, repetitions }, piece) => {
    const indexes = room(outer.length);
    if (taken === null) indexes.set(outer);
    else for (let i = 0; i < outer.length; i++) indexes[i] = outer[i] < 0 ? outer[i] : taken[outer[i]];
    if (nullDefinition !== undefined) endAtNulls(base, indexes, ~nullDefinition);
    shred(base, { indexes, repetitions }, piece);
  };
}

/** The values that the entries point at, which then point at these. */
function gathered(column: Column, { indexes }: Entries): Value[] {
  const values: Value[] = [];
  for (let i = 0; i < indexes.length; i++) if (indexes[i] >= 0) indexes[i] = values.push(column.get(indexes[i])) - 1;
  return values;
}

function rowShredder(members: readonly Shredder[]): Shredder {
  return (column, entries, piece) => {
    const rows = column instanceof RowColumn ? [] : (gathered(column, entries) as Row[]);
    for (const [i, shred] of members.entries())
      shred(
        column instanceof RowColumn ? column.fields[i] : new ValueColumn(rows.map((row) => row[i])),
        entries,
        piece,
      );
  };
}

function listColumnOf(lists: readonly Value[]): Pick<ListColumn, 'bounds' | 'items' | 'keys'> {
  const bounds = new Int32Array(2 * lists.length);
  const [keys, items]: Value[][] = [[], []];
  for (const [i, list] of lists.entries()) {
    bounds[2 * i] = items.length;
    if (list instanceof Map) for (const key of list.keys()) keys.push(keyOf(key));
    for (const item of (list as Row | Map<Value, Value>).values()) items.push(item);
    bounds[2 * i + 1] = items.length;
  }
  return { bounds, items: new ValueColumn(items), keys: new ValueColumn(keys) };
}

/** Each item gets an entry, and so does a list with none. */
function listShredder(own: Levels, shredItems: Shredder, shredKeys?: Shredder): Shredder {
  const [indexRoom, repetitionRoom] = [reusableIndexes(), reusableBytes()];
  return (column, entries, piece) => {
    const { bounds, items, keys } = column instanceof ListColumn ? column : listColumnOf(gathered(column, entries));
    const { indexes: lists, repetitions: outer } = entries;
    let count = 0;
    for (let i = 0; i < lists.length; i++)
      count += lists[i] < 0 ? 1 : Math.max(1, bounds[2 * lists[i] + 1] - bounds[2 * lists[i]]);
    const [indexes, repetitions] = [indexRoom(count), repetitionRoom(count).fill(own.repetition + 1)];
    for (let i = 0, to = 0; i < lists.length; i++) {
      const list = lists[i];
      repetitions[to] = outer.length > 0 ? outer[i] : 0;
      if (list < 0) indexes[to++] = list;
      else if (bounds[2 * list] === bounds[2 * list + 1]) indexes[to++] = ~own.definition;
      else for (let item = bounds[2 * list]; item < bounds[2 * list + 1]; item++) indexes[to++] = item;
    }
    shredKeys?.(keys as Column, { indexes, repetitions }, piece);
    shredItems(items, { indexes, repetitions }, piece);
  };
}

function putTexts({ bounds, bytes }: TextColumn, indexes: Int32Array, piece: ByteWriter): void {
  let size = 0;
  for (let i = 0; i < indexes.length; i++)
    if (indexes[i] >= 0) size += 4 + bounds[2 * indexes[i] + 1] - bounds[2 * indexes[i]];
  piece.varint(size);
  const [source, target] = [bytes.view, piece.roomView(size + TextBytes.padding)];
  for (let i = 0, to = piece.length; i < indexes.length; i++) {
    if (indexes[i] < 0) continue;
    const start = bounds[2 * indexes[i]];
    const length = bounds[2 * indexes[i] + 1] - start;
    target.setInt32(to, length, true);
    for (let done = 0; done < length; done += 8) {
      target.setInt32(to + 4 + done, source.getInt32(start + done, true), true);
      target.setInt32(to + 8 + done, source.getInt32(start + done + 4, true), true);
    }
    to += 4 + length;
  }
  piece.length += size;
}

const leafValues = new ByteWriter();

function leafShredder(put: Put, definition: number): Shredder {
  invariant(definition <= 255, 'a level fits in a byte');
  return (column, { indexes, repetitions }, piece) => {
    piece.varint(indexes.length);
    const bytes = piece.room(indexes.length);
    for (let i = 0, to = piece.length; i < indexes.length; i++)
      bytes[to + i] = indexes[i] < 0 ? ~indexes[i] : definition;
    piece.length += indexes.length;
    piece.varint(repetitions.length);
    piece.bytes(repetitions);
    if (column instanceof TextColumn) return putTexts(column, indexes, piece);
    leafValues.length = 0;
    for (let i = 0; i < indexes.length; i++) if (indexes[i] >= 0) put(leafValues, column.get(indexes[i]) as never);
    piece.varint(leafValues.length);
    piece.bytes(leafValues.view());
  };
}

function presentOf(type: DataType, own: Levels, layout: Layout): Shredder {
  const inside = { definition: own.definition + 1, repetition: own.repetition + 1 };
  if (type.kind === 'ROW') return rowShredder(type.fields.map((field) => optionalOf(field.type, own, layout)));
  if (type.kind === 'ARRAY') return listShredder(own, optionalOf(type.element, inside, layout));
  if (type.kind !== 'MAP' && type.kind !== 'MULTISET') return leafShredder(putOf(type, layout), own.definition);
  const [key, value] = type.kind === 'MAP' ? [type.key, type.value] : [type.element, INT];
  return listShredder(own, optionalOf(value, inside, layout), requiredOf(key, inside, layout));
}

function requiredOf(type: DataType, own: Levels, layout: Layout): Shredder {
  return resolving(presentOf(type, own, layout));
}

function optionalOf(type: DataType, outer: Levels, layout: Layout): Shredder {
  return resolving(presentOf(type, { ...outer, definition: outer.definition + 1 }, layout), outer.definition);
}

/** A piece waits in checkpoints: this byte, the number of rows, and then each leaf's three parts, each after its size. */
export const columnPieceVersion = 0xc3;
/** The same, for a file whose Snappy is that of another library. */
export const earlierPieceVersion = 0xc2;

export function pieceEncoder(fields: readonly Field[], layout: Layout): Encoder['encodePiece'] {
  const top = { definition: 0, repetition: 0 };
  const members = fields.map(({ type }) => (type.nullable ? optionalOf : requiredOf)(type, top, layout));
  const piece = new ByteWriter();
  return (batch, use) => {
    const { columns, length } = ColumnBatch.of(batch, fields.length);
    const entries = { indexes: indexRange(0, length), repetitions: new Uint8Array() };
    piece.length = 0;
    piece.tagged(columnPieceVersion, length);
    for (const [field, shred] of members.entries()) shred(columns[field], entries, piece);
    return use?.isAddedAtOnce ? piece.view() : ownBytes(piece.view());
  };
}

export function decodePiece(piece: Uint8Array): { rowCount: number; parts: LeafPart[] } {
  const reader = new ByteReader(piece, 1);
  const rowCount = reader.varint();
  const next = () => reader.bytes(reader.varint());
  const parts: LeafPart[] = [];
  while (!reader.done) parts.push({ definitions: next(), repetitions: next(), values: next() });
  return { rowCount, parts };
}
