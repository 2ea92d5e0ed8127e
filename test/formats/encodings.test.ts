// What Avro and Parquet encode alike.
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readUnscaled, writeUnscaled } from '../../engine/formats/typed/encodings.ts';
import * as T from '../../engine/types/data-type.ts';
import { toInteger } from '../../engine/types/value.ts';
import { configure, decodeFile } from './decoding.ts';
import { fileOfTable } from './random-tables.ts';

test("a decimal's digits take the same bytes as a number and as a bigint, and are read back", () => {
  const edge = fc.tuple(fc.nat(70), fc.constantFrom(1n, -1n), fc.bigInt(-2n, 2n));
  const digits = fc.oneof(
    fc.maxSafeInteger().map(BigInt),
    edge.map(([bits, sign, more]) => sign * 2n ** BigInt(bits) + more),
  );
  const property = fc.property(digits, fc.integer({ min: 1, max: 16 }), (value, sizeMin) => {
    const bytes = writeUnscaled(toInteger(value), sizeMin);
    expect(bytes).toEqual(writeUnscaled(value, sizeMin));
    expect(readUnscaled(bytes)).toBe(toInteger(value));
  });
  fc.assert(property, { numRuns: 3000 });
});

test.each([T.timestampType, T.timestampLtzType])(
  'an INT96 has the same milliseconds at any precision (%#)',
  async (typeOf) => {
    const times = fc.sample(fc.bigInt(-(10n ** 13n), 10n ** 14n), { numRuns: 500, seed: 1 });
    const rows = times.map((ms, i) => [ms * 1_000_000n + BigInt(i % 5 === 0 ? i : 0)]);
    const file = await fileOfTable('parquet', { types: { at: typeOf(9) }, rows });
    const read = async (precision) =>
      (await decodeFile('parquet', { at: typeOf(precision) }, file, { timeZone: 'Asia/Tehran' })).rows;
    const millisOf = ([nanos]) => [Number((nanos - (((nanos % 1_000_000n) + 1_000_000n) % 1_000_000n)) / 1_000_000n)];
    expect(await read(3)).toEqual((await read(9)).map(millisOf));
  },
);

// These digests never change, since a file that is published twice is known by its bytes.
test.each([
  [1, '9da83346df630e2c'],
  [2, '8c13177b8bdc94e3'],
])('Avro pieces of the version %i always give the same file', async (version, digest) => {
  const encoder = await configure('avro', { url: T.STRING, paid: T.decimalType(8, 2) }).encoder({ timeZone: 'UTC' });
  const rows = Array.from({ length: 5000 }, (_, i) => [`https://example.org/${(i * 7919) % 1003}`, i * 99 - 300]);
  const piece = encoder.encodePiece({ rows, kinds: null }).with(0, version);
  const file = (await encoder.finishFile([piece, piece])).subarray();
  expect(createHash('sha256').update(file).digest('hex').slice(0, 16)).toBe(digest);
});
