import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FreshetError } from '../../engine/support/errors.ts';
import * as T from '../../engine/types/data-type.ts';
import { arrayType } from '../../engine/types/kinds.ts';
import { decodeFile, openDecoder } from './decoding.ts';
import { edit, encode, long, mutated, nested, rowsOf, sample, simple, typesOf } from './samples.ts';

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
