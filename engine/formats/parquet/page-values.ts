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
function datumReader(data: ArrayLike<unknown>): (index: number) => unknown {
  if (!(data instanceof BigInt64Array)) return (index) => data[index];
  const halves = new Int32Array(data.buffer, data.byteOffset, 2 * data.length);
  return (index) => {
    const value = halves[2 * index + 1] * 2 ** 32 + (halves[2 * index] >>> 0);
    return Number.isSafeInteger(value) ? value : toInteger(data[index]);
  };
}

function converted(data: ArrayLike<unknown>, count: number, { convert }: Conversion): Column {
  const datumAt = datumReader(data);
  const numbers = new Float64Array(count);
  for (let i = 0; i < count; i++) {
    const value = convert(datumAt(i));
    if (typeof value === 'number') {
      numbers[i] = value;
      continue;
    }
    const values: Value[] = [...numbers.subarray(0, i), value];
    for (let next = i + 1; next < count; next++) values.push(convert(datumAt(next)));
    values.push(null);
    return new ValueColumn(values);
  }
  return new NumberColumn(new Uint8Array(count + 1).fill(Flag.present, 0, count), numbers);
}

/** Undefined if the page has too few. */
export function pageValues(values: EncodedValues, stored: SchemaElement, conversion: Conversion): Column | undefined {
  const { bytes, count, encoding } = values;
  if (count === 0) return new ValueColumn([null]);
  if (conversion.isText && stored.type === 'BYTE_ARRAY' && encoding === 'PLAIN') return plainText(values, conversion);
  const element = stored.type === 'INT96' ? { ...stored, ...int96StandIn } : stored;
  // With no path, the library looks for no levels. It is bounded by the bytes' memory, so they may share none.
  const column = { type: element.type, element, schemaPath: [] } as unknown as Parts[2];
  const { dataPage } = readDataPage(ownBytes(bytes), { num_values: count, encoding } as Parts[1], column);
  return dataPage.length < count ? undefined : converted(dataPage, count, conversion);
}
