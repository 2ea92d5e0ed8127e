// Parquet as other programs write it.
import { parquetSchema } from 'hyparquet';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { describe, expect, test } from 'vitest';
import { parquetFields } from '../../engine/formats/parquet/decoder.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import * as T from '../../engine/types/data-type.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { decodeFile, fileOf, rowType } from './decoding.ts';
import { allTypes, fileOfTable, randomTable, TIME } from './random-tables.ts';

const node =
  (repetition_type) =>
  (name, more, ...children) => [
    { name, repetition_type, ...more, ...(children.length > 0 && { num_children: children.length }) },
    ...children.flat(),
  ];
const [required, optional, repeated] = ['REQUIRED', 'OPTIONAL', 'REPEATED'].map(node);
const int = { type: 'INT32' };
const text = { type: 'BYTE_ARRAY', converted_type: 'UTF8' };
const list = { converted_type: 'LIST' };
const listOf = (kind, element, name = 'v') => kind(name, list, repeated('list', {}, element));

/** The writer knows only today's layouts. So it writes `writtenAs`, which has the same levels, and the file is then given `column`. */
async function fileWith(column, data, writtenAs = column, settings = {}) {
  const [writer, root] = [new ByteWriter(), { name: 'root', num_children: 1 }];
  const file = new ParquetWriter({ writer, schema: [root, ...writtenAs], ...settings });
  await file.write({ columnData: [{ name: 'v', data, statistics: false }] });
  file.schema = [root, ...column];
  const leavesOf = (tree) => (tree.children.length > 0 ? tree.children.flatMap(leavesOf) : [tree]);
  for (const [i, { path }] of leavesOf(parquetSchema(file)).entries())
    file.row_groups[0].columns[i].meta_data.path_in_schema = path;
  await file.finish();
  return Buffer.from(writer.getBuffer());
}

async function inferred(file) {
  const [{ type }] = await parquetFields(fileOf(file));
  return [T.typeName(type).replaceAll('`', ''), (await decodeFile('parquet', { v: type }, file)).rows.flat(1)];
}

async function declared(file, type, more = {}) {
  const { rows, notices } = await decodeFile('parquet', { v: type }, file, more);
  return [...rows.flat(1), ...notices];
}

