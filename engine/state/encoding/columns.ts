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
} as const;

/** Up to here, twice the difference of two integers is still exact. */
const integerMax = 2 ** 50;

const choicesMax = 16;

function isSmallInteger(value: Value): boolean {
  return Number.isInteger(value) && Math.abs(value as number) <= integerMax && !Object.is(value, -0);
}

/** Gives false, and writes nothing, if there are too many different ones. */
function writeChoices(out: ByteWriter, values: readonly string[]): boolean {
  const choices: string[] = [];
  const places = new Uint8Array(values.length);
  for (let i = 0; i < values.length; i++) {
    let place = 0;
    while (place < choices.length && choices[place] !== values[i]) place++;
    if (place === choices.length && choices.push(values[i]) > choicesMax) return false;
    places[i] = place;
  }
  out.byte(Layout.choices);
  writeValue(out, choices);
  out.bytes(places);
  return true;
}

function writeColumn(out: ByteWriter, values: readonly Value[]): void {
  if (values.every(isSmallInteger)) {
    out.byte(Layout.integers);
    let last = 0;
    for (const value of values as readonly number[]) {
      out.varint(value < last ? 2 * (last - value) - 1 : 2 * (value - last));
      last = value;
    }
  } else if (values.every((value) => typeof value === 'string')) {
    if (writeChoices(out, values)) return;
    out.byte(Layout.strings);
    writeValue(out, values.join(''));
    for (const value of values) out.varint(value.length);
  } else {
    out.byte(Layout.values);
    for (const value of values) writeValue(out, value);
  }
}

function readColumn(input: ByteReader, rows: Value[][], column: number): void {
  const layout = input.byte();
  if (layout === Layout.integers) {
    let last = 0;
    for (const row of rows) {
      const step = input.varint();
      last += step & 1 ? -(step + 1) / 2 : step / 2;
      // Arithmetic gives a double, which would take a box of its own in the row.
      row[column] = (last | 0) === last ? last | 0 : last;
    }
  } else if (layout === Layout.strings) {
    const text = readValue(input) as string;
    let start = 0;
    for (const row of rows) {
      const end = start + input.varint();
      row[column] = text.slice(start, end);
      start = end;
    }
  } else if (layout === Layout.choices) {
    const choices = readValue(input) as string[];
    for (const row of rows) row[column] = choices[input.byte()];
  } else {
    for (const row of rows) row[column] = readValue(input) as Value;
  }
}

/** Each row is visited once, since most are no longer in the processor's cache. Gives none for unequal widths. */
function columnsOf(rows: readonly Row[]): Value[][] {
  const columns = Array.from(rows[0] ?? [], () => new Array<Value>(rows.length).fill(null));
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    if (row.length !== columns.length) return [];
    for (let column = 0; column < columns.length; column++) columns[column][i] = row[column];
  }
  return columns;
}

/** The count of rows and their width, then the columns. Rows of unequal widths have the width 0, and follow whole. */
export function encodeRows(rows: readonly Row[]): Uint8Array {
  const columns = columnsOf(rows);
  const width = columns.length;
  const out = new ByteWriter(64 + 8 * width * rows.length);
  out.varint(rows.length);
  out.varint(width);
  if (width === 0) for (const row of rows) writeValue(out, row);
  for (const values of columns) writeColumn(out, values);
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
  for (let column = 0; column < width; column++) readColumn(input, rows, column);
  return rows;
}
