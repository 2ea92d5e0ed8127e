import fc from 'fast-check';
import { ByteWriter } from 'hyparquet-writer';
import { writeRleBitPackedHybrid } from 'hyparquet-writer/src/encoding.js';
import { expect, test } from 'vitest';
import { readRuns } from '../../engine/formats/parquet/runs.ts';

function read(bytes, width, count) {
  const values = new Int32Array(count);
  return readRuns(bytes, width, values) ? [...values] : undefined;
}

test("runs and packed bits are read as the library's writer meant them, and never made up where they are cut short", () => {
  const runs = fc.array(fc.tuple(fc.nat(), fc.constantFrom(1, 1, 1, 3, 8, 70)), { maxLength: 30 });
  const property = fc.property(fc.integer({ min: 1, max: 24 }), runs, (width, all) => {
    const values = all.flatMap(([value, count]) => Array(count).fill(value % 2 ** width));
    const writer = new ByteWriter();
    writeRleBitPackedHybrid(writer, values, width);
    const bytes = writer.getBytes();
    expect(read(bytes, width, values.length)).toEqual(values);
    expect(read(bytes, width, values.length + 8)).toBeUndefined();
    for (let length = 0; length < bytes.length; length++)
      expect(read(bytes.subarray(0, length), width, values.length) ?? values).toEqual(values);
  });
  fc.assert(property);
});

test.each([25, 26, 31, 32])('values of %i bits are read whole', (width) => {
  const values = Array.from({ length: 8 }, (_, i) => 2 ** Math.min(width, 31) - 1 - i * 1_234_567);
  const bits = values.reduceRight((all, value) => (all << BigInt(width)) | BigInt(value), 0n);
  const packed = Buffer.from(bits.toString(16).padStart(2 * width, '0'), 'hex').reverse();
  expect(read(Uint8Array.of(3, ...packed), width, 8)).toEqual(values);
});
