// Takes rows apart into Parquet's columns: for each leaf of the schema, its levels and its values in PLAIN encoding.
import type { SchemaElement } from 'hyparquet';
import { ByteReader, ByteWriter } from '../../state/encoding/bytes.ts';
import { ownBytes } from '../../support/bytes.ts';
import { invariant } from '../../support/errors.ts';
import { type Batch, ColumnBatch } from '../../types/batch.ts';
import { type Column, Flag, ListColumn, RowColumn, TextColumn } from '../../types/column.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import type { Integer, Row, Value } from '../../types/value.ts';
import { writeUnscaled } from '../typed/encodings.ts';
import { keyOf, type Layout, leafOf } from './columns.ts';

/** One leaf's part of some whole rows. A level is one byte, and so is a BOOLEAN. */
export interface LeafPart {
  readonly definitions: Uint8Array;
  /** Empty for a leaf that is in no list. */
  readonly repetitions: Uint8Array;
  readonly values: Uint8Array;
}

interface LeafOutput {
  readonly definitions: ByteWriter;
  readonly repetitions: ByteWriter;
  readonly values: ByteWriter;
  readonly isRepeated: boolean;
}

interface Shredder {
  readonly leaves: readonly LeafOutput[];
  write(value: Value, repetition: number): void;
  /** The same for a column that holds bytes or other columns. Undefined for any other layout. */
  direct(column: Column): CellShredder | undefined;
}

type CellShredder = (index: number, repetition: number) => void;

function cellShredderOf({ write, direct }: Shredder, { base, indexes }: Column): CellShredder {
  const writeCell = direct(base);
  if (!writeCell) return (index, repetition) => write(base.get(indexes === null ? index : indexes[index]), repetition);
  return indexes === null ? writeCell : (index, repetition) => writeCell(indexes[index], repetition);
}

function cellsShredderOf(members: readonly Shredder[], columns: readonly Column[]): CellShredder {
  const cells = members.map((member, i) => cellShredderOf(member, columns[i]));
  return (index, repetition) => {
    for (let i = 0; i < cells.length; i++) cells[i](index, repetition);
  };
}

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
  if (type.kind === 'DECIMAL') return decimalPut(Number(shape.type_length));
  const put = physicalPuts[String(shape.type)] as Put;
  return type.kind.startsWith('TIMESTAMP') ? (out, time) => put(out, toStored(time) as never) : put;
}

function addEntry(leaf: LeafOutput, definition: number, repetition: number): void {
  leaf.definitions.byte(definition);
  if (leaf.isRepeated) leaf.repetitions.byte(repetition);
}

function groupOf(members: readonly Shredder[]): Shredder {
  return {
    leaves: members.flatMap(({ leaves }) => leaves),
    write(row, repetition) {
      for (let i = 0; i < members.length; i++) members[i].write((row as Row)[i], repetition);
    },
    direct: (column) => (column instanceof RowColumn ? cellsShredderOf(members, column.fields) : undefined),
  };
}

function listOf(own: Levels, itemAt: (levels: Levels) => Shredder, itemsOf: (value: Value) => Row): Shredder {
  const inside = { definition: own.definition + 1, repetition: own.repetition + 1 };
  const item = itemAt(inside);
  const { leaves, write } = item;
  return {
    leaves,
    write(value, repetition) {
      const items = itemsOf(value);
      if (items.length === 0) for (const leaf of leaves) addEntry(leaf, own.definition, repetition);
      for (let i = 0; i < items.length; i++) write(items[i], i === 0 ? repetition : inside.repetition);
    },
    direct(column) {
      if (!(column instanceof ListColumn)) return undefined;
      const { bounds, items, keys } = column;
      // An entry is never NULL, so it needs no flags.
      const writeItem = cellShredderOf(item, keys ? new RowColumn(new Uint8Array(), [keys, items]) : items);
      return (index, repetition) => {
        const start = bounds[2 * index];
        const end = bounds[2 * index + 1];
        if (start === end) for (const leaf of leaves) addEntry(leaf, own.definition, repetition);
        for (let at = start; at < end; at++) writeItem(at, at === start ? repetition : inside.repetition);
      };
    },
  };
}

