import fc from 'fast-check';
import { expect, test } from 'vitest';
import { jsonReaders } from '../../engine/formats/json/codec.ts';
import { JsonScanner } from '../../engine/formats/json/json-scanner.ts';
import { readJsonOptions } from '../../engine/formats/json-options.ts';
import { Chunk } from '../../engine/formats/text/chunk.ts';
import { BatchBuilder } from '../../engine/types/batch.ts';
import * as T from '../../engine/types/data-type.ts';
import { FreshetError } from '../../engine/types/errors.ts';
import { parseJson } from '../../engine/types/json.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { Options } from '../../engine/types/options.ts';
import { toInteger } from '../../engine/types/value.ts';
import { configure, decodeFile, fieldsOf, openDecoder, rowType } from './decoding.ts';

/** FUZZ_SCALE=100 makes a long run. */
const scale = Number(process.env.FUZZ_SCALE ?? 1);
const sample = (arbitrary, count) => fc.sample(arbitrary, { seed: 11, numRuns: count * scale });

const text = fc.string({ unit: fc.constantFrom(...'ab ,;"\\\n\té日😀'), maxLength: 12 });
const long = fc.oneof(fc.integer().map(BigInt), fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)).map(toInteger);
const simple = {
  n: [T.INT, fc.integer()],
  big: [T.BIGINT, long],
  real: [
    T.DOUBLE,
    fc.oneof(
      fc.double(),
      fc.integer().map((cents) => cents / 100),
    ),
  ],
  price: [T.decimalType(20, 2), long],
  ok: [T.BOOLEAN, fc.boolean()],
  day: [T.DATE, fc.integer({ min: -700_000, max: 2_900_000 })],
  time: [T.timestampType(3), fc.integer({ min: -1e12, max: 1e13 })],
  name: [T.STRING, text],
};
const nested = {
  ...simple,
  inner: [rowType({ a: T.INT, b: T.STRING }), fc.tuple(fc.option(fc.integer()), fc.option(text))],
  list: [arrayType(T.STRING), fc.array(fc.option(text), { maxLength: 3 })],
  map: [mapType(T.STRING, T.INT), fc.array(fc.tuple(text, fc.integer()), { maxLength: 2 }).map((all) => new Map(all))],
};
const typesOf = (columns) => Object.fromEntries(Object.entries(columns).map(([name, [type]]) => [name, type]));
const rowsOf = (columns, count) =>
  sample(fc.tuple(...Object.values(columns).map(([, values]) => fc.option(values))), count);

const formats = [
  ['json', nested, {}],
  ['csv', simple, { 'null-literal': 'NULL' }],
  ['csv', simple, { 'null-literal': 'NULL', 'escape-character': '\\', 'field-delimiter': ';' }],
  ['avro', nested, {}],
  ['avro', nested, { codec: 'deflate' }],
  ['debezium-json', nested, {}],
  ['canal-json', nested, {}],
  ['maxwell-json', nested, {}],
  ['raw', { big: [T.BIGINT, long] }, { endianness: 'little-endian' }],
];

async function encode(name, columns, options, rows) {
  const encoder = await configure(name, typesOf(columns), options).encoder({ timeZone: 'UTC' });
  const batch = { rows, kinds: null };
  return {
    messages: await encoder.encodeMessages(batch),
    file: await encoder.finishFile([encoder.encodePiece(batch)]),
  };
}

const edit = fc.tuple(
  fc.nat(),
  fc.nat(2),
  fc.constantFrom('', ...'{}[]",:\\ \n-.e0159\0ÿ', 'null', '"N":1,', '"n":2,'),
);

function mutated(bytes, edits) {
  return edits.reduce((result, [place, removed, inserted]) => {
    const at = place % (result.length + 1);
    return Buffer.concat([result.subarray(0, at), Buffer.from(inserted, 'latin1'), result.subarray(at + removed)]);
  }, bytes);
}

