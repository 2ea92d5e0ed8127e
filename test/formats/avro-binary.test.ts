// Our reader and writer of the binary encoding, held against the library's.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { binaryMessageReader } from '../../engine/formats/avro/binary-reader.ts';
import { binaryMessageWriter } from '../../engine/formats/avro/binary-writer.ts';
import { AvroInput } from '../../engine/formats/avro/input.ts';
import { rowReader } from '../../engine/formats/avro/readers.ts';
import { compileType, schemaOf } from '../../engine/formats/avro/schema.ts';
import { resolveSchema } from '../../engine/formats/avro/types.ts';
import { datumWriter } from '../../engine/formats/avro/writers.ts';
import * as T from '../../engine/types/data-type.ts';
import { toInteger } from '../../engine/types/value.ts';
import { fieldsOf } from './decoding.ts';
import { allTypes, randomTable, seeds } from './random-tables.ts';

const recordOf = (type) => ({ type: 'record', name: 'r', fields: [{ name: 'v', type }] });

test('every long is read and written exactly', () => {
  const codec = compileType(resolveSchema('long'));
  const nearPowers = fc.tuple(fc.integer({ min: 1, max: 62 }), fc.bigInt(-2n, 2n), fc.constantFrom(1n, -1n));
  const longs = fc.oneof(
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    nearPowers.map(([bits, off, sign]) => sign * 2n ** BigInt(bits) + off),
  );
  const write = binaryMessageWriter(resolveSchema(recordOf('long')), fieldsOf({ v: T.BIGINT }));
  fc.assert(
    fc.property(longs, (long) => {
      const bytes = codec.toBuffer(long);
      expect([new AvroInput(bytes).long(), write([toInteger(long)])]).toEqual([toInteger(long), bytes]);
    }),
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
  const [write, toDatum] = [binaryMessageWriter, datumWriter].map((of) => of(stored, fields));
  for (const row of rows) {
    const message = write(row);
    expect(codec.fromBuffer(message)).toEqual(codec.fromBuffer(codec.toBuffer(toDatum(row))));
    expect(generated(message)).toEqual(general(codec.fromBuffer(message)));
    expect(() => generated(message.subarray(0, -1))).toThrow('truncated');
    expect(() => generated(Buffer.concat([message, Buffer.of(0)]))).toThrow('trailing');
  }
});

test.each([
  ['int', T.BIGINT, 2 ** 31],
  ['long', T.DOUBLE, 1.5],
  ['string', T.STRING, null],
  [['int', 'string'], T.INT, null],
  [{ type: 'enum', name: 'e', symbols: ['a'] }, T.STRING, 'b'],
  [{ type: 'fixed', name: 'f', size: 2 }, T.BYTES, new Uint8Array(3)],
  [{ type: 'array', items: 'int' }, T.INT, 1],
])("a value that the user's schema %j cannot hold is refused by its column", (stored, type, value) => {
  const write = binaryMessageWriter(resolveSchema(recordOf(stored)), fieldsOf({ v: type }));
  expect(() => write([value])).toThrow(/cannot be written as Avro: v is/);
});