function presentOf(type: DataType, own: Levels, layout: Layout): Shredder {
  if (type.kind === 'ROW') return groupOf(type.fields.map((field) => optionalOf(field.type, own, layout)));
  if (type.kind === 'ARRAY') {
    const elementAt = (levels: Levels) => optionalOf(type.element, levels, layout);
    return listOf(own, elementAt, (array) => array as Row);
  }
  if (type.kind === 'MAP' || type.kind === 'MULTISET') {
    const [key, value] = type.kind === 'MAP' ? [type.key, type.value] : [type.element, INT];
    const entryAt = (levels: Levels) => groupOf([presentOf(key, levels, layout), optionalOf(value, levels, layout)]);
    return listOf(own, entryAt, (map) => Array.from(map as Map<Value, Value>, ([k, v]) => [keyOf(k), v]));
  }
  invariant(own.definition <= 255, 'a level fits in a byte');
  const [definitions, repetitions, values] = [new ByteWriter(), new ByteWriter(), new ByteWriter()];
  const leaf = { definitions, repetitions, values, isRepeated: own.repetition > 0 };
  const put = putOf(type, layout);
  return {
    leaves: [leaf],
    write(value, repetition) {
      addEntry(leaf, own.definition, repetition);
      put(values, value as never);
    },
    direct(column) {
      if (!(column instanceof TextColumn)) return undefined;
      const { bounds, bytes } = column;
      return (index, repetition) => {
        const length = bounds[2 * index + 1] - bounds[2 * index];
        addEntry(leaf, own.definition, repetition);
        values.roomView(4).setInt32(values.length, length, true);
        values.length += 4;
        values.copy(bytes.view, bounds[2 * index], length);
      };
    },
  };
}

function optionalOf(type: DataType, outer: Levels, layout: Layout): Shredder {
  const { leaves, write, direct } = presentOf(type, { ...outer, definition: outer.definition + 1 }, layout);
  function writeNull(repetition: number): void {
    for (const leaf of leaves) addEntry(leaf, outer.definition, repetition);
  }
  return {
    leaves,
    write: (value, repetition) => (value === null ? writeNull(repetition) : write(value, repetition)),
    direct(column) {
      const writeCell = direct(column);
      if (!writeCell) return undefined;
      const { flags } = column as TextColumn | RowColumn | ListColumn;
      return (index, repetition) =>
        flags[index] & Flag.present ? writeCell(index, repetition) : writeNull(repetition);
    },
  };
}

/** A piece waits in checkpoints: this byte, the number of rows, and then each leaf's three parts, each after its size. */
export const columnPieceVersion = 0xc2;

export function pieceEncoder(fields: readonly Field[], layout: Layout): (batch: Batch) => Uint8Array {
  const top = { definition: 0, repetition: 0 };
  const members = fields.map(({ type }) => (type.nullable ? optionalOf : presentOf)(type, top, layout));
  const leaves = members.flatMap((member) => member.leaves);
  const parts = leaves.flatMap(({ definitions, repetitions, values }) => [definitions, repetitions, values]);
  const piece = new ByteWriter();
  return (batch) => {
    const { columns, length } = ColumnBatch.of(batch, fields.length);
    for (const part of [piece, ...parts]) part.length = 0;
    for (const [field, member] of members.entries()) {
      const write = cellShredderOf(member, columns[field]);
      for (let i = 0; i < length; i++) write(i, 0);
    }
    piece.tagged(columnPieceVersion, length);
    for (const part of parts) {
      piece.varint(part.length);
      piece.bytes(part.view());
    }
    return ownBytes(piece.view());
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
