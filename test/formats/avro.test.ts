// Avro as other programs write it.
import avro from 'avsc';
import { describe, expect, test } from 'vitest';
import { containerWriter } from '../../engine/formats/avro/container.ts';
import { avroFields } from '../../engine/formats/avro/file-types.ts';
import * as T from '../../engine/types/data-type.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { configure, decodeFile, fileOf as inputOf, openDecoder, rowType } from './decoding.ts';
import { TIME } from './random-tables.ts';

const record = (name, types) => ({
  type: 'record',
  name,
  fields: Object.entries(types).map(([name, type]) => ({ name, type })),
});

function writeContainer(schema, codec, blocks) {
  const { header, block } = containerWriter(schema, codec, (data) => data, Buffer.alloc(16, 7));
  return Buffer.concat([header, ...blocks.map(block)]);
}

/** `encodedAs` is a schema of the same encoding, for one that the library does not take. */
function fileOf(schema, values, encodedAs = schema) {
  const type = avro.Type.forSchema(encodedAs, { wrapUnions: true });
  const data = Buffer.concat(values.map((value) => type.toBuffer(value)));
  return writeContainer(JSON.stringify(schema), 'null', [{ count: values.length, data }]);
}

const options = { 'timestamp_mapping.legacy': 'false' };
const read = async (types, ...file) => decodeFile('avro', types, await fileOf(...file), { options });

/** The values, or the error of each that does not fit, and then the notices. */
async function column(stored, type, ...values) {
  const records = values.map((v) => ({ v }));
  const { rows, bad, notices } = await read({ v: type }, record('r', { v: stored }), records);
  return [...rows.flat(1), ...bad.map(({ error }) => error.message), ...notices];
}

describe('unions', () => {
  test("a file's schema may be a union of null and a record, as Flink's is, or of several records", async () => {
    const schema = ['null', record('Opened', { id: 'int' }), record('Paid', { total: 'double', id: 'long' })];
    const values = [{ Opened: { id: 1 } }, null, { Paid: { total: 2.5, id: 2 } }];
    const { rows, notices } = await read({ id: T.BIGINT, total: T.DOUBLE }, schema, values);
    expect(rows.map(String)).toEqual(['1,', '2,2.5']);
    expect(notices).toEqual([expect.stringContaining('total is NULL'), expect.stringContaining('null as a whole')]);
  });

  test('a file of plain values fits a table of one column', async () => {
    expect((await read({ word: T.STRING }, ['string', 'null'], [{ string: 'a' }, null])).rows).toEqual([['a'], [null]]);
    await expect(read({ a: T.INT, b: T.INT }, 'int', [1])).rejects.toThrow('holds an Avro int, and not records');
  });

  test('STRING holds every branch, and a collection as JSON', async () => {
    const list = { ...record('Node', { n: 'float', next: ['null', 'Node'] }) };
    const date = { type: 'int', logicalType: 'date' };
    const union = ['boolean', 'double', date, 'null', { type: 'map', values: ['bytes', 'long'] }, list];
    const map = { a: { bytes: Buffer.of(255) }, 'b"': { long: 1 } };
    const node = { n: 0.1, next: { Node: { n: Number.NaN, next: null } } };
    const values = [{ boolean: true }, { double: 2 }, { int: 1 }, null, { map }, { Node: node }];
    expect(await column(union, T.STRING, ...values)).toEqual([
      ...['true', '2.0', '1970-01-02', null],
      '{"a":"/w==","b\\"":1}',
      '{"n":0.1,"next":{"n":"NaN","next":null}}',
    ]);
  });

  test('a branch that does not fit fails only the records that have it', async () => {
    const union = ['long', 'string', { type: 'array', items: 'int' }];
    expect(await column(union, T.INT, { long: 5 }, { string: '6' }, { string: 'n/a' }, { array: [] })).toEqual([
      5,
      6,
      "The column v is INT, which cannot hold 'n/a'.",
      'The column v is INT, but the data holds an Avro array.',
    ]);
    await expect(column(['null', 'double', 'boolean'], T.DATE)).rejects.toThrow('is DATE, but the data holds');
  });
});

