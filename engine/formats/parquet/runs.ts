// Parquet's hybrid of runs and packed bits, which holds levels and the indexes of a dictionary.
import { ByteReader } from '../../state/encoding/bytes.ts';

/** With `width` bits each, from the byte `start` on. */
function unpack(view: DataView, start: number, width: number, values: Int32Array, from: number, to: number): void {
  const mask = width === 32 ? -1 : (1 << width) - 1;
  // One word holds a value of up to 25 bits wherever it starts, as long as a whole word is left.
  const wordsEnd = width > 25 ? from : Math.min(to, from + Math.floor((8 * (view.byteLength - start - 4)) / width));
  let [i, at, bit] = [from, start, 0];
  for (; i < wordsEnd; i++) {
    values[i] = (view.getInt32(at, true) >> bit) & mask;
    at += (bit + width) >> 3;
    bit = (bit + width) & 7;
  }
  for (; i < to; i++) {
    let value = 0;
    for (let k = 0; 8 * k < bit + width; k++) value += view.getUint8(at + k) * 2 ** (8 * k - bit);
    values[i] = value & mask;
    at += (bit + width) >> 3;
    bit = (bit + width) & 7;
  }
}

/** Whether the bytes start with a run of so many of a value, which fits a byte. */
export function isOneRun(bytes: Uint8Array, value: number, count: number): boolean {
  const reader = new ByteReader(bytes);
  return reader.varint() === 2 * count && bytes[reader.offset] === value;
}

/** Fills the array, and says whether the bytes hold so many values. */
export function readRuns(bytes: Uint8Array, width: number, values: Int32Array): boolean {
  const reader = new ByteReader(bytes);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let from = 0, to = 0; from < values.length; from = to) {
    const header = reader.varint();
    const isPacked = header % 2 === 1;
    const count = isPacked ? 4 * (header - 1) : header / 2;
    to = Math.min(values.length, from + count);
    // A writer may leave out the padding of its last eight values.
    const size = Math.ceil(((isPacked ? to - from : 1) * width) / 8);
    if (!(reader.offset + size <= bytes.length && to >= from && width <= 32)) return false;
    if (isPacked) {
      unpack(view, reader.offset, width, values, from, to);
    } else {
      let value = 0;
      for (let k = 0; k < size; k++) value |= bytes[reader.offset + k] << (8 * k);
      values.fill(value, from, to);
    }
    reader.skip(size);
  }
  return true;
}
