// Holds the kernel that writes Parquet's levels and dictionaries against the plain loops.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { chunkKernel, plainChunkKernel } from '../../engine/formats/parquet/chunk-kernel.ts';

const hex = (bytes) => Buffer.from(bytes).toString('hex');
const withLength = (bytes) => Buffer.concat([new Uint8Array(Int32Array.of(bytes.length).buffer), bytes]);

function expectSameDictionary(parts, size, countMax) {
  const [ours, plain] = [chunkKernel(), plainChunkKernel].map((kernel) => {
    const indexes = new Int32Array(parts.flat().length);
    const joined = parts.map((values) => Buffer.concat(values));
    const distinct = kernel.distinctOf(joined, { size, countMax, indexes });
    return distinct && [distinct.count, hex(distinct.bytes), indexes.join()];
  });
  expect(ours).toEqual(plain);
  return ours?.[0];
}

test('the kernel starts', () => {
  expect(chunkKernel()).not.toBe(plainChunkKernel);
});

test('runs and counts are the same', () => {
  const runs = fc.array(fc.tuple(fc.nat(), fc.constantFrom(1, 1, 1, 3, 7, 8, 9, 70)), { maxLength: 40, size: 'max' });
  const property = fc.property(fc.integer({ min: 1, max: 17 }), runs, (width, all) => {
    const numbers = all.flatMap(([value, count]) => Array(count).fill(value % 2 ** width));
    const values = width > 8 ? Int32Array.from(numbers) : Uint8Array.from(numbers);
    expect(hex(chunkKernel().runsOf(values, width))).toBe(hex(plainChunkKernel.runsOf(values, width)));
    const levels = Uint8Array.from(numbers);
    expect(chunkKernel().countOf(levels, levels[0] ?? 0)).toBe(plainChunkKernel.countOf(levels, levels[0] ?? 0));
  });
  fc.assert(property, { numRuns: 300 });
});

test.each([undefined, 1, 4, 8, 12, 16, 17])('dictionaries of values of %s bytes are the same', (size) => {
  // Values differ in one byte, or only in their lengths.
  const value = fc.tuple(fc.constantFrom(0, 3, 4, 12, 13, 28, 40), fc.nat(40)).map(([length, place]) => {
    const bytes = Uint8Array.from({ length: size ?? length }, (_, i) => Number(i === place));
    return size ? bytes : withLength(bytes);
  });
  const parts = fc.array(fc.array(value, { maxLength: 30, size: 'max' }), { maxLength: 4 });
  fc.assert(
    fc.property(parts, fc.integer({ min: 1, max: 40 }), (all, countMax) => {
      expectSameDictionary(all, size, countMax);
    }),
  );
});

test('a dictionary holds a megabyte, and no more', () => {
  const values = Array.from({ length: 2 ** 10 }, (_, i) => withLength(Buffer.from(`${i}`.padEnd(2 ** 10 - 4))));
  expect(expectSameDictionary([values, values], undefined, 2 ** 17)).toBe(2 ** 10);
  expect(expectSameDictionary([values, [withLength(Buffer.alloc(0))]], undefined, 2 ** 17)).toBeUndefined();
});