describe('layouts', () => {
  const x = required('x', int);
  const ints = [[[1, 2], null, []], listOf(optional, required('element', int))];
  const records = [[[{ x: 1 }, { x: 2 }], null, []], listOf(optional, required('element', {}, x))];
  const [plain, wrapped] = [ints[0], [[[1], [2]], null, []]];

  test.each([
    ['repeated values', optional('v', list, repeated('array', int)), ints, 'ARRAY<INT>', plain],
    ["Hive's bag", optional('v', list, repeated('bag', {}, x)), ints, 'ARRAY<INT>', plain],
    [
      'only a logical type',
      optional('v', { logical_type: { type: 'LIST' } }, repeated('list', {}, x)),
      ints,
      'ARRAY<INT>',
      plain,
    ],
    ["Avro's records", optional('v', list, repeated('array', {}, x)), records, 'ARRAY<ROW<x INT>>', wrapped],
    ["Thrift's tuples", optional('v', list, repeated('v_tuple', {}, x)), records, 'ARRAY<ROW<x INT>>', wrapped],
    [
      'a map with no values',
      optional('v', { converted_type: 'MAP' }, repeated('key_value', {}, x)),
      ints,
      'ARRAY<INT>',
      plain,
    ],
  ])('a list of %s', async (_, column, written, type, values) => {
    expect(await inferred(await fileWith(column, ...written))).toEqual([type, values]);
  });

  test('a repeated group of one field is read as the table declares it', async () => {
    const file = await fileWith(optional('v', list, repeated('array', {}, x)), ...records);
    expect(await declared(file, arrayType(T.INT))).toEqual(plain);
    expect(
      await declared(
        await fileWith(optional('v', list, repeated('item', {}, x)), ...records),
        arrayType(rowType({ x: T.INT })),
      ),
    ).toEqual(wrapped);
  });

  test('two-level lists nest', async () => {
    const column = optional('v', list, repeated('array', list, repeated('array', int)));
    const values = [[[1, 2], [], [3]], null];
    const written = listOf(optional, listOf(required, required('element', int), 'element'));
    expect(await inferred(await fileWith(column, values, written))).toEqual(['ARRAY<ARRAY<INT>>', values]);
  });

  test('bare repeated fields are arrays, inside one another too, whichever of their fields are read', async () => {
    const sku = optional('sku', text);
    const column = repeated('v', {}, repeated('sizes', int), sku);
    const written = listOf(required, required('element', {}, listOf(required, required('element', int), 'sizes'), sku));
    const file = await fileWith(column, [[{ sizes: [1, 2], sku: 'a' }, { sizes: [] }], []], written);
    expect(JSON.stringify(await inferred(file))).toBe(
      '["ARRAY<ROW<sizes ARRAY<INT>, sku STRING>>",[[[[1,2],"a"],[[],null]],[]]]',
    );
    expect(await declared(file, arrayType(rowType({ SKU: T.STRING })))).toEqual([[['a'], [null]], []]);
    expect(await declared(file, arrayType(rowType({ other: T.INT })))).toEqual([
      [[null], [null]],
      [],
      expect.stringContaining('v.other is NULL'),
    ]);
  });

  test('a map may have the older annotation, other names, and any keys', async () => {
    const entries = (kind) => listOf(optional, required('element', {}, kind, optional('n', int)));
    const map = (key) =>
      optional('v', { converted_type: 'MAP_KEY_VALUE' }, repeated('map', {}, key, optional('n', int)));
    const keys = ['2', '__proto__', '1', '\ufeffa'];
    const file = await fileWith(
      map(required('k', text)),
      [keys.map((k, n) => ({ k, n }))],
      entries(required('k', text)),
    );
    const [found] = await declared(file, mapType(T.STRING, T.INT));
    expect([...found]).toEqual(keys.map((key, n) => [key, n]));
    const byRow = await fileWith(map(required('k', {}, x)), [[{ k: { x: 1 }, n: 2 }]], entries(required('k', {}, x)));
    expect(await inferred(byRow)).toEqual(['ARRAY<ROW<k ROW<x INT>, n INT>>', [[[[1], 2]]]]);
  });

  test('a name may have a dot, or be __proto__', async () => {
    const [column, written] = [
      ['a.b', '__proto__'],
      ['a', 'b'],
    ].map((names) => optional('v', {}, ...names.map((name) => required(name, int))));
    const file = await fileWith(column, [{ a: 1, b: 2 }, null], written);
    expect(await inferred(file)).toEqual(['ROW<a.b INT, __proto__ INT>', [[1, 2], null]]);
    expect(await declared(file, rowType({ 'a.b': T.INT, ['__proto__']: T.INT }), { columns: [[0, 1]] })).toEqual([
      2,
      null,
    ]);
  });
});

