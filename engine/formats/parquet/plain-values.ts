// A column's values in PLAIN encoding, which are hashed and compared as bytes.
import type { SchemaElement } from 'hyparquet';
import { readUnscaled } from '../typed/encodings.ts';
import { chunkKernel } from './chunk-kernel.ts';
import { dictionaryCountMax } from './chunk-layout.ts';
import { reusableIndexes } from './reusable.ts';

const sizes: Partial<Record<string, number>> = { BOOLEAN: 1, INT32: 4, FLOAT: 4, INT64: 8, DOUBLE: 8, INT96: 12 };

const sizeOf = (element: SchemaElement) => sizes[String(element.type)] ?? element.type_length;

export class PlainValues {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  readonly element: SchemaElement;
  /** Undefined if each value starts with its length. */
  readonly #size: number | undefined;

  constructor(bytes: Uint8Array, element: SchemaElement) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.bytes = bytes;
    this.element = element;
    this.#size = sizeOf(element);
  }

  endOf(start: number): number {
    return start + (this.#size ?? 4 + this.view.getInt32(start, true));
  }
}

export interface Dictionary {
  readonly distinct: PlainValues;
  readonly count: number;
  readonly indexes: Int32Array;
  readonly bitWidth: number;
}

const indexRoom = reusableIndexes();

/** Undefined if a dictionary would be large, or would not make the column smaller. It is good until the next call. */
export function dictionaryOf(
  parts: readonly Uint8Array[],
  element: SchemaElement,
  valueCount: number,
): Dictionary | undefined {
  if (element.type === 'BOOLEAN' || valueCount === 0) return undefined;
  const countMax = Math.min(Math.ceil(valueCount / 2), dictionaryCountMax);
  const indexes = indexRoom(valueCount);
  const { bytes, count = 0 } = chunkKernel().distinctOf(parts, { size: sizeOf(element), countMax, indexes }) ?? {};
  const bitWidth = Math.max(1, 32 - Math.clz32(count - 1));
  return bytes && { distinct: new PlainValues(bytes, element), count, indexes, bitWidth };
}

type Bound = number | bigint | boolean | Uint8Array;

function isByteArrayBelow(values: PlainValues, a: number, b: number): boolean {
  const { bytes, view } = values;
  const [aLength, bLength] = [values.endOf(a) - a, values.endOf(b) - b];
  const length = Math.min(aLength, bLength);
  let i = 4;
  while (i + 4 <= length && view.getInt32(a + i, true) === view.getInt32(b + i, true)) i += 4;
  for (; i < length; i++) if (bytes[a + i] !== bytes[b + i]) return bytes[a + i] < bytes[b + i];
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

/** The lowest and the highest value. There are none for INT96, which has no order, for fixed bytes, or where a NaN would hide behind them. */
export function boundsOf(values: PlainValues): Bound[] {
  const { bytes, element } = values;
  if (bytes.length === 0) return [];
  if (element.type === 'BYTE_ARRAY') return byteArrayBounds(values);
  const read = numberReaders[String(element.type)];
  if (!read || (element.type_length && element.converted_type !== 'DECIMAL')) return [];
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
