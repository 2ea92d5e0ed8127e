import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';

const count = 6000;
const tables = (path, options) => `
  CREATE TABLE numbers (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '10000000',
    'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '${count}');
  CREATE TABLE t (n INT, s STRING, p INT) PARTITIONED BY (p) WITH ('connector' = 'filesystem', 'path' = '${path}', ${options});`;
const namesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true }).flatMap((entry) => (entry.isFile() ? entry.name : []));

test.each([
  "'format' = 'json'",
  "'format' = 'csv', 'csv.charset' = 'UTF-16'",
  "'format' = 'avro'",
  "'format' = 'parquet'",
])('with no state folder, large files grow unseen, and appear whole beside small ones: %s', async (format) => {
  const folder = scratchFolder();
  const rows = await runSql(`${tables(folder, `${format}, 'sink.rolling-policy.file-size' = '3 MB'`)}
    INSERT INTO t SELECT n, REPEAT('é', 1000), CASE WHEN n < 9 THEN 0 ELSE 1 END FROM numbers;
    SET 'execution.runtime-mode' = 'batch';
    SELECT COUNT(*), COUNT(DISTINCT n), SUM(CHAR_LENGTH(s)) FROM t`);
  expect(rows).toEqual([[count, count, 1000 * count].map(String)]);
  expect(namesIn(folder).filter((name) => !name.startsWith('part-'))).toEqual([]);
});

test('a job that fails removes the files that it had in progress', async () => {
  const folder = scratchFolder();
  const job = runSql(`${tables(folder, "'format' = 'json'")}
    INSERT INTO t SELECT 1 / (n - ${count}), REPEAT('x', 5000), 1 FROM numbers`);
  await expect(job).rejects.toThrow(/zero/);
  expect([readdirSync(folder), namesIn(folder)]).toEqual([['p=1'], []]);
});
