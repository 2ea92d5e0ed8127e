// Row groups that are skipped by their statistics.
import fc from 'fast-check';
import { parquetMetadata } from 'hyparquet';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';

const optional = (name, more) => ({ name, repetition_type: 'OPTIONAL', ...more });
const micros = (isAdjustedToUTC) => ({
  type: 'INT64',
  logical_type: { type: 'TIMESTAMP', isAdjustedToUTC, unit: 'MICROS' },
});
const schema = [
  { name: 'root', num_children: 8 },
  optional('id', { type: 'INT32' }),
  optional('big', { type: 'INT64' }),
  optional('word', { type: 'BYTE_ARRAY', converted_type: 'UTF8' }),
  optional('d', { type: 'INT32', converted_type: 'DATE' }),
  optional('ts', micros(false)),
  optional('instant', micros(true)),
  optional('price', { type: 'INT32' }),
  optional('box', { num_children: 1 }),
  optional('n', { type: 'INT32' }),
];

const words = ['', 'a', 'ab', 'b', `b${'x'.repeat(80)}`, `b${'x'.repeat(80)}y`, 'z', 'é', '\ufeffa', '\uffff', '😀'];
/** Berlin's clocks go back an hour at this instant. */
const changeMs = Date.UTC(2024, 9, 27, 1);

/** Each group is a list of numbers from 0 to 10 or NULLs, which give all but the `id` of a row. */
async function fileOf(groups) {
  const writer = new ByteWriter();
  const file = new ParquetWriter({ writer, schema });
  let id = 0;
  for (const group of groups) {
    const column = (name, of) => ({ name, data: group.map((n) => (n === null ? null : of(n))) });
    const time = (n) => BigInt(changeMs + (n - 5) * 1_200_000) * 1000n + 7n;
    const columnData = [
      { name: 'id', data: group.map(() => id++) },
      column('big', (n) => 2n ** 60n + BigInt(n)),
      column('word', (n) => words[n]),
      column('d', (n) => n - 5),
      column('ts', time),
      column('instant', time),
      column('price', (n) => n - 5),
      column('box', (n) => ({ n: n * 50 })),
    ];
    await file.write({ columnData });
  }
  await file.finish();
  return Buffer.from(writer.getBuffer());
}

const tableOf = (file, more = '') => `SET 'table.local-time-zone' = 'Europe/Berlin';
  CREATE TABLE t (id INT, big BIGINT, word STRING, d DATE, ts TIMESTAMP(3), instant TIMESTAMP(6), price DECIMAL(12, 2),
    box ROW<n INT>, absent INT, twice AS id * 2 ${more})
  WITH ('connector' = 'filesystem', 'path' = '${scratchFolder({ 'a.parquet': file })}', 'format' = 'parquet');`;

const level = fc.integer({ min: 0, max: 10 });
const clockOf = (n, hours) => new Date(changeMs + hours * 3_600_000 + (n - 5) * 1_200_000).toISOString();
const timeOf = (hours) => (n) => `TIMESTAMP '${clockOf(n, hours).replace('T', ' ').slice(0, 19)}'`;
const constants = {
  id: (n) => n,
  twice: (n) => n,
  absent: (n) => n,
  big: (n) => 2n ** 60n + BigInt(n),
  word: (n) => `'${words[n]}'`,
  d: (n) => `DATE '${new Date((n - 5) * 86_400_000).toISOString().slice(0, 10)}'`,
  ts: timeOf(0),
  'CAST(ts AS TIMESTAMP(9))': timeOf(0),
  instant: timeOf(1),
  price: (n) => `${n - 5}.005`,
  'box.n': (n) => `${n * 50}.5`,
  'CAST(box.n AS TINYINT)': (n) => n * 20 - 100,
};
const comparison = fc
  .tuple(fc.constantFrom(...Object.keys(constants)), level, level, fc.constantFrom('=', '<>', '<', '<=', '>', '>='))
  .chain(([subject, a, b, operator]) => {
    const [first, second] = [a, b].map(constants[subject]);
    return fc.constantFrom(
      `${subject} ${operator} ${first}`,
      `${first} ${operator} ${subject}`,
      `${subject} IN (${first}, ${second}, NULL)`,
      `${subject} BETWEEN ${first} AND ${second}`,
    );
  });
const condition = fc.oneof(
  { weight: 3, arbitrary: comparison },
  fc.tuple(comparison, fc.constantFrom('AND', 'OR', 'AND NOT', 'OR NOT'), comparison).map((parts) => parts.join(' ')),
);

test('a filter gives the same rows as it does when every group is read', async () => {
  const groups = fc.array(fc.array(fc.option(level), { minLength: 1, maxLength: 3 }), { minLength: 6, maxLength: 12 });
  await fc.assert(
    fc.asyncProperty(groups, condition, async (groups, condition) => {
      const table = tableOf(await fileOf(groups));
      const all = await runSql(`${table} SELECT id, CASE WHEN ${condition} THEN 1 END FROM t`);
      const expected = all.filter(([, passes]) => passes).map(([id]) => [id]);
      expect(await runSql(`${table} SELECT id FROM t WHERE ${condition}`)).toEqual(expected);
    }),
    { numRuns: 100 },
  );
});

/** Three groups of two rows, of which the first cannot be read. */
async function partlyDamaged() {
  const file = await fileOf([1, 3, 6].map((n) => [n, n]));
  const { data_page_offset } = parquetMetadata(new Uint8Array(file).buffer).row_groups[0].columns[0].meta_data;
  return file.fill(0xff, 4, Number(data_page_offset) + 8);
}

test.each([
  'id >= 2',
  'id > 1.5',
  "word IN ('b', 'z')",
  `big > ${2n ** 60n + 1n}`,
  "d > DATE '1969-12-28'",
  "ts > TIMESTAMP '2024-10-26 23:50:00'",
  'price BETWEEN -2 AND 5',
  '100 < box.n OR id = 4',
])('WHERE %s does not read a group that it rules out', async (condition) => {
  const rows = await runSql(`${tableOf(await partlyDamaged())} SELECT id FROM t WHERE ${condition}`);
  expect(rows.flat()).toEqual(['2', '3', '4', '5']);
});

test('every group is read for a watermark, and for a reader that has no filter', async () => {
  const file = await partlyDamaged();
  const timed = tableOf(file, ', WATERMARK FOR ts AS ts');
  const query = 'SELECT id FROM t WHERE id >= 2';
  await expect(runSql(timed + query)).rejects.toThrow('Parquet');
  await expect(runSql(`${tableOf(file)} ${query} UNION ALL SELECT id FROM t`)).rejects.toThrow('Parquet');
  expect(await runSql(`SET 'execution.runtime-mode' = 'batch'; ${timed} ${query}`)).toHaveLength(4);
});

test('a group in which the clocks go back is read, though its first and last times rule the filter out', async () => {
  const table = tableOf(await fileOf([[3, 4, 5]]));
  expect(await runSql(`${table} SELECT id FROM t WHERE instant > TIMESTAMP '2024-10-27 02:30:00'`)).toEqual([['1']]);
});
