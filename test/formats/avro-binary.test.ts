// Our reader and writer of the binary encoding, held against the library's.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { binaryMessageReader, binaryRowReader, blockReader } from '../../engine/formats/avro/binary-reader.ts';
import { binaryMessageWriter } from '../../engine/formats/avro/binary-writer.ts';
import { AvroInput } from '../../engine/formats/avro/input.ts';
import { rowReader } from '../../engine/formats/avro/readers.ts';
import { compileType, schemaOf } from '../../engine/formats/avro/schema.ts';
import { resolveSchema } from '../../engine/formats/avro/types.ts';
import { datumWriter } from '../../engine/formats/avro/writers.ts';
import { textBytesOf } from '../../engine/formats/typed/text-in-place.ts';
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

const decimal = { type: 'bytes', logicalType: 'decimal', precision: 20, scale: 2 };

test.each([
  ['int', T.INT],
  ['long', T.BIGINT],
  ['long', T.SMALLINT],
  [{ type: 'long', logicalType: 'timestamp-micros' }, T.timestampType(3)],
  ['float', T.FLOAT],
  ['double', T.DOUBLE],
  ['string', T.STRING],
  ['bytes', T.BYTES],
  [decimal, T.decimalType(9, 2)],
  [decimal, T.STRING],
])('any bytes of %j give the same in columns as in rows, read or skipped', (avroType, type) => {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 0, 2, 2, 4, 6, 8, 10, 0x80, 0xff, 0xff, 0xff));
  const samples = fc.sample(fc.array(byte, { maxLength: 14, size: 'max' }), { seed: 1, numRuns: 400 });
  // The ends of each length of a number.
  for (let length = 0; length < 11; length++)
    for (const last of [1, 0x0f, 0x10, 0x7f])
      for (const head of [[], [0], [2]]) samples.push([...head, ...Array(length).fill(0xff), last]);
  const outcome = (bytes, read) => {
    const input = new AvroInput(bytes);
    try {
      return [read(input), input.at];
    } catch (error) {
      return error.message;
    }
  };
  for (const field of [avroType, ['null', avroType], [avroType, 'null']]) {
    for (const columns of [[[0]], [null]]) {
      const what = [resolveSchema(recordOf(field)), fieldsOf({ v: type }), { columns, listener: { notice() {} } }];
      const [outputFor, readRow] = [blockReader(...what), binaryRowReader(...what)];
      const inColumns = (input) => {
        const output = outputFor({ count: 1, bytes: textBytesOf(input.buffer) });
        return output.read(input) && output.take().rows[0];
      };
      const outcomes = (read) => samples.map((bytes) => outcome(Buffer.from(bytes), read));
      expect(outcomes(inColumns)).toEqual(outcomes(readRow));
    }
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
