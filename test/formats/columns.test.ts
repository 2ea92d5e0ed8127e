// Holds the encoders of columns against those of rows.
import { describe, expect, test } from 'vitest';
import { ColumnBatch, plainBatch } from '../../engine/types/batch.ts';
import { ListColumn, RowColumn, TextColumn } from '../../engine/types/column.ts';
import * as T from '../../engine/types/data-type.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { Random } from '../../simulation/random.ts';
import { configure, fileOf, openDecoder, rowType } from './decoding.ts';
import { allTypes, fileOfTable, randomTable, seeds } from './random-tables.ts';
import { textTable } from './text-tables.ts';

const avro = { 'timestamp_mapping.legacy': 'false' };
const optionsOf = { json: {}, csv: { 'null-literal': 'N/A' }, avro, parquet: {} };
/** Text is what columns hold differently, so it comes more often. */
const scalars = [
  ...allTypes.filter((type) => !(type.precision > 6 && /TIME/.test(type.kind))),
  ...Array(8).fill(T.STRING),
];

async function decoded(format, table) {
  const options = optionsOf[format];
  const { decoder, bad } = await openDecoder(format, table.types, { options });
  const batches = [];
  const file = { ...fileOf(await fileOfTable(format, table, options)), isFromSink: true };
  for await (const { batch } of decoder.decodeFile(file)) batches.push(batch);
  expect(bad).toEqual([]);
  return batches;
}

async function expectSameBytes(format, types, batch, options) {
  const encoder = await configure(format, types, options).encoder({ timeZone: 'UTC' });
  const textOf = (changes) => Buffer.from(encoder.encodePiece(changes)).toString('latin1');
  expect(textOf(batch)).toBe(textOf(plainBatch(batch)));
  if (format !== 'parquet')
    expect(await encoder.encodeMessages(batch)).toEqual(await encoder.encodeMessages(plainBatch(batch)));
}

const writers = [
  ['json', {}],
  ['json', { 'encode.ignore-null-fields': 'true', 'encode.decimal-as-plain-number': 'true' }],
  ['parquet', {}],
  ['avro', avro],
];
const csvWriters = [
  {},
  { 'null-literal': 'a', 'field-delimiter': ';', 'array-element-delimiter': '|', 'allow-comments': 'true' },
  { 'escape-character': 'b', 'quote-character': "'", 'write-bigdecimal-in-scientific-notation': 'false' },
  { 'disable-quote-character': 'true' },
].map((options) => ['csv', options]);

describe.each(['json', 'csv', 'avro', 'parquet'])('columns from %s', (format) => {
  test.each(seeds(8))('are written as their rows are, in any order and by any format (%i)', async (seed) => {
    const isFlat = format === 'csv' || seed % 2 === 0;
    const table = isFlat ? textTable('csv', seed, { scalars }) : randomTable(seed, { scalars });
    const batches = await decoded(format, table);
    expect(batches.flatMap((batch) => batch.rows)).toEqual(table.rows);
    const random = new Random(seed);
    const columnBatches = batches.filter((batch) => batch instanceof ColumnBatch);
    expect(columnBatches).not.toEqual([]);
    for (const batch of columnBatches) {
      const indexes = Int32Array.from({ length: 25 }, () => random.between(0, batch.length - 1));
      const taken = batch.take(indexes);
      expect(taken.rows).toEqual(Array.from(indexes, (index) => batch.rows[index]));
      for (const [name, options] of isFlat ? [...writers, ...csvWriters] : writers)
        for (const each of [batch, taken, taken.take(Int32Array.of(3, 3, 1))])
          await expectSameBytes(name, table.types, each, options);
    }
  });

  test('hold text as bytes', async () => {
    const [batch] = await decoded(format, { types: { s: T.STRING }, rows: Array(9).fill(['größe "😀"\n']) });
    expect(batch.columns[0].base).toBeInstanceOf(TextColumn);
  });
});

test('JSON holds arrays, maps and rows as columns, and writes values far longer than its buffer', async () => {
  const types = { list: arrayType(rowType({ s: T.STRING })), map: mapType(T.STRING, arrayType(T.INT)) };
  const long = ['x'.repeat(30_000), '\u0001'.repeat(3000), ''];
  const rows = [[long.map((s) => [s]), new Map(long.map((s) => [s, []]))]];
  const batch = (await decoded('json', { types, rows })).at(-1);
  expect(batch.columns.map((column) => column.constructor)).toEqual([ListColumn, ListColumn]);
  expect(batch.columns[0].items).toBeInstanceOf(RowColumn);
  await expectSameBytes('json', types, batch, {});
});
