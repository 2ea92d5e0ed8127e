import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { linesUnder, pathsUnder, scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';

const files = (path: string, more = '') =>
  `WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'json' ${more})`;
const ids = (from: number, to: number) => Array.from({ length: to - from }, (_, i) => `{"id": ${from + i}}\n`).join('');

/** Runs a script that never ends, until a condition holds. */
async function runUntil(script: string, whileRunning: () => Promise<unknown>) {
  const stop = new AbortController();
  const running = runSql(script, { signal: stop.signal });
  await whileRunning().finally(() => stop.abort());
  await running;
}

test("folders are named as Flink names them, stay inside the table's, and read back the same", async () => {
  const out = scratchFolder();
  const rows = await runSql(`
    CREATE TABLE t (id INT, s STRING, ts TIMESTAMP(3), tm TIME) PARTITIONED BY (s, ts, tm) ${files(out)};
    INSERT INTO t VALUES (1, 'a{b}[c]^|é &', TIMESTAMP '2031-03-04 10:30:00', TIME '10:30:00'), (2, '../x', TIMESTAMP '2031-03-04 10:30:01.5', NULL);
    SELECT * FROM t`);
  expect(linesUnder(out)).toEqual([
    's=..%2Fx/ts=2031-03-04T10%3A30%3A01.500/tm=__DEFAULT_PARTITION__ {"id":2}',
    's=a%7Bb%7D%5Bc%5D%5E|é &/ts=2031-03-04T10%3A30/tm=37800000 {"id":1}',
  ]);
  expect(rows).toEqual([
    ['2', '../x', '2031-03-04 10:30:01.500', null],
    ['1', 'a{b}[c]^|é &', '2031-03-04 10:30:00.000', '10:30:00'],
  ]);
});

test('a file rolls at its size, and no rows make no file', async () => {
  const folder = scratchFolder({ 'in.json': ids(0, 110_000) });
  const script = `CREATE TABLE i (id INT) ${files(`${folder}/in.json`)};
    CREATE TABLE o (id INT) ${files(`${folder}/out`, ", 'sink.rolling-policy.file-size' = '400 kb'")};`;
  await runSql(`${script} INSERT INTO o SELECT * FROM i WHERE id < 0`);
  expect(pathsUnder(folder)).toEqual(['in.json']);
  const rows = await runSql(`${script} INSERT INTO o SELECT * FROM i; SELECT * FROM o`);
  expect(pathsUnder(`${folder}/out`).length).toBeGreaterThan(2);
  expect(rows.map(Number)).toEqual(Array.from({ length: 110_000 }, (_, id) => id));
});

test('under compaction a file rolls at the larger size, and not by time within a checkpoint interval', async () => {
  const folder = scratchFolder({ 'in.json': ids(0, 110_000) });
  async function fileCount(compacts: boolean) {
    const options = `, 'sink.rolling-policy.file-size' = '1 kb', 'sink.rolling-policy.rollover-interval' = '0 ms',
      'auto-compaction' = '${compacts}', 'compaction.file-size' = '800 kb'`;
    const rows = await runSql(`CREATE TABLE i (id INT) ${files(`${folder}/in.json`)};
      CREATE TABLE o (id INT) ${files(`${folder}/${compacts}`, options)}; INSERT INTO o SELECT * FROM i; SELECT * FROM o`);
    expect(rows.map(Number).sort((a, b) => a - b)).toEqual(Array.from({ length: 110_000 }, (_, id) => id));
    return pathsUnder(`${folder}/${compacts}`).length;
  }
  expect(await fileCount(false)).toBeGreaterThan(4);
  expect(await fileCount(true)).toBe(2);
});

test('a later file may hold earlier times, and none of its rows is late', async () => {
  const at = (time: string) => `{"ts": "2027-01-01 ${time}"}\n`;
  const folder = scratchFolder({ 'a.json': at('10:00:00') + at('12:00:00'), 'b.json.gz': gzipSync(at('10:00:30')) });
  const rows = await runSql(`CREATE TABLE t (ts TIMESTAMP(3), WATERMARK FOR ts AS ts) ${files(folder)};
    SELECT COUNT(*) FROM t GROUP BY TUMBLE(ts, INTERVAL '1' HOUR)`);
  expect(rows).toEqual([['2'], ['1']]);
});

test('a folder is marked by partition time only once the watermark has passed it, and after its files', async () => {
  const folder = scratchFolder({ 'in/1.json': '{"ts": "2027-01-01 23:59:00"}\n{"ts": "2027-01-02 00:00:00"}\n' });
  const commit = `, 'sink.partition-commit.policy.kind' = 'success-file', 'sink.partition-commit.trigger' = 'partition-time',
    'sink.partition-commit.delay' = '1 d', 'partition.time-extractor.timestamp-formatter' = 'yyyyMMdd', 'sink.rolling-policy.rollover-interval' = '1 ms'`;
  const script = `CREATE TABLE i (ts TIMESTAMP(3), WATERMARK FOR ts AS ts) ${files(`${folder}/in`, ", 'source.monitor-interval' = '20 ms'")};
    CREATE TABLE o (h INT, d STRING) PARTITIONED BY (d) ${files(`${folder}/out`, commit)};
    INSERT INTO o SELECT CAST(HOUR(ts) AS INT), DATE_FORMAT(ts, 'yyyyMMdd') FROM i`;
  const written = () => linesUnder(folder).filter((line) => line.startsWith('out/'));
  const [first, second] = ['out/d=20270101 {"h":23}', 'out/d=20270102 {"h":0}'];
  await runUntil(script, async () => {
    await expect.poll(written, { timeout: 10_000 }).toEqual([first, second]);
    writeFileSync(join(folder, 'in/2.json'), '{"ts": "2027-01-02 00:00:00.001"}\n');
    await expect.poll(written, { timeout: 10_000 }).toEqual([first, 'out/d=20270101/_SUCCESS', second, second]);
  });
});

test('a partition that spells no time is an error that names the option', async () => {
  const commit =
    ", 'sink.partition-commit.policy.kind' = 'success-file', 'sink.partition-commit.trigger' = 'partition-time'";
  const script = `CREATE TABLE o (id INT, y INT) PARTITIONED BY (y) ${files(scratchFolder(), commit)}; INSERT INTO o VALUES (1, 2027)`;
  await expect(runSql(script)).rejects.toMatchObject({
    message: expect.stringContaining("gives '2027' as its time"),
    hint: expect.stringContaining('partition.time-extractor.timestamp-pattern'),
  });
});

test.each([
  [", 'sink.partition-commit.policy.kind' = 'metastore'", "The commit policy 'metastore' is not supported."],
  [", 'partition.time-extractor.class' = 'a.B'", "The option 'partition.time-extractor.class' is not supported."],
  [", 'sink.partition-commit.success-file.name' = '../x'", "cannot be '../x'"],
  [", 'ignore-parse-errors' = 'true'", "There is no option 'ignore-parse-errors'."],
])('%s is refused by name', async (option, message) => {
  await expect(runSql(`CREATE TABLE o (id INT) ${files('unused', option)}; INSERT INTO o VALUES (1)`)).rejects.toThrow(
    message,
  );
});
