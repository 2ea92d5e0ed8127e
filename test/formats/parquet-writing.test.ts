// The files that we write, as DuckDB reads them.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { encodeValue } from '../../engine/state/encoding/codec.ts';
import * as T from '../../engine/types/data-type.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { scratchFolder } from '../support/files.ts';
import { configure, decodeFile, rowType } from './decoding.ts';
import { allTypes, fileOfTable, randomTable, seeds } from './random-tables.ts';

const encoderOf = (types, options = {}) => configure('parquet', types, options).encoder({ timeZone: 'UTC' });
const rowPiece = (rows) => encodeValue([1, rows]);

/** Each file is a variable of its name. */
async function duckdb(files) {
  const folder = scratchFolder();
  const database = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' });
  const connection = await database.connect();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content.subarray());
  const withPaths = (sql) => sql.replace(/\$(\w+)/g, (_, name) => `'${join(folder, name)}'`);
  return async (sql) => (await connection.runAndReadAll(withPaths(sql))).getRowsJson();
}

test.each(seeds(20))("a random table has the rows that the library's writer gives (%i)", async (seed) => {
  const table = randomTable(seed, { scalars: allTypes, keys: [T.STRING, T.BIGINT] });
  // Repeated rows get dictionaries.
  if (seed % 2 === 0) table.rows = [...table.rows, ...table.rows, ...table.rows];
  const options = { 'write.int64.timestamp': String(seed % 3 === 0) };
  const theirs = await (await encoderOf(table.types, options)).finishFile([rowPiece(table.rows)]);
  const query = await duckdb({ ours: await fileOfTable('parquet', table, options), theirs });
  const rows = await query('FROM read_parquet($ours)');
  expect([rows.length, rows]).toEqual([table.rows.length, await query('FROM read_parquet($theirs)')]);
});

test('large columns have several pages, and a dictionary only if their values repeat', async () => {
  const types = { id: T.BIGINT, kind: T.STRING, text: T.STRING, flags: arrayType(T.BOOLEAN) };
  const rows = Array.from({ length: 150_000 }, (_, i) => [
    i,
    i % 7 ? `kind ${i % 300}` : null,
    `é ${i}`,
    [i % 3 === 0, null],
  ]);
  const encoder = await encoderOf(types);
  const pieces = Array.from({ length: 150 }, (_, i) =>
    encoder.encodePiece({ rows: rows.slice(1000 * i, 1000 * i + 1000) }),
  );
  const query = await duckdb({ file: await encoder.finishFile(pieces) });
  const same = `kind IS NOT DISTINCT FROM IF(id % 7 > 0, 'kind ' || id % 300, NULL) AND text = 'é ' || id
    AND flags IS NOT DISTINCT FROM [id % 3 = 0, NULL]`;
  expect(await query(`SELECT COUNT(DISTINCT id) FROM read_parquet($file) WHERE ${same}`)).toEqual([['150000']]);
  expect(await query('SELECT path_in_schema FROM parquet_metadata($file) WHERE dictionary_page_offset > 0')).toEqual([
    ['kind'],
  ]);
});

test.each([
  [T.STRING, ['b', '😀', '\uffff', '', null], ['', '😀', '1']],
  [T.BIGINT, [3, -(2 ** 40), 2n ** 62n], ['-1099511627776', '4611686018427387904', '0']],
  [T.decimalType(8, 2), [5, -300, 70_000], ['-3.00', '700.00', '0']],
  [T.decimalType(30, 0), [-(10n ** 20n), 7], ['-100000000000000000000', '7', '0']],
  [T.BOOLEAN, [true, false], ['false', 'true', '0']],
  [T.DOUBLE, [0, 0], ['-0.0', '0.0', '0']],
  [T.DOUBLE, [1, Number.NaN], [null, null, '0']],
  [T.timestampType(3), [1, 2], [null, null, '0']],
  [T.INT, [null], [null, null, '1']],
])('a column of $kind has true bounds, or none (%#)', async (type, values, bounds) => {
  const query = await duckdb({
    file: await fileOfTable('parquet', { types: { v: type }, rows: values.map((v) => [v]) }),
  });
  expect(await query('SELECT stats_min_value, stats_max_value, stats_null_count FROM parquet_metadata($file)')).toEqual(
    [bounds],
  );
});

const types = { id: T.BIGINT, tags: arrayType(T.STRING), at: T.timestampType(3), paid: T.decimalType(8, 2) };
const rows = Array.from({ length: 50 }, (_, i) => [i, i % 5 ? ['a', `b${i}`] : null, i * 1e9, i * 99]);

// The digests are those of the files that commit 4bac1eb wrote for these rows.
test.each([
  ['snappy', 'a51f6f69f81da8cf'],
  ['uncompressed', '5480c58f85fcf759'],
])("the release's pieces give the release's bytes, with %s", async (compression, digest) => {
  const file = await (await encoderOf(types, { compression })).finishFile([rowPiece(rows)]);
  expect(createHash('sha256').update(file).digest('hex').slice(0, 16)).toBe(digest);
});

test('a file that the release began is finished with new pieces', async () => {
  const encoder = await encoderOf(types);
  const file = await encoder.finishFile([rowPiece(rows.slice(0, 20)), encoder.encodePiece({ rows: rows.slice(20) })]);
  expect((await decodeFile('parquet', types, file.subarray())).rows).toEqual(rows);
});

test('a row that cannot be written leaves nothing in the next piece', async () => {
  const types = { id: T.INT, map: { kind: 'MAP', key: T.STRING, value: T.INT, nullable: true } };
  const encoder = await encoderOf(types);
  expect(() => encoder.encodePiece({ rows: [[1, new Map([[null, 1]])]] })).toThrow('NULL key');
  const file = await encoder.finishFile([encoder.encodePiece({ rows: [[2, null]] })]);
  expect((await decodeFile('parquet', types, file.subarray())).rows).toEqual([[2, null]]);
});

/** With pages and dictionaries of each kind. */
async function largePieces() {
  const nested = mapType(T.STRING, arrayType(rowType({ x: T.DOUBLE, is: T.BOOLEAN })));
  const encoder = await encoderOf({ ...types, url: T.STRING, cents: T.decimalType(4, 2), nested });
  const rowOf = (i) => [
    ...rows[i % 50].with(0, i % 9000),
    `https://example.org/${(i * 7919) % 100_003}/é`,
    (i % 300) - 9,
    i % 7 ? new Map([['k'.repeat(i % 9), [null, [], [null, [i / 8, i % 3 === 0], [null, null]]][i % 3]]]) : null,
  ];
  const batches = Array.from({ length: 20 }, (_, k) => Array.from({ length: 3000 }, (_, i) => rowOf(3000 * k + i)));
  return { encoder, pieces: batches.map((rows) => encoder.encodePiece({ rows, kinds: null })) };
}

// These digests never change, since a file that is published twice is known by its bytes.
test.each([
  [0xc2, 'bfcbc81f99ae0eb8'],
  [0xc3, '903f3ab45a3a85f2'],
])('pieces of the version %i always give the same file', async (version, digest) => {
  const { encoder, pieces } = await largePieces();
  for (const piece of pieces) piece[0] = version;
  const file = (await encoder.finishFile(pieces)).subarray();
  expect(createHash('sha256').update(file).digest('hex').slice(0, 16)).toBe(digest);
});