test.each(formats)('%s reads back what it wrote (%#)', async (name, columns, options) => {
  const rows = rowsOf(columns, 100).filter((row) => name !== 'raw' || row[0] !== null);
  const { messages, file } = await encode(name, columns, options, rows);
  const { decoder } = await openDecoder(name, typesOf(columns), { options });
  expect((await decoder.decodeMessages(messages)).batch.rows).toEqual(rows);
  // A binary number may hold a line feed, so raw files cannot carry it.
  if (name !== 'raw')
    expect((await decodeFile(name, typesOf(columns), file, { options, pieceBytes: 999 })).rows).toEqual(rows);
});

test.each(formats)('%s gives rows or a clear error for damaged input (%#)', async (name, columns, options) => {
  const { messages, file } = await encode(name, columns, options, rowsOf(columns, 3).slice(0, 3));
  const { decoder, bad } = await openDecoder(name, typesOf(columns), { options });
  const errors = [];
  for (const edits of sample(fc.array(edit, { minLength: 1, maxLength: 3 }), 60)) {
    await decoder.decodeMessages(messages.map((message) => mutated(message, edits)));
    await decodeFile(name, typesOf(columns), mutated(file, edits), { options }).catch((error) => errors.push(error));
  }
  expect(bad.length).toBeGreaterThan(0);
  expect([...errors, ...bad.map(({ error }) => error)].filter((error) => !(error instanceof FreshetError))).toEqual([]);
});

test.each([
  ['every column', Object.keys(nested).map((_, i) => [i])],
  ['some paths', [[8, 1], null, [0], [6], [0]]],
  ['a row and a part of it', [[8], [8, 0]]],
])('the fast JSON path agrees with the general one on %s', async (_, columns) => {
  const listener = { notice() {} };
  const options = readJsonOptions(new Options({ options: {} }));
  const { fast, general } = jsonReaders(fieldsOf(typesOf(nested)), options, { columns, timeZone: 'UTC', listener });
  const { messages } = await encode('json', nested, {}, rowsOf(nested, 50));
  const chunk = new Chunk();
  const scanner = new JsonScanner(chunk);
  let taken = 0;
  for (const [i, edits] of sample(fc.array(edit, { maxLength: 2 }), 3000).entries()) {
    chunk.length = 0;
    chunk.append(mutated(messages[i % messages.length], edits));
    chunk.seal();
    scanner.load(chunk);
    scanner.at = 0;
    const row = fast(scanner);
    if (edits.length === 0) expect(row).toBeDefined();
    if (row === undefined) continue;
    const [output, record] = [{ rows: new BatchBuilder() }, chunk.decode(0, scanner.at, listener)];
    general(parseJson(record), output);
    expect(row, record).toEqual(output.rows.take().rows[0]);
    taken++;
  }
  expect(taken).toBeGreaterThan(1000);
});

test("a changelog format reads an event's metadata", async () => {
  const columns = [[0], { metadata: 'source.table' }, { metadata: 'ingestion-timestamp' }];
  const { decoder } = await openDecoder('debezium-json', { id: T.INT }, { columns });
  const event = '{"before":{"id":1},"after":{"id":2},"op":"u","ts_ms":5,"source":{"table":"t"}}';
  const { batch } = await decoder.decodeMessages([Buffer.from(event)]);
  expect(batch.kinds).toEqual([1, 2]);
  expect(batch.rows.map(String)).toEqual(['1,t,5', '2,t,5']);
});

test('an Avro array that claims more items than it has bytes is a bad record', async () => {
  const { decoder, bad } = await openDecoder('avro', { list: arrayType(T.INT) });
  await decoder.decodeMessages([Uint8Array.of(2, 0xfe, 0xff, 0xff, 0xff, 0x07)]);
  expect(bad.map(({ error }) => error.message)).toEqual([expect.stringContaining('truncated')]);
});

test.each(['json', 'avro'])('__proto__ is a map key like any other in %s', async (name) => {
  const rows = [[new Map([['__proto__', 1]])]];
  const { file } = await encode(name, { map: nested.map }, {}, rows);
  expect((await decodeFile(name, { map: nested.map[0] }, file)).rows).toEqual(rows);
});
