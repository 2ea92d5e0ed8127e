import snappy from 'snappyjs';
import { expect, test } from 'vitest';
import { snappyDecompress } from '../../engine/formats/compression/snappy.ts';

const plain = Buffer.from(Array.from({ length: 300 }, (_, i) => `row ${i % 40}`).join());
const packed = snappy.compress(plain);

test('snappy data that is cut short is refused, and never filled up with what an earlier call left', () => {
  expect(Buffer.from(snappyDecompress(packed, plain.length))).toEqual(plain);
  for (let length = 0; length < packed.length; length++)
    expect(() => snappyDecompress(packed.subarray(0, length), plain.length)).toThrow();
});

test('snappy data that is longer than it says, or than is allowed, is refused', () => {
  expect(() => snappyDecompress(Buffer.concat([packed, Buffer.of(0, 65)]), plain.length)).toThrow();
  expect(() => snappyDecompress(packed, plain.length - 1)).toThrow('wrong length');
});