describe('names', () => {
  test('types that differ only in namespace stay apart, in a union and when named again', async () => {
    const [a, b] = [record('a.Id', { n: 'int' }), { ...record('Id', { s: 'string' }), namespace: 'b' }];
    const schema = record('b.r', { either: [a, b], own: 'Id', other: 'a.Id' });
    const id = rowType({ n: T.INT, s: T.STRING });
    const values = [{ either: { 'a.Id': { n: 1 } }, own: { s: 'x' }, other: { n: 2 } }];
    const { rows } = await read({ either: id, own: id, other: id }, schema, values);
    expect(JSON.stringify(rows)).toBe('[[[1,null],[null,"x"],[2,null]]]');
  });

  test('a field is found in another letter case or by an alias, at any depth, unless that is ambiguous', async () => {
    const inner = { type: 'record', name: 'i', fields: [{ name: 'town', aliases: ['city'], type: 'string' }] };
    const schema = record('r', { ID: 'int', Id: 'int', Places: { type: 'array', items: inner } });
    const values = [{ ID: 1, Id: 2, Places: [{ town: 'York' }] }];
    const types = { id: T.INT, Id: T.INT, places: arrayType(rowType({ TOWN: T.STRING, city: T.STRING })) };
    expect((await read(types, schema, values)).rows).toEqual([[1, 2, [['York', 'York']]]]);
    await expect(read({ id: T.INT }, schema, values)).rejects.toThrow('The column id could be the field ID or Id.');
  });

  test("names and defaults that Java's reader lets pass are read", async () => {
    const mood = (...symbols) => ({ type: 'enum', name: 'Mood', symbols });
    const fields = [
      { name: 'größe', type: ['int', 'null'], default: null },
      { name: '__proto__', type: { type: mood('so-so', 'glad') } },
    ];
    const plain = record('r', { a: ['int', 'null'], b: mood('x', 'y') });
    const types = { größe: T.INT, ['__proto__']: T.STRING };
    const { rows } = await read(
      types,
      { type: 'record', name: 'my-db.int', fields },
      [{ a: { int: 3 }, b: 'x' }],
      plain,
    );
    expect(rows).toEqual([[3, 'so-so']]);
  });

  test('two columns whose records would get one name can be written', async () => {
    const types = { a_b: rowType({ x: T.INT }), a: rowType({ b: rowType({ y: T.STRING }) }) };
    const encoder = await configure('avro', types).encoder({ timeZone: 'UTC' });
    const rows = [[[1], [['y']]]];
    const file = (await encoder.finishFile([encoder.encodePiece({ rows, kinds: null })])).subarray();
    expect((await decodeFile('avro', types, file)).rows).toEqual(rows);
  });
});

describe('values', () => {
  const decimal = { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 3 };
  const counting = (logicalType, type = 'long') => ({ type, logicalType });
  const connect = (name, type = 'long') => ({ type, 'connect.name': `io.debezium.time.${name}` });
  const said = (text) => expect.stringContaining(text);
  const scaled = record('io.debezium.data.VariableScaleDecimal', { scale: 'int', value: 'bytes' });

  test.each([
    ['int', T.TINYINT, [127, 300], [127, said('TINYINT, which cannot hold 300')]],
    ['long', T.INT, [-5, 2 ** 31], [-5, said('cannot hold 2147483648')]],
    ['long', T.decimalType(3, 1), [99, 100], [990, said('cannot hold 100')]],
    ['long', T.FLOAT, [2 ** 24 + 1], [2 ** 24, said('rounded')]],
    ['double', T.FLOAT, [0.1, 1e300], [Math.fround(0.1), said('cannot hold 1')]],
    ['double', T.FLOAT, [1 / 3], [Math.fround(1 / 3), said('rounded')]],
    ['double', T.decimalType(4, 2), [19.99, Infinity], [1999, said('cannot hold Infinity')]],
    [decimal, T.decimalType(2, 1), [Buffer.of(100), Buffer.of(0x30, 0x39)], [1, said('cannot hold 12.345')]],
    [
      decimal,
      T.decimalType(5, 2),
      [Buffer.of(0xcf, 0xc7)],
      [-1235, said('-12.345 and others like it are rounded. Declare it as DECIMAL(9, 3)')],
    ],
    [decimal, T.INT, [Buffer.of(3, 0xe8), Buffer.of(1)], [1, said('cannot hold 0.001')]],
    [counting('big-decimal', 'bytes'), T.decimalType(5, 2), [Buffer.of(2, 15, 2)], [150]],
    [scaled, T.decimalType(5, 2), [{ scale: 1, value: Buffer.of(0xff) }], [-10]],
    [counting('timestamp-micros'), T.timestampType(3), [-1], [-1, said('59.999999 and others like it lose')]],
    [counting('timestamp-nanos'), T.timestampLtzType(9), [1], [1n]],
    [counting('timestamp-micros'), T.BIGINT, [7], [7]],
    [counting('time-micros'), TIME, [2000], [2]],
    ['long', T.timestampType(3), [5, 1_773_396_000_123_456], [5, said('cannot hold 1773396000123456')]],
    [connect('NanoTimestamp'), T.timestampType(6), [5000], [5000n]],
    [connect('MicroTime'), TIME, [36e9, 9e10], [36e6, said('cannot hold the time')]],
    [connect('Date', 'int'), T.timestampType(3), [1], [86_400_000]],
    [connect('ZonedTimestamp', 'string'), T.timestampLtzType(3), ['1970-01-01T02:00:00.5+02:00'], [500]],
    [connect('ZonedTime', 'string'), TIME, ['00:00:01Z'], [1000]],
    ['int', T.BOOLEAN, [1, 0, 2], [true, false, said('cannot hold 2')]],
    ['bytes', T.STRING, [Buffer.of(97, 255)], ['a\ufffd', said('not UTF-8')]],
    [{ ...counting('uuid', 'fixed'), name: 'u', size: 16 }, T.STRING, [Buffer.alloc(16, 17)], [said('-1111-1111')]],
  ])('%j as a column (%#)', async (stored, type, values, expected) => {
    expect(await column(stored, type, ...values)).toEqual(expected);
  });

  test('a date is no time, and a map keeps its order', async () => {
    await expect(column(counting('date', 'int'), TIME)).rejects.toThrow('holds an Avro date');
    const { decoder } = await openDecoder('avro', { m: T.notNull(mapType(T.STRING, T.notNull(T.INT))) });
    const { batch } = await decoder.decodeMessages([Buffer.from('\x04\x022\x00\x021\x00\x00')]);
    expect([...batch.rows[0][0].keys()]).toEqual(['2', '1']);
  });

  test("a multiset in a message is laid out as Flink's is, and the release's is still read", async () => {
    const types = { m: T.notNull({ kind: 'MULTISET', element: T.STRING }) };
    const rows = [[new Map([['a', 3]])]];
    const [message] = await (await configure('avro', types).encoder({})).encodeMessages({ rows, kinds: null });
    expect([...message]).toEqual([2, 2, 97, 2, 6, 0]);
    const { decoder } = await openDecoder('avro', types);
    expect((await decoder.decodeMessages([message, Buffer.of(2, 2, 97, 6, 0)])).batch.rows).toEqual([...rows, ...rows]);
  });
});

