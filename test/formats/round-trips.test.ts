import { expect, test } from 'vitest';
import * as T from '../../engine/types/data-type.ts';
import { decodeFile } from './decoding.ts';
import { allTypes, fileOfTable, plainTypes, randomTable, seeds } from './random-tables.ts';
import { startRegistries } from './registries.ts';

const pick = (seed, ...choices) => choices[seed % choices.length];

test.each(seeds(8))('avro reads back a random table (%i)', async (seed) => {
  const table = randomTable(seed, { scalars: allTypes });
  const { types, rows } = table;
  const options = { 'timestamp_mapping.legacy': 'false', codec: pick(seed, 'null', 'deflate', 'snappy', 'zstandard') };
  const file = await fileOfTable('avro', table, options);
  const found = await decodeFile('avro', types, file, { options });
  expect([found.rows, found.notices]).toEqual([rows, []]);
  const { write, read } = await startRegistries();
  expect((await read('avro', types, await write('avro', types, rows, options), options)).rows).toEqual(rows);
});

test.each(seeds(10))('parquet reads back a random table, from any row on (%i)', async (seed) => {
  const table = randomTable(seed, { scalars: allTypes, keys: [T.STRING, T.BIGINT, T.DATE, T.decimalType(20, 2)] });
  const file = await fileOfTable('parquet', table, {
    compression: pick(seed, 'snappy', 'gzip', 'zstd', 'brotli', 'uncompressed'),
    'write.int64.timestamp': pick(seed, 'true', 'false'),
    'timestamp.time.unit': 'nanos',
  });
  const { rows, notices } = await decodeFile('parquet', table.types, file);
  expect([rows, notices]).toEqual([table.rows, []]);
  const from = { offset: seed % 40, line: 0 };
  expect((await decodeFile('parquet', table.types, file, { from })).rows).toEqual(table.rows.slice(from.offset));
});

const changeFormats = ['debezium-json', 'canal-json', 'maxwell-json', 'debezium-avro-confluent', 'debezium-avro-glue'];

test.each(seeds(10))('a change format reads back random inserts and deletes (%i)', async (seed) => {
  const name = pick(seed, ...changeFormats);
  const { types, rows } = randomTable(seed, { scalars: allTypes });
  const kinds = rows.map((_, i) => (i % 3 === 0 ? 3 : 0));
  const { write, read } = await startRegistries();
  const result = await read(name, types, await write(name, types, rows, {}, kinds));
  expect([result.bad, result.rows, result.kinds]).toEqual([[], rows, kinds]);
});

function protoOf(types) {
  const scalars = {
    BOOLEAN: 'bool',
    INT: 'sint32',
    BIGINT: 'int64',
    FLOAT: 'float',
    DOUBLE: 'double',
    VARCHAR: 'string',
    VARBINARY: 'bytes',
  };
  const messages = [];
  function message(fields) {
    const lines = fields.map(({ name, type }, i) => `${labelled(type)} ${name} = ${i + 1};`);
    return `M${messages.push(`{ ${lines.join(' ')} }`)}`;
  }
  const single = (type) => scalars[type.kind] ?? message(type.fields);
  function labelled(type) {
    if (type.kind === 'MAP') return `map<${single(type.key)}, ${single(type.value)}>`;
    return type.kind === 'ARRAY' ? `repeated ${single(type.element)}` : `optional ${single(type)}`;
  }
  const name = message(Object.entries(types).map(([name, type]) => ({ name, type })));
  return { name, text: `syntax = "proto3"; ${messages.map((body, i) => `message M${i + 1} ${body}`).join('\n')}` };
}

test.each(seeds(9))('protobuf reads back a random table (%i)', async (seed) => {
  const name = pick(seed, 'protobuf', 'protobuf-confluent', 'protobuf-glue');
  const keys = [T.STRING, T.BIGINT, T.INT, T.BOOLEAN];
  const { types, rows } = randomTable(seed, { scalars: plainTypes, keys, collections: 'flat', multisets: false });
  const proto = protoOf(types);
  const { write, read } = await startRegistries({ file: proto.text });
  const options = { 'schema-file': 'file', 'message-class-name': proto.name };
  const result = await read(name, types, await write(name, types, rows, options), options);
  expect([result.bad, result.rows]).toEqual([[], rows]);
});

test.each(seeds(8))('a registry format reads back a random table (%i)', async (seed) => {
  const name = pick(seed, 'avro-confluent', 'avro-glue', 'json-confluent', 'json-glue');
  const { types, rows } = randomTable(seed, { scalars: allTypes });
  const { write, read } = await startRegistries();
  const options = name.endsWith('glue') && seed > 4 ? { 'schema.compression': 'ZLIB' } : {};
  const result = await read(name, types, await write(name, types, rows, options));
  expect([result.bad, result.rows]).toEqual([[], rows]);
});

test.each([...plainTypes, T.TINYINT, T.SMALLINT])('raw reads back random records of $kind', async (type) => {
  const { write, read } = await startRegistries();
  const whole = randomTable(1, { scalars: [type], depth: 0 });
  // A byte order mark at the start of a record is not part of its text.
  const values = whole.rows.flat().filter((value) => value !== null && value[0] !== '\ufeff');
  const [types, rows] = [{ c: type }, values.map((value) => [value])];
  for (const endianness of ['big-endian', 'little-endian'])
    expect((await read('raw', types, await write('raw', types, rows, { endianness }), { endianness })).rows).toEqual(
      rows,
    );
});
