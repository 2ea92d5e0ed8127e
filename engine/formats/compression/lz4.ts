import lz4 from 'lz4js';
import { bufferOf } from '../../support/bytes.ts';

/** One bare block, whose size is known. */
export function lz4Decompress(data: Uint8Array, size: number): Uint8Array {
  const output = new Uint8Array(size);
  if (lz4.decompressBlock(data, output, 0, data.length, 0) !== size) throw new Error('an LZ4 block has the wrong size');
  return output;
}

/** Hadoop writes runs, each of its plain size and then of blocks with their lengths. Undefined for other data. */
export function hadoopLz4Decompress(data: Uint8Array, size: number): Uint8Array | undefined {
  const [input, output] = [bufferOf(data), new Uint8Array(size)];
  let [at, written, runEnd] = [0, 0, 0];
  while (at + 4 <= input.length) {
    const length = input.readUInt32BE(at);
    at += 4;
    if (written === runEnd) runEnd += length;
    else if (at + length > input.length) return undefined;
    else {
      written = lz4.decompressBlock(input, output, at, length, written);
      at += length;
    }
    if (runEnd > size || written > runEnd) return undefined;
  }
  return at === input.length && written === size ? output : undefined;
}
