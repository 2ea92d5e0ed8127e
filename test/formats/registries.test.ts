import { deflateSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import * as T from '../../engine/types/data-type.ts';
import { mapType } from '../../engine/types/kinds.ts';
import { rowType } from './decoding.ts';
import { startRegistries } from './registries.ts';

const said = (text) => expect.stringContaining(text);
const types = { id: T.notNull(T.BIGINT), name: T.notNull(T.STRING) };
const record = (name, fields) =>
  JSON.stringify({ type: 'record', name, fields: Object.entries(fields).map(([name, type]) => ({ name, type })) });
const [avroBody, jsonBody, protobufBody] = ['\x0e\x06ann', '{"id":7,"name":"ann"}', '\x08\x07\x12\x03ann'].map((text) =>
  Buffer.from(text),
);
const proto = 'syntax = "proto3"; package shop; message User { int64 id = 1; string name = 2; }';
const uuid = '0a0a0a0a-0a0a-0a0a-0a0a-0a0a0a0a0a0a';
const confluent = (id, ...parts) => Buffer.concat([Buffer.of(0, 0, 0, 0, id), ...parts]);
const glue = (body, compression = 0) => Buffer.concat([Buffer.of(3, compression), Buffer.alloc(16, 10), body]);

describe('Glue', () => {
  test('a record is read by its version, compressed or not, and an unknown version is a bad record', async () => {
    const { read, versions, glueCalls } = await startRegistries();
    versions.push({
      SchemaVersionId: uuid,
      DataFormat: 'AVRO',
      SchemaDefinition: record('User', { ID: 'long', name: 'string' }),
    });
    const messages = [
      glue(avroBody),
      glue(avroBody).fill(1, 2, 3),
      glue(deflateSync(avroBody), 5),
      glue(avroBody, 5),
      avroBody,
    ];
    const { rows, bad, messageIndexes } = await read('avro-glue', { name: T.STRING, id: T.BIGINT }, messages);
    expect([rows.map(String), messageIndexes]).toEqual([
      ['ann,7', 'ann,7'],
      [0, 2],
    ]);
    expect(bad).toEqual([
      said("1: The record's schema 010a0a0a-"),
      said('3: The record is not Avro'),
      said('4: The record does not start with'),
    ]);
    expect(glueCalls).toEqual(['GetSchemaVersion', 'GetSchemaVersion']);
  });

  test('a sink creates its schema, adds a version, and finds one that is there', async () => {
    const { write, versions, glueCalls } = await startRegistries();
    const options = {
      'registry.name': 'shop',
      'schema.compatibility': 'backward',
      'avro.namespace': 'com.shop',
      'avro.record-name': 'User',
    };
    const [message] = await write('avro-glue', types, [[7, 'ann']], options);
    expect(versions).toMatchObject([
      {
        name: 'shop/events',
        Compatibility: 'BACKWARD',
        SchemaDefinition: said('"name":"User","namespace":"com.shop"'),
      },
    ]);
    expect(message.toString('hex')).toBe(`0300${versions[0].SchemaVersionId.replaceAll('-', '')}0e06616e6e`);
    await write('avro-glue', { ...types, age: T.INT }, [], options);
    expect(await write('avro-glue', types, [[7, 'ann']], { ...options, 'schema.autoRegistration': 'false' })).toEqual([
      message,
    ]);
    expect(glueCalls.slice(3)).toEqual([
      'GetSchemaByDefinition',
      'RegisterSchemaVersion',
      'GetSchemaVersion',
      'GetSchemaByDefinition',
    ]);
    await expect(write('avro-glue', { breaking: T.INT }, [], options)).rejects.toThrow('has the status FAILURE');
  });

  test("a sink that may not register is refused, unless it writes with the registry's own schema", async () => {
    const { write, versions } = await startRegistries();
    const options = { 'schema.autoRegistration': 'false' };
    const price = { type: 'fixed', name: 'Price', size: 3, logicalType: 'decimal', precision: 6, scale: 3 };
    versions.push({
      name: 'default-registry/events',
      SchemaVersionId: uuid,
      Status: 'AVAILABLE',
      SchemaDefinition: record('Theirs', { price }),
    });
    const own = { price: T.decimalType(4, 1) };
    await expect(write('avro-glue', own, [], options)).rejects.toMatchObject({ hint: said('schema.autoRegistration') });
    const written = await write('avro-glue', own, [[-1]], { ...options, 'schema.fetchFromRegistry': 'true' });
    expect(written).toEqual([glue(Buffer.of(0xff, 0xff, 0x9c))]);
  });
});

describe('Protobuf', () => {
  const nested = `syntax = "proto3"; package shop; import "place.proto";
    message Zone { map<string, int32> by_name = 1; enum Kind { A = 0; } message Note {} message User { int64 id = 1; geo.Place place = 2; } }
    message Basket { int64 id = 3; }`;
  const place = 'syntax = "proto3"; package geo; message Place { string town = 1; }';

  test("Confluent's indexes pick the message, which may use another schema's", async () => {
    const { read, schemas } = await startRegistries();
    schemas.push({ schemaType: 'PROTOBUF', schema: nested, references: [{ subject: 'place', version: 1 }] });
    schemas.push({ schemaType: 'PROTOBUF', schema: place, subject: 'place' });
    const messages = [
      confluent(1, Buffer.of(4, 0, 2, 8, 7, 18, 3, 10, 1, 97)),
      confluent(1, Buffer.of(2, 2, 24, 9)),
      confluent(1, Buffer.of(2, 4)),
    ];
    const { rows, bad, notices } = await read(
      'protobuf-confluent',
      { id: T.BIGINT, place: rowType({ town: T.STRING }) },
      messages,
    );
    expect(JSON.stringify(rows)).toBe('[[7,["a"]],[9,null]]');
    expect([bad, notices]).toEqual([[said('names a message that the schema lacks')], [said('place is NULL')]]);
  });

  test.each([
    ['protobuf-confluent', 'Zone', '00'],
    ['protobuf-confluent', 'Zone.User', '040002'],
    // After Basket, Zone, the entry of Zone's map, and Zone.Note.
    ['protobuf-glue', 'Zone.User', '04'],
  ])('%s writes the index of %s', async (name, message, index) => {
    const { write } = await startRegistries({ file: nested.replace('geo.Place', 'string') });
    const [written] = await write(name, {}, [[]], { 'schema-file': 'file', 'message-class-name': message });
    expect(written.toString('hex', name.endsWith('glue') ? 18 : 5)).toBe(index);
  });

  test("a schema may spell a map as its entries, extend options, and refer to a copy of one of Google's", async () => {
    const { read, schemas } = await startRegistries();
    const schema = `syntax = "proto3"; import "google/protobuf/timestamp.proto"; import "google/protobuf/descriptor.proto";
      extend google.protobuf.FieldOptions { string note = 5000; }
      message M {
        repeated .M.CountsEntry counts = 1 [(note) = "x"];
        google.protobuf.Timestamp at = 2;
        message CountsEntry { option map_entry = true; string key = 1; int32 value = 2; }
      }`;
    const timestamp = 'syntax = "proto3"; package google.protobuf; message Timestamp { int64 seconds = 1; }';
    schemas.push({ schemaType: 'PROTOBUF', schema, references: [{ subject: 'time', version: 1 }] });
    schemas.push(
      { schemaType: 'PROTOBUF', schema: timestamp, subject: 'time' },
      { schemaType: 'PROTOBUF', schema: 'CgdzLg==' },
    );
    const messages = [confluent(1, Buffer.of(0, 10, 3, 10, 1, 97)), confluent(3, Buffer.of(0))];
    const { rows, bad } = await read('protobuf-confluent', { counts: mapType(T.STRING, T.INT) }, messages);
    expect([rows, bad]).toEqual([[[new Map([['a', 0]])]], [said('a compiled descriptor')]]);
  });

  test('a BIGINT is not cut to fit a field of 32 bits', async () => {
    const { write } = await startRegistries({ file: proto.replace('int64', 'int32') });
    const options = { 'schema-file': 'file', 'message-class-name': 'User' };
    await expect(write('protobuf', types, [[2 ** 31, '']], options)).rejects.toThrow('int32 cannot hold 2147483648');
  });
});

test("Avro's references may differ only in namespace, and a key's schema may be no record", async () => {
  const { read, schemas } = await startRegistries();
  const references = ['a', 'b'].map((subject) => ({ subject, version: 1 }));
  schemas.push({ schema: record('r', { x: 'b.Id', y: 'a.Id' }), references }, { schema: '"string"' });
  schemas.push(
    { subject: 'a', schema: record('a.Id', { v: 'string' }) },
    { subject: 'b', schema: record('b.Id', { v: 'int' }) },
  );
  const id = rowType({ v: T.STRING });
  expect((await read('avro-confluent', { x: id, y: id }, [confluent(1, avroBody)])).rows).toEqual([[['7'], ['ann']]]);
  expect((await read('avro-confluent', { key: T.STRING }, [confluent(2, avroBody.subarray(1))])).rows).toEqual([
    ['ann'],
  ]);
});

test('JSON is read behind either header, and a sink registers a JSON Schema', async () => {
  const { read, write, schemas } = await startRegistries();
  const result = await read('json-confluent', types, [
    jsonBody,
    confluent(10, jsonBody),
    confluent(1, Buffer.from('{')),
  ]);
  expect([result.rows, result.messageIndexes, result.bad.map((text) => text[0])]).toEqual([
    [[7, 'ann']],
    [1],
    ['0', '2'],
  ]);
  expect((await read('json-glue', types, [glue(deflateSync(jsonBody), 5)])).rows).toEqual([[7, 'ann']]);
  expect(await write('json-confluent', types, [[7, 'ann']])).toEqual([confluent(1, jsonBody)]);
  expect(schemas).toMatchObject([{ schemaType: 'JSON', schema: said('"id":{"type":"integer"}') }]);
});

test.each([
  ['avro', confluent(1, avroBody), 'avro-confluent'],
  ['avro', glue(deflateSync(avroBody), 5), 'avro-glue'],
  ['avro', glue(jsonBody), 'json-glue'],
  ['protobuf', confluent(2, Buffer.of(0), protobufBody), 'protobuf-confluent'],
  ['protobuf', glue(protobufBody), 'protobuf-glue'],
  ['json', confluent(10, jsonBody), 'json-confluent'],
  ['json', glue(deflateSync(jsonBody), 5), 'json-glue'],
  ['csv', confluent(1, avroBody), 'avro-confluent'],
  ['debezium-json', glue(avroBody), 'avro-glue'],
  ['avro-confluent', glue(avroBody), 'avro-glue'],
  ['avro-confluent', confluent(2, Buffer.of(0), protobufBody), 'protobuf-confluent'],
  ['avro-glue', confluent(1, avroBody), 'avro-confluent'],
  ['debezium-avro-confluent', glue(avroBody), 'debezium-avro-glue'],
  ['protobuf-confluent', confluent(1, avroBody), 'avro-confluent'],
])("a registry's header under %s names the right format (%#)", async (name, message, right) => {
  const { read, schemas } = await startRegistries({ file: proto });
  schemas.push({ schema: record('User', { id: 'long', name: 'string' }) }, { schemaType: 'PROTOBUF', schema: proto });
  const { rows, bad } = await read(name, types, [message], { 'schema-file': 'file', 'message-class-name': 'User' });
  expect([rows, bad]).toEqual([[], [said(`Use the format '${right}'`)]]);
});
