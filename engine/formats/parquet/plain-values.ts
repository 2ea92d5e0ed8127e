// A column's values in PLAIN encoding, which are hashed and compared as bytes.
import type { SchemaElement } from 'hyparquet';
import { readUnscaled } from '../typed/encodings.ts';

const sizes: Partial<Record<string, number>> = { BOOLEAN: 1, INT32: 4, FLOAT: 4, INT64: 8, DOUBLE: 8, INT96: 12 };

/** As in Parquet's Java writer, a column whose distinct values take more has no dictionary. */
const dictionaryBytesMax = 2 ** 20;

export class PlainValues {
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly element: SchemaElement;
  /** Undefined if each value starts with its length. */
  readonly #size: number | undefined;

  constructor(bytes: Buffer, element: SchemaElement) {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.element = element;
    this.#size = sizes[String(element.type)] ?? element.type_length;
  }

  endOf(start: number): number {
    return start + (this.#size ?? 4 + this.view.getInt32(start, true));
  }
}

function hashOf({ bytes, view }: PlainValues, start: number, end: number): number {
  let [hash, at] = [0, start];
  for (; at + 4 <= end; at += 4) hash = Math.imul(hash ^ (hash >>> 15) ^ view.getInt32(at, true), 0x9e3779b1);
  for (; at < end; at++) hash = Math.imul(hash ^ (hash >>> 15) ^ bytes[at], 0x9e3779b1);
  return hash;
}

/** Values of different lengths differ in their first four bytes. */
function isEqual({ bytes, view }: PlainValues, start: number, end: number, other: number): boolean {
  let i = 0;
  for (; start + i + 4 <= end; i += 4) if (view.getInt32(start + i) !== view.getInt32(other + i)) return false;
  for (; start + i < end; i++) if (bytes[start + i] !== bytes[other + i]) return false;
  return true;
}

export interface Dictionary {
  readonly distinct: PlainValues;
  readonly count: number;
  readonly indexes: Int32Array;
  readonly bitWidth: number;
}

/** Undefined if a dictionary would be large, or would not make the column smaller. */
export function dictionaryOf(values: PlainValues, valueCount: number): Dictionary | undefined {
  const { bytes, element } = values;
  if (element.type === 'BOOLEAN' || valueCount === 0) return undefined;
  const countMax = Math.min(Math.ceil(valueCount / 2), dictionaryBytesMax / 8);
  const slotBits = 33 - Math.clz32(countMax);
  // An open hash table, whose slots hold an index plus one.
  const slots = new Int32Array(2 ** slotBits);
  const starts: number[] = [];
  const indexes = new Int32Array(valueCount);
  let size = 0;
  for (let i = 0, start = 0, end = 0; i < valueCount; i++, start = end) {
    end = values.endOf(start);
    let slot = hashOf(values, start, end) >>> (32 - slotBits);
    while (slots[slot] !== 0 && !isEqual(values, start, end, starts[slots[slot] - 1]))
      slot = (slot + 1) & (slots.length - 1);
    if (slots[slot] === 0) {
      size += end - start;
      if (size > dictionaryBytesMax || starts.length === countMax) return undefined;
      slots[slot] = starts.push(start);
    }
    indexes[i] = slots[slot] - 1;
  }
  const distinct = Buffer.concat(starts.map((start) => bytes.subarray(start, values.endOf(start))));
  const bitWidth = Math.max(1, 32 - Math.clz32(starts.length - 1));
  return { distinct: new PlainValues(distinct, element), count: starts.length, indexes, bitWidth };
}

type Bound = number | bigint | boolean | Uint8Array;

function isByteArrayBelow(values: PlainValues, a: number, b: number): boolean {
  const { bytes } = values;
  const [aLength, bLength] = [values.endOf(a) - a, values.endOf(b) - b];
  for (let i = 4; i < aLength && i < bLength; i++)
    if (bytes[a + i] !== bytes[b + i]) return bytes[a + i] < bytes[b + i];
  return aLength < bLength;
}

function byteArrayBounds(values: PlainValues): Bound[] {
  let [low, high] = [0, 0];
  for (let at = 0; at < values.bytes.length; at = values.endOf(at)) {
    if (isByteArrayBelow(values, at, low)) low = at;
    else if (isByteArrayBelow(values, high, at)) high = at;
  }
  return [low, high].map((at) => Uint8Array.from(values.bytes.subarray(at + 4, values.endOf(at))));
}

const numberReaders: Partial<Record<string, (values: PlainValues, at: number) => number | bigint>> = {
  BOOLEAN: ({ bytes }, at) => bytes[at],
  INT32: ({ view }, at) => view.getInt32(at, true),
  INT64: ({ view }, at) => view.getBigInt64(at, true),
  FLOAT: ({ view }, at) => view.getFloat32(at, true),
  DOUBLE: ({ view }, at) => view.getFloat64(at, true),
  FIXED_LEN_BYTE_ARRAY: (values, at) => readUnscaled(values.bytes.subarray(at, values.endOf(at))),
};

/** The lowest and the highest value. There are none for INT96, which has no order, or where a NaN would hide behind them. */
export function boundsOf(values: PlainValues): Bound[] {
  const { bytes, element } = values;
  if (bytes.length === 0) return [];
  if (element.type === 'BYTE_ARRAY') return byteArrayBounds(values);
  const read = numberReaders[String(element.type)];
  if (!read) return [];
  let low = read(values, 0);
  let high = low;
  for (let at = 0; at < bytes.length; at = values.endOf(at)) {
    const value = read(values, at);
    if (Number.isNaN(value)) return [];
    if (value < low) low = value;
    else if (value > high) high = value;
  }
  if (element.converted_type === 'DECIMAL') return [BigInt(low), BigInt(high)];
  // The format wants a range that ends in zero to hold both zeros.
  return [low === 0 ? -0 : low, high === 0 ? 0 : high];
}
