// What changes far into a file: batches grow, and pieces are added without a copy.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inputFile } from '../../engine/connectors/filesystem/input-file.ts';
import { LocalFiles } from '../../engine/connectors/filesystem/local-files.ts';
import { ColumnBatch } from '../../engine/types/batch.ts';
import * as T from '../../engine/types/data-type.ts';
import { scratchFolder } from '../support/files.ts';
import { configure, openDecoder, textColumn } from './decoding.ts';

const types = { id: T.BIGINT, text: T.STRING };
const rows = Array.from({ length: 170_000 }, (_, id) => [id, id % 9 ? `${id} ${'x'.repeat(50 + (id % 60))}` : null]);
const batches = Array.from({ length: 340 }, (_, i) =>
  ColumnBatch.of({ rows: rows.slice(500 * i, 500 * i + 500), kinds: null }, 2),
);
const formats: [string, object][] = [
  ['json', {}],
  ['avro', { codec: 'null' }],
  ['parquet', {}],
];

async function written(format, options) {
  const encoder = await configure(format, types, options).encoder({ timeZone: 'UTC' });
  const content = await encoder.finishFile(batches.map((batch) => encoder.encodePiece(batch)));
  return { encoder, whole: Buffer.from(content.subarray()) };
}

async function batchesOf(format, content, from = undefined) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'in'), content);
  const { decoder } = await openDecoder(format, types);
  const info = { path: 'in', size: content.length, modifiedMs: 0 };
  const file = inputFile(new LocalFiles(folder), info, { inPlace: decoder.cutsAtLines });
  const read = [];
  for await (const { batch, position } of decoder.decodeFile(file, from)) read.push({ rows: batch.rows, position });
  return read;
}

test.each(formats)('batches of %s grow, and are the same after a restart', async (format, options) => {
  const { whole } = await written(format, options);
  const read = await batchesOf(format, whole);
  expect(read.flatMap((batch) => batch.rows).join() === rows.join()).toBe(true);
  const sizes = read.map((batch) => batch.rows.length);
  expect(Math.max(...sizes.slice(0, 32))).toBeLessThan(Math.max(...sizes) / 2);
  const again = await batchesOf(format, whole, read.at(-4).position);
  const outline = (some) => some.flatMap(({ rows, position }) => (rows.length > 0 ? [[rows[0], position]] : []));
  expect(outline(again)).toEqual(outline(read.slice(-3)));
});

test.each([formats[0], formats[2]])(
  'pieces of %s that are added at once give the same file',
  async (format, options) => {
    const { encoder, whole } = await written(format, options);
    const file = encoder.openFile();
    const parts = batches.flatMap((batch) =>
      file.add(encoder.encodePiece(batch, { isAddedAtOnce: true })).map((bytes) => Buffer.from(bytes)),
    );
    expect(Buffer.concat([...parts, ...file.finish()]).equals(whole)).toBe(true);
  },
);

test('text is read whole wherever it lies among many bytes', () => {
  const texts = Array.from({ length: 30_000 }, (_, i) => `${i}`.repeat(i % 997 ? i % 4 : 30_000));
  const column = textColumn(texts);
  expect(texts.filter((text, i) => column.get(i) !== text)).toEqual([]);
});
