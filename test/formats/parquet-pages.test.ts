// Columns whose pages end anywhere, even within a row.
import { parquetMetadata, parquetSchema } from 'hyparquet';
import { ByteWriter } from 'hyparquet-writer';
import { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import { expect, test } from 'vitest';
import { plainChunkKernel } from '../../engine/formats/parquet/chunk-kernel.ts';
import { PlainValues } from '../../engine/formats/parquet/plain-values.ts';
import { shapeOfFile } from '../../engine/formats/parquet/shapes.ts';
import { decodePiece } from '../../engine/formats/parquet/shredder.ts';
import { memberReader } from '../../engine/formats/parquet/values.ts';
import { ListColumn, NumberColumn, RowColumn, TextColumn } from '../../engine/types/column.ts';
import * as T from '../../engine/types/data-type.ts';
import { arrayType } from '../../engine/types/kinds.ts';
import { Random } from '../../simulation/random.ts';
import { configure, fieldsOf, rowType } from './decoding.ts';
import { randomTable, seeds } from './random-tables.ts';

function levelBytes(levels, levelMax) {
  if (levelMax === 0) return [];
  const runs = plainChunkKernel.runsOf(levels, 32 - Math.clz32(levelMax));
  return [new Uint8Array(Int32Array.of(runs.length).buffer), runs];
}

function pagesOf({ definitions, repetitions, values }, leaf, pageSize) {
  const [out, plain] = [new ByteWriter(), new PlainValues(values, leaf.element)];
  for (let start = 0, end = 0, from = 0, to = 0; start < definitions.length; start = end, from = to) {
    end = Math.min(definitions.length, start + pageSize());
    for (const level of definitions.subarray(start, end)) if (level === leaf.definition) to = plain.endOf(to);
    const body = Buffer.concat([
      ...levelBytes(repetitions.subarray(start, end), leaf.repetition),
      ...levelBytes(definitions.subarray(start, end), leaf.definition),
      values.subarray(from, to),
    ]);
    const levels = { definition_level_encoding: 'RLE', repetition_level_encoding: 'RLE' };
    const sizes = { uncompressed_page_size: body.length, compressed_page_size: body.length };
    const data_page_header = { num_values: end - start, encoding: 'PLAIN', ...levels };
    writePageHeader(out, { type: 'DATA_PAGE', ...sizes, data_page_header });
    out.appendBytes(body);
  }
  return out.getBytes();
}

/** Gives a reader for each field. `damage` may change the leaves' levels. */
async function readersOf({ types, rows }, pageSize, damage = (_parts) => {}) {
  const encoder = await configure('parquet', types).encoder({ timeZone: 'UTC' });
  const piece = encoder.encodePiece({ rows, kinds: null });
  const file = new Uint8Array((await encoder.finishFile([piece])).subarray());
  const root = shapeOfFile(parquetSchema(parquetMetadata(file.buffer)));
  const [fields, context] = [fieldsOf(types), { timeZone: 'UTC', changed: new Set(), notice() {}, cursors: [] }];
  const readers = fields.map((_, i) => memberReader(root, { name: '', fields }, i, context));
  const { parts } = decodePiece(piece);
  damage(parts);
  for (const cursor of context.cursors) {
    const part = parts[cursor.leaf.index];
    cursor.open(pagesOf(part, cursor.leaf, pageSize), { codec: 'UNCOMPRESSED', num_values: part.definitions.length });
  }
  return readers;
}

test.each(seeds(20))('a random table is read the same, wherever pages and batches end (%i)', async (seed) => {
  const table = randomTable(seed, { scalars: [T.INT, T.BIGINT, T.DOUBLE, T.STRING, T.STRING] });
  const random = new Random(seed);
  const readers = await readersOf(table, () => random.between(1, 2 * seed));
  const rows = [];
  while (rows.length < table.rows.length) {
    const count = Math.min(random.between(1, 12), table.rows.length - rows.length);
    const columns = readers.map((read) => read(count).column);
    for (let i = 0; i < count; i++) rows.push(columns.map((column) => column.get(i)));
  }
  expect(rows).toEqual(table.rows);
});

const pair = (n) => [`größe ${n}`, n];
const table = {
  types: { v: arrayType(rowType({ s: T.STRING, n: T.INT })) },
  rows: [[[pair(1), pair(2)]], [[]], [[pair(3)]]],
};

test('arrays, rows and text stay columns across pages', async () => {
  const [read] = await readersOf(table, () => 1);
  const { column } = read(3);
  const layouts = [column, column.items, ...column.items.fields].map(({ base }) => base.constructor);
  expect(layouts).toEqual([ListColumn, RowColumn, TextColumn, NumberColumn]);
});

test.each([
  ['levels that those of its neighbours contradict', [0, 1, 0, 0], [0, 0, 0, 1]],
  ['an item of no list', [0, 0, 0, 1], [0, 0, 0, 1]],
  ['a row that starts inside a list', [1, 0, 0, 0], [1, 0, 0, 0]],
  ['fewer values than rows', [0, 1, 1, 0], [0, 1, 1, 0]],
])('a column that has %s is refused', async (what, ...repetitions) => {
  const damage = (parts) => parts.map((part, i) => part.repetitions.set(repetitions[i]));
  const [read] = await readersOf(table, () => 2, damage);
  expect(() => read(3)).toThrow(what);
});