describe('values', () => {
  const stored = (type, more, ...data) => fileWith(optional('v', { ...type, ...more }), data, optional('v', type));
  const [bytes, long] = [{ type: 'BYTE_ARRAY' }, { type: 'INT64' }];
  const twelve = { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 12 };
  const logical = (type, more = {}) => ({ logical_type: { type, ...more } });
  const blob = new Uint8Array(12).fill(1);

  test.each([
    [bytes, logical('GEOGRAPHY'), blob, 'BYTES', blob],
    [bytes, { converted_type: 'BSON' }, blob, 'BYTES', blob],
    [twelve, { converted_type: 'INTERVAL' }, blob, 'BYTES', blob],
    [bytes, { converted_type: 'JSON' }, Buffer.from('{"n": 1.50}'), 'STRING', '{"n": 1.50}'],
    [int, logical('INTEGER', { bitWidth: 32, isSigned: false }), -1, 'BIGINT', 2 ** 32 - 1],
    [long, logical('INTEGER', { bitWidth: 64, isSigned: false }), -1n, 'DECIMAL(20, 0)', 2n ** 64n - 1n],
    [bytes, logical('DECIMAL', { precision: 50, scale: 2 }), Uint8Array.of(0xff), 'STRING', '-0.01'],
  ])('%j with %j', async (type, more, datum, name, value) => {
    expect(await inferred(await stored(type, more, datum))).toEqual([name, [value]]);
  });

  test("Spark's INT96 of a far year, which has wrapped around, is read as Spark reads it", async () => {
    const micros = 9_100_000_000_000_000_000n;
    const julian = BigInt.asIntN(64, micros + 2_440_588n * 86_400_000_000n);
    const datum = Buffer.alloc(12);
    datum.writeBigInt64LE((julian % 86_400_000_000n) * 1000n);
    datum.writeInt32LE(Number(julian / 86_400_000_000n), 8);
    expect(await inferred(await stored(twelve, { type: 'INT96' }, datum))).toEqual([
      'TIMESTAMP_LTZ(9)',
      [micros * 1000n],
    ]);
  });

  test('digits and characters that a column drops are reported', async () => {
    const time = await stored(long, { converted_type: 'TIME_MICROS' }, 1001n);
    expect(await declared(time, TIME)).toEqual([
      1,
      expect.stringContaining('v is TIME(3), so 00:00:00.001001 and others'),
    ]);
    expect(await declared(time, T.STRING)).toEqual(['00:00:00.001001']);
    const price = await stored(int, { converted_type: 'DECIMAL', precision: 5, scale: 3 }, 1255);
    expect(await declared(price, T.decimalType(5, 2))).toEqual([126, expect.stringContaining('rounded')]);
    const latin = await stored(bytes, { converted_type: 'UTF8' }, Uint8Array.of(0xe9));
    expect(await declared(latin, T.STRING)).toEqual(['\ufffd', expect.stringContaining('not UTF-8')]);
    expect(await declared(latin, T.BYTES)).toEqual([Uint8Array.of(0xe9)]);
  });
});

describe('codecs and damage', () => {
  /** A block of nothing but literals. */
  const lz4 = (data) =>
    Buffer.concat([data.length < 15 ? Buffer.of(data.length << 4) : Buffer.of(0xf0, data.length - 15), data]);
  const sized = (size, data) => Buffer.concat([Buffer.of(0, 0, 0, size), data]);
  const hadoop = (data) => {
    const blocks = [data.subarray(0, 3), data.subarray(3)].map(lz4).map((block) => sized(block.length, block));
    return sized(data.length, Buffer.concat(blocks));
  };
  const compressed = (codec, compress) =>
    fileWith(required('v', int), [1, 2, 3, 4, 5], undefined, { codec, compressors: { [codec]: compress } });

  test.each([
    ['LZ4_RAW', lz4],
    ['LZ4', lz4],
    ['LZ4', hadoop],
  ])('%s is read (%#)', async (codec, compress) => {
    expect(await declared(await compressed(codec, compress), T.INT)).toEqual([1, 2, 3, 4, 5]);
    const short = await compressed(codec, (data) => compress(data.subarray(1)));
    await expect(declared(short, T.INT)).rejects.toThrow('cannot be read as Parquet');
  });

  test('LZO and encryption are refused by name', async () => {
    await expect(declared(await compressed('LZO', lz4), T.INT)).rejects.toThrow(
      'The Parquet codec LZO is not supported.',
    );
    await expect(declared(Buffer.from('PARE....PARE'), T.INT)).rejects.toThrow('is encrypted');
  });

  test('a changed byte gives rows or a clear error', async () => {
    const table = randomTable(3, { scalars: allTypes, rowCount: 10 });
    const file = await fileOfTable('parquet', table, { compression: 'uncompressed' });
    const errors = [];
    for (let at = 0; at < file.length; at += Math.ceil(file.length / 150))
      await decodeFile('parquet', table.types, file.with(at, file[at] ^ 0x15)).catch((error) => errors.push(error));
    expect(errors.length).toBeGreaterThan(20);
    expect(errors.filter((error) => !(error instanceof FreshetError))).toEqual([]);
  });
});
