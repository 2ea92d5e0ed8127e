// The generated reader, held against the library's decoding of the same bytes.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { binaryMessageReader } from '../../engine/formats/avro/binary-reader.ts';
import { AvroInput } from '../../engine/formats/avro/input.ts';
import { rowReader } from '../../engine/formats/avro/readers.ts';
import { compileType, schemaOf } from '../../engine/formats/avro/schema.ts';
import { resolveSchema } from '../../engine/formats/avro/types.ts';
import { rowWriter } from '../../engine/formats/avro/writers.ts';
import { toInteger } from '../../engine/types/value.ts';
import { fieldsOf } from './decoding.ts';
import { allTypes, randomTable, seeds } from './random-tables.ts';

test('every long is read exactly', () => {
  const codec = compileType(resolveSchema('long'));
  const nearPowers = fc.tuple(fc.integer({ min: 1, max: 62 }), fc.bigInt(-2n, 2n), fc.constantFrom(1n, -1n));
  const longs = fc.oneof(
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    nearPowers.map(([bits, off, sign]) => sign * 2n ** BigInt(bits) + off),
  );
  fc.assert(
    fc.property(longs, (long) => void expect(new AvroInput(codec.toBuffer(long)).long()).toBe(toInteger(long))),
    { numRuns: 3000 },
  );
});

test.each(seeds(30))('any choice of columns gets the same values, and a record that is cut is refused (%i)', (seed) => {
  const { types, rows } = randomTable(seed, { scalars: allTypes, rowCount: 10 });
  const fields = fieldsOf(types);
  const stored = resolveSchema(schemaOf(fields, { legacyTimestamps: false }));
  const paths = fields.flatMap(({ type }, i) => [[i], ...(type.fields ?? []).map((_, j) => [i, j]), null]);
  const [columns] = fc.sample(fc.shuffledSubarray(paths, { minLength: 1 }), { seed, numRuns: 1 });
  const request = { columns, listener: { notice() {} } };
  const [generated, general] = [binaryMessageReader, rowReader].map((of) => of(stored, fields, request));
  const codec = compileType(stored);
  for (const message of rows.map(rowWriter(stored, fields))) {
    expect(generated(message)).toEqual(general(codec.fromBuffer(message)));
    expect(() => generated(message.subarray(0, -1))).toThrow('truncated');
    expect(() => generated(Buffer.concat([message, Buffer.of(0)]))).toThrow('trailing');
  }
});