test("a file's schema gives its columns", async () => {
  const shared = { id: ['int', 'long'], at: { type: 'long', logicalType: 'timestamp-micros' } };
  const tree = record('Tree', { leaves: { type: 'array', items: 'Tree' } });
  const schema = ['null', record('A', { ...shared, v: 'int', tree }), record('B', { ...shared, v: 'string' })];
  const fields = await avroFields(inputOf(await fileOf(schema, [])));
  expect(fields.map(({ name, type }) => `${name} ${T.typeName(type)}`)).toEqual([
    'id BIGINT',
    'at TIMESTAMP_LTZ(6)',
    'v STRING',
    'tree ROW<`leaves` ARRAY<STRING>>',
  ]);
});

describe('codecs', () => {
  /** Python's modules made these of a hundred ones and a two. */
  const blocks = {
    bzip2: 'QlpoOTFBWSZTWRoIN18AAABBABQAQAAgADDMDPUFzi7kinChIDQQbr4=',
    xz: '/Td6WFoAAATm1rRGAgAhARYAAAB0L+Wj4ABkAAddAAFungQAAAAAAFbiN/MHT/W7AAEjZZ1X96MftvN9AQAAAAAEWVo=',
    lz4: 'ZQAAAB8CAQBMUAICAgIE',
  };
  const readBlock = async (codec, data, count = 101) =>
    decodeFile('avro', { n: T.INT }, await writeContainer('"int"', codec, [{ count, data }]));

  test.each(Object.keys(blocks))('%s is read, and its damage is named', async (codec) => {
    const data = Buffer.from(blocks[codec], 'base64');
    expect((await readBlock(codec, data)).rows.flat()).toEqual([...Array(100).fill(1), 2]);
    await expect(readBlock(codec, data.subarray(0, data.length / 2))).rejects.toThrow('The Avro file is damaged');
    await expect(readBlock(codec, data, 100)).rejects.toThrow('more records than it says');
  });

  test('an unknown codec is refused by name', async () => {
    await expect(readBlock('lzo', Buffer.of(1))).rejects.toThrow('The Avro codec lzo is not supported.');
  });
});

test('a string that is not UTF-8 is reported wherever it is, and BYTES holds it whole', async () => {
  const latin = Buffer.from('Köln', 'latin1');
  async function stored(as, written, type, v) {
    const { rows, notices } = await read({ v: type }, record('r', { v: as }), [{ v }], record('r', { v: written }));
    return [rows[0][0], ...notices];
  }
  const reported = expect.stringContaining('not UTF-8');
  const listOf = (items) => ({ type: 'array', items });
  expect(await stored('string', 'bytes', T.STRING, latin)).toEqual(['K\ufffdln', reported]);
  expect(await stored('string', 'string', T.STRING, 'K\ufffdln')).toEqual(['K\ufffdln']);
  expect(await stored('string', 'bytes', T.BYTES, latin)).toEqual([new Uint8Array(latin)]);
  expect(await stored(listOf('string'), listOf('bytes'), T.STRING, [latin])).toEqual(['["K\ufffdln"]', reported]);
  const [map, pairs] = [{ type: 'map', values: 'int' }, listOf(record('pair', { key: 'bytes', value: 'int' }))];
  expect(await stored(map, pairs, mapType(T.STRING, T.INT), [{ key: latin, value: 1 }])).toEqual([
    new Map([['K\ufffdln', 1]]),
    reported,
  ]);
});
