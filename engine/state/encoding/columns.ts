// Rows stored column by column. Like values lie together, so they are written in bulk and leave little to compress.
import type { Row, Value } from '../../types/value.ts';
import { ByteReader, ByteWriter } from './bytes.ts';
import { readValue, writeValue } from './codec.ts';

/** How a column is stored. These numbers are never reused. */
const Layout = {
  /** Each value in the codec's own form. */
  values: 0,
  /** Each one's difference from the last, with the sign in the lowest bit. */
  integers: 1,
  /** All of them as one string, and then each one's length. */
  strings: 2,
  /** The few strings that it has, and then each one's place among them. */
  choices: 3,
  /** The one number, or NULL, that every row has. */
  constant: 4,
} as const;

/** Up to here, twice the difference of two integers is still exact. */
const integerMax = 2 ** 50;

const choicesMax = 16;

/** Each of these writes a column. It gives false, and may have written a part, if that is not of its layout. */
type ColumnWriter = (out: ByteWriter, rows: readonly Row[], column: number) => boolean;

function isSmallInteger(value: Value): value is number {
  if (typeof value !== 'number') return false;
  return value === 0 ? 1 / value > 0 : Math.trunc(value) === value && Math.abs(value) <= integerMax;
}

const writeConstant: ColumnWriter = (out, rows, column) => {
  const first = rows[0][column];
  // 0 equals -0.
  if (first !== null && (typeof first !== 'number' || first === 0)) return false;
  for (let i = 0; i < rows.length; i++) if (rows[i][column] !== first) return false;
  out.byte(Layout.constant);
  writeValue(out, first);
  return true;
};

const writeIntegers: ColumnWriter = (out, rows, column) => {
  out.byte(Layout.integers);
  let last = 0;
  for (let i = 0; i < rows.length; i++) {
    const value = rows[i][column];
    if (!isSmallInteger(value)) return false;
    out.varint(value < last ? 2 * (last - value) - 1 : 2 * (value - last));
    last = value;
  }
  return true;
};

const writeChoices: ColumnWriter = (out, rows, column) => {
  const choices: string[] = [];
  const places = new Uint8Array(rows.length);
  for (let i = 0; i < rows.length; i++) {
    const value = rows[i][column];
    if (typeof value !== 'string') return false;
    let place = 0;
    while (place < choices.length && (choices[place].length !== value.length || choices[place] !== value)) place++;
    if (place === choices.length && choices.push(value) > choicesMax) return false;
    places[i] = place;
  }
  out.byte(Layout.choices);
  writeValue(out, choices);
  out.bytes(places);
  return true;
};

const writeStrings: ColumnWriter = (out, rows, column) => {
  // This takes half the time of `join`.
  let text = '';
  for (let i = 0; i < rows.length; i++) {
    const value = rows[i][column];
    if (typeof value !== 'string') return false;
    text += value;
  }
  out.byte(Layout.strings);
  writeValue(out, text);
  for (let i = 0; i < rows.length; i++) out.varint((rows[i][column] as string).length);
  return true;
};

function writeColumn(out: ByteWriter, rows: readonly Row[], column: number): void {
  const start = out.length;
  for (const write of [writeConstant, writeIntegers, writeChoices, writeStrings]) {
    if (write(out, rows, column)) return;
    out.length = start;
  }
  out.byte(Layout.values);
  for (const row of rows) writeValue(out, row[column]);
}

function readIntegers(input: ByteReader, count: number): Value[] {
  const values = new Array<Value>(count).fill(null);
  for (let i = 0, last = 0; i < count; i++) {
    const step = input.varint();
    last += step & 1 ? -(step + 1) / 2 : step / 2;
    // Arithmetic gives a double, which would take a box of its own in the row.
    values[i] = (last | 0) === last ? last | 0 : last;
  }
  return values;
}

function readStrings(input: ByteReader, count: number): Value[] {
  const text = readValue(input) as string;
  const values = new Array<Value>(count).fill(null);
  for (let i = 0, start = 0; i < count; i++) {
    const end = start + input.varint();
    values[i] = text.slice(start, end);
    start = end;
  }
  return values;
}

function readChoices(input: ByteReader, count: number): Value[] {
  const choices = readValue(input) as string[];
  const values = new Array<Value>(count).fill(null);
  for (let i = 0; i < count; i++) values[i] = choices[input.byte()];
  return values;
}

function readColumn(input: ByteReader, count: number): Value[] {
  const layout = input.byte();
  if (layout === Layout.constant) return new Array<Value>(count).fill(readValue(input) as Value);
  if (layout === Layout.integers) return readIntegers(input, count);
  if (layout === Layout.strings) return readStrings(input, count);
  if (layout === Layout.choices) return readChoices(input, count);
  return Array.from({ length: count }, () => readValue(input) as Value);
}

/** The count of rows and their width, then the columns. Rows of unequal widths have the width 0, and follow whole. */
export function encodeRows(rows: readonly Row[]): Uint8Array {
  const width = rows.every((row) => row.length === rows[0].length) ? (rows[0]?.length ?? 0) : 0;
  const out = new ByteWriter(64 + 8 * width * rows.length);
  out.varint(rows.length);
  out.varint(width);
  if (width === 0) for (const row of rows) writeValue(out, row);
  for (let column = 0; column < width; column++) writeColumn(out, rows, column);
  return out.view();
}

/** As with any decoder, a string may be a slice of a larger one. */
export function decodeRows(bytes: Uint8Array): Row[] {
  const input = new ByteReader(bytes);
  const count = input.varint();
  const width = input.varint();
  if (width === 0) return Array.from({ length: count }, () => readValue(input) as Row);
  const blank = Array.from({ length: width }, (): Value => null);
  const rows: Value[][] = [];
  for (let i = 0; i < count; i++) rows.push(blank.slice());
  for (let index = 0; index < width; index++) {
    const column = readColumn(input, count);
    for (let i = 0; i < count; i++) rows[i][index] = column[i];
  }
  return rows;
}
