// The values of one page as a column, with a NULL after the last.
import type { SchemaElement } from 'hyparquet';
import { readDataPage } from 'hyparquet/src/datapage.js';
import { ownBytes } from '../../support/bytes.ts';
import { type Column, Flag, NumberColumn, ValueColumn } from '../../types/column.ts';
import { toInteger, type Value } from '../../types/value.ts';
import { TextInPlace, textBytesOf } from '../typed/text-in-place.ts';
import { int96StandIn } from './file-types.ts';

/** How a leaf's stored values become a column's. */
export interface Conversion {
  /** An INT64 comes as an `Integer`. */
  convert(datum: unknown): Value;
  /** Set if that changes no number. */
  readonly keepsNumbers?: boolean;
  /** Set if that only makes text of bytes. */
  readonly isText?: boolean;
}

export interface EncodedValues {
  readonly bytes: Uint8Array;
  readonly count: number;
  readonly encoding: string;
}

type Parts = Parameters<typeof readDataPage>;

function plainText({ bytes, count }: EncodedValues, { convert }: Conversion): Column | undefined {
  if (4 * count > bytes.length) return undefined;
  const text = textBytesOf(bytes);
  const builder = new TextInPlace(text, count + 1, convert);
  for (let i = 0, at = 0; i < count; i++) {
    const end = at + 4 + text.view.getUint32(at, true);
    if (end > bytes.length) return undefined;
    builder.set(i, at + 4, end);
    at = end;
  }
  return builder.column();
}

/** Reads 64-bit integers by their halves, since a bigint for each would cost more than all else. */
function safeIntegersOf(data: BigInt64Array): Float64Array | undefined {
  const halves = new Int32Array(data.buffer, data.byteOffset, 2 * data.length);
  const numbers = new Float64Array(data.length);
  for (let i = 0; i < numbers.length; i++) {
    numbers[i] = halves[2 * i + 1] * 2 ** 32 + (halves[2 * i] >>> 0);
    if (Math.abs(numbers[i]) > Number.MAX_SAFE_INTEGER) return undefined;
  }
  return numbers;
}

/** A new array, if all are numbers. */
function numbersOf(data: ArrayLike<unknown>): Float64Array | undefined {
  if (data instanceof BigInt64Array) return safeIntegersOf(data);
  const areNumbers = data instanceof Int32Array || data instanceof Float32Array || data instanceof Float64Array;
  return areNumbers ? new Float64Array(data) : undefined;
}

/** Converts in place, and gives the index and the result of the first that does not stay a number. */
function convertNumbers(numbers: Float64Array, convert: (index: number) => Value): [number, Value] | undefined {
  for (let i = 0; i < numbers.length; i++) {
    const value = convert(i);
    if (typeof value !== 'number') return [i, value];
    numbers[i] = value;
  }
  return undefined;
}

/** `stored` has the data, if all are numbers. */
function converted(
  datumAt: (index: number) => unknown,
  count: number,
  { convert, keepsNumbers }: Conversion,
  stored?: Float64Array,
): Column {
  const valueAt = stored ? (i: number) => convert(stored[i]) : (i: number) => convert(datumAt(i));
  const numbers = stored ?? new Float64Array(count);
  const other = stored && keepsNumbers ? undefined : convertNumbers(numbers, valueAt);
  if (!other) return new NumberColumn(new Uint8Array(count + 1).fill(Flag.present, 0, count), numbers);
  const values: Value[] = [...numbers.subarray(0, other[0]), other[1]];
  while (values.length < count) values.push(valueAt(values.length));
  values.push(null);
  return new ValueColumn(values);
}

/** Undefined if the page has too few. */
export function pageValues(values: EncodedValues, stored: SchemaElement, conversion: Conversion): Column | undefined {
  const { bytes, count, encoding } = values;
  if (conversion.isText && stored.type === 'BYTE_ARRAY' && encoding === 'PLAIN') return plainText(values, conversion);
  if (count === 0) return new ValueColumn([null]);
  const element = stored.type === 'INT96' ? { ...stored, ...int96StandIn } : stored;
  if (element.type === 'FIXED_LEN_BYTE_ARRAY' && encoding === 'PLAIN') {
    // A view that is dropped at once costs the collector far less than one of the library's, which last as long as the page.
    const [size, { buffer, byteOffset }] = [element.type_length ?? 0, bytes];
    if (!(size > 0 && count * size <= bytes.length)) return undefined;
    return converted((i) => new Uint8Array(buffer, byteOffset + i * size, size), count, conversion);
  }
  // With no path, the library looks for no levels. It is bounded by the bytes' memory, so they may share none.
  const column = { type: element.type, element, schemaPath: [] } as unknown as Parts[2];
  const { dataPage } = readDataPage(ownBytes(bytes), { num_values: count, encoding } as Parts[1], column);
  if (dataPage.length < count) return undefined;
  const datumAt = (i: number) => (dataPage instanceof BigInt64Array ? toInteger(dataPage[i]) : dataPage[i]);
  return converted(datumAt, count, conversion, numbersOf(dataPage)?.subarray(0, count));
}
