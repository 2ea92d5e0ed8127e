// Between a database's text and our values.
import { bytesToHex, bytesToText, ownBytes } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { isBinary, isInteger, isTimestamp } from '../../types/kinds.ts';
import type { ReadColumn, TableRef } from '../../types/table.ts';
import { bareTypeName, parserOf, printerOf, quoted } from '../../types/text.ts';
import type { Row, Value } from '../../types/value.ts';

export function cellWriter(type: DataType): (value: Value) => Cell {
  const present = (write: (value: Value) => Cell) => (value: Value) => (value === null ? null : write(value));
  if (type.kind === 'ARRAY') {
    const write = cellWriter(type.element);
    return present((array) => (array as Row).map(write));
  }
  if (isBinary(type)) return (value) => value as Uint8Array | null;
  return present(type.kind === 'BOOLEAN' ? (value) => (value ? '1' : '0') : printerOf(type, 'UTC'));
}

export function cellText(cell: Cell): string | null {
  if (cell instanceof Uint8Array) return `x'${bytesToHex(cell)}'`;
  return cell === null || typeof cell === 'string' ? cell : JSON.stringify(cell);
}

function textOf(cell: Cell, type: DataType): string {
  if (!(cell instanceof Uint8Array)) return isTimestamp(type) ? String(cell).replace(/\+00$/, '') : String(cell);
  // MySQL sends a BIT as bytes.
  return type.kind === 'BOOLEAN' || isInteger(type) ? String(BigInt(`0x0${bytesToHex(cell)}`)) : bytesToText(cell);
}

function cellReader({ name, type }: Field): (cell: Cell) => Value {
  if (type.kind === 'ARRAY') {
    const read = cellReader({ name, type: type.element });
    const bytesOf = (text: string | null) => text && Buffer.from(text.slice('\\x'.length), 'hex');
    const readElement = isBinary(type.element) ? (text: string | null) => read(bytesOf(text)) : read;
    return (cell) => (cell === null ? null : JSON.parse(String(cell)).map(readElement));
  }
  const parse = parserOf(type, 'UTC');
  return (cell) => {
    if (cell === null) return null;
    if (cell instanceof Uint8Array && isBinary(type)) return ownBytes(cell);
    const value = parse(textOf(cell, type));
    if (value !== undefined) return value;
    throw new FreshetError(`The column ${name} is ${bareTypeName(type)}, but it holds ${quoted(textOf(cell, type))}.`, {
      hint: 'Declare it with the type that it has in the database.',
    });
  };
}

export function fieldsOf(table: TableRef, columns: readonly ReadColumn[]): Field[] {
  return columns.flatMap((column) => (column.kind === 'physical' ? [table.fields[column.path[0]]] : []));
}

/** What to select for each field. An array comes as JSON of its elements' text. */
export function selectList(fields: readonly Field[], names: readonly string[]): string[] {
  return fields.map(({ type }, i) => (type.kind === 'ARRAY' ? `to_json(CAST(${names[i]} AS text[]))` : names[i]));
}

/** Reads the first cells of a row. */
export function rowReader(fields: readonly Field[]): (cells: readonly Cell[]) => Row {
  const readers = fields.map(cellReader);
  return (cells) => readers.map((read, index) => read(cells[index]));
}

/** Values travel as text or bytes, so that no driver rounds a number or moves a time. */
export type Cell = string | Uint8Array | null | readonly Cell[];

export interface Result {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly Cell[])[];
}

/** One connection, in UTC. Each `?` outside a quoted name stands for a value. Errors carry their `sqlState`. */
export interface SqlSession {
  query(sql: string, values?: readonly Cell[]): Promise<Result>;
  /** Gives a query's rows in runs, without holding them all. The session is good for nothing else afterwards. */
  stream(sql: string, values: readonly Cell[], runRows: number): AsyncIterable<Result['rows']>;
  close(): Promise<void>;
}
