import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { RowKind } from '../../engine/types/batch.ts';
import { startFreshet } from '../support/cli.ts';
import { deadLettersIn, linesUnder, scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';
import { commitsOf, soon, unique, withClause } from './clients.ts';
import { deploy, useLocalStack } from './deploy.ts';
import { ports, startServer, tool } from './servers.ts';

useLocalStack();

const url = `http://127.0.0.1:${ports.hbase}`;
const rowsOf = (script: string) => new SqlRunner().rows(script);
let server;

beforeAll(async () => {
  server = await startServer('hbase');
});
afterAll(() => server?.stop());

async function newTable(families = ['f'], name = unique('t')): Promise<string> {
  const body = JSON.stringify({ ColumnSchema: families.map((family) => ({ name: family, VERSIONS: '3' })) });
  const reply = await fetch(`${url}/${name}/schema`, {
    method: 'PUT',
    headers: { 'content-type': 'application/json' },
    body,
  });
  expect(reply.status).toBe(201);
  return name;
}

const declare = (name: string, columns: string, table: string, more = {}) =>
  `CREATE TABLE ${name} (${columns}) ${withClause({ connector: 'hbase-2.2', 'rest.url': url, 'table-name': table, ...more })};`;
const numbers = (
  count: number,
  perSecond: number,
) => `CREATE TABLE numbers (n INT, pt AS PROCTIME()) WITH ('connector' = 'datagen',
  'rows-per-second' = '${perSecond}', 'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '${count}');`;

test("HBase's Java client reads each type, and what it writes is read", async () => {
  const cells = {
    string: ['STRING', 'żółw 🐢', ''],
    bytes: ['BYTES'],
    boolean: ['BOOLEAN', 'true', 'false'],
    tinyint: ['TINYINT', '127', '-128'],
    smallint: ['SMALLINT', '32767', '-32768'],
    int: ['INT', '2147483647', '-2147483648'],
    bigint: ['BIGINT', '9223372036854775807', '-9223372036854775808'],
    float: ['FLOAT', '1.5', '-3.4028235E38'],
    double: ['DOUBLE', '0.1', '-Infinity'],
    decimal: ['DECIMAL(38, 4)', '1200.0000', '-9999999999999999999999999999999999.9999'],
    date: ['DATE', '2027-02-28', '1969-12-31'],
    time: ['TIME(3)', '23:59:59', '00:00:01'],
    timestamp: ['TIMESTAMP(3)', '2027-02-28 01:02:03.456', '1969-12-31 23:59:59.999'],
    instant: ['TIMESTAMP_LTZ(3)', '2027-02-28 01:02:03.456', '1900-01-01 00:00:00'],
    months: ['INTERVAL YEAR TO MONTH'],
    millis: ['INTERVAL DAY TO SECOND(3)'],
  };
  const literals = {
    bytes: ["x'00ff'", "x'80'"],
    months: ["INTERVAL '14' MONTH", "INTERVAL '-1' MONTH"],
    millis: ["INTERVAL '2' DAY", "INTERVAL '-1' SECOND"],
  };
  const valuesAt = (i: number) =>
    Object.entries(cells).map(([name, [type, ...texts]]) =>
      i === 2 ? `CAST(NULL AS ${type})` : (literals[name]?.[i] ?? `CAST('${texts[i]}' AS ${type})`),
    );
  const columns = `id INT, f ROW<${Object.entries(cells).map(([name, [type]]) => `\`${name}\` ${type}`)}>`;
  const [ours, theirs] = [await newTable(), await newTable()];
  const tables = declare('ours', columns, ours) + declare('theirs', columns, theirs);
  const rows = [1, -2, 3].map((id, i) => `SELECT ${id}, ROW(${valuesAt(i)})`);
  await runSql(tables + rows.map((row) => `INSERT INTO ours ${row};`).join(''));
  expect(
    (await tool('hbase-java', 'test/services/data/HbaseTypes.java', String(ports.hbase + 1), ours, theirs)).split('\n'),
  ).toEqual([
    '1|żółw 🐢|00ff|true|127|32767|2147483647|9223372036854775807|1.5|0.1|1200.0000|2027-02-28|23:59:59|2027-02-28T01:02:03.456Z|2027-02-28T01:02:03.456Z|14|172800000',
    `3|null${'|'.repeat(15)}`,
    '-2||80|false|-128|-32768|-2147483648|-9223372036854775808|-3.4028235E38|-Infinity|-9999999999999999999999999999999999.9999|1969-12-31|00:00:01|1969-12-31T23:59:59.999Z|1900-01-01T00:00:00Z|-1|-1000',
  ]);
  const expected = (await Promise.all(rows.map(rowsOf))).flat().sort();
  expect(await rowsOf(`${tables} SELECT * FROM theirs`)).toEqual(expected);
});

test.each(['v', 'a/b, *é'])(
  'any row key is written, scanned, looked up and deleted, with the qualifier %s',
  async (qualifier) => {
    const texts = [
      'a',
      'a*',
      '*',
      'a,b',
      'a/b',
      '/',
      '.',
      '..',
      'a b+c',
      'a#b|c=d@e:f',
      '%2F',
      'a?b&c',
      'a;b',
      '\\',
      'é',
      'schema',
      'scanner',
      'regions',
      'exists',
      'multiget',
      'x'.repeat(32_767),
    ];
    const keys = [
      ...texts.map((text) => Buffer.from(text)),
      ...['00', '0000', 'ff', 'ffff', '6100', 'c3'].map((hex) => Buffer.from(hex, 'hex')),
      Buffer.from('multigetAAAA', 'base64url'),
    ];
    const table = declare('t', `id BYTES, f ROW<\`${qualifier}\` INT>`, await newTable(), { 'scan.fetch-size': '1' });
    const commit = await commitsOf(`${table} INSERT INTO t VALUES (x'00', ROW(0))`);
    const rows = keys.map((key, index) => [key, [index]]);
    const asked = [...keys, Buffer.of(), Buffer.alloc(40_000)].map((key) => `(x'${key.toString('hex')}')`);
    async function expectLeft(left: number[]) {
      const expected = left.map(String).sort();
      expect(await rowsOf(`${table} SELECT f.\`${qualifier}\` FROM t`)).toEqual(expected);
      expect(
        await rowsOf(`${table} CREATE VIEW k AS SELECT CAST(id AS BYTES) AS id, PROCTIME() AS pt FROM (VALUES ${asked}) v (id);
      SELECT f.\`${qualifier}\` FROM k JOIN t FOR SYSTEM_TIME AS OF k.pt ON k.id = t.id`),
      ).toEqual(expected);
    }
    await (await commit(rows))();
    await expectLeft([...keys.keys()]);
    for (const parity of [1, 0]) {
      const gone = rows.filter((_, index) => index % 2 === parity);
      await (
        await commit(
          gone,
          gone.map(() => RowKind.delete),
        )
      )();
      await expectLeft([...keys.keys()].filter((index) => index % 2 < parity));
    }
  },
);

test('a stale put or delete loses, and a delete leaves the columns of others', async () => {
  const name = await newTable(['f', 'g']);
  const [table, other] = [
    declare('t', 'id STRING, f ROW<n INT>', name),
    declare('o', 'id STRING, f ROW<m INT>, g ROW<n INT>', name),
  ];
  await runSql(`${other} INSERT INTO o VALUES ('b', ROW(7), ROW(8))`);
  const commit = await commitsOf(`${table} INSERT INTO t VALUES ('a', ROW(0))`);
  const first = await commit([
    ['a', [1]],
    ['b', [1]],
    ['c', [1]],
  ]);
  const second = await commit(
    [
      ['a', [2]],
      ['b', [1]],
      ['c', [1]],
    ],
    [RowKind.updateAfter, RowKind.delete, RowKind.delete],
  );
  const third = await commit([['c', [3]]]);
  for (const publish of [first, second, third, second, first]) await publish();
  expect(await rowsOf(`${table} SELECT id, f.n FROM t`)).toEqual(['a, 2', 'c, 3']);
  expect(await rowsOf(`${other} SELECT id, f.m, g.n FROM o`)).toEqual(['b, 7, 8']);
});

test('rows may bring their own timestamps, and leave out their NULLs', async () => {
  const name = await newTable();
  const timed = declare('t', "id INT, f ROW<a INT, b INT>, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp'", name, {
    'sink.ignore-null-value': 'true',
  });
  const none = 'CAST(NULL AS INT)';
  await runSql(
    `${timed} INSERT INTO t SELECT 1, ROW(a, b), TO_TIMESTAMP_LTZ(ms, 3) FROM (VALUES (3, ${none}, 30), (1, 1, 10), (${none}, 2, 20)) v (a, b, ms)`,
  );
  expect(await rowsOf(`${declare('t', 'id INT, f ROW<a INT, b INT>', name)} SELECT f.a, f.b FROM t`)).toEqual(['3, 2']);
});

test('what is missing or does not fit is named', async () => {
  await fetch(`${url}/namespaces/shop`, { method: 'POST' });
  const name = await newTable(['info'], 'shop:users');
  const refusal = (columns: string, table: string, sql = 'SELECT * FROM t') =>
    new SqlRunner().refusal(declare('t', columns, table) + sql);
  expect(await refusal('id INT, info ROW<n INT>', 'users')).toMatch(/has no table users.*line 1.*namespace/s);
  expect(await refusal('id INT, inf ROW<n INT>', name, 'INSERT INTO t VALUES (1, ROW(1))')).toMatch(
    /no column family inf\..*Did you mean info/s,
  );
  const deadLetterFolder = scratchFolder();
  await runSql(
    `SET 'freshet.bad-records' = 'set-aside'; ${declare('t', 'id STRING, info ROW<n STRING>', name, { 'sink.buffer-flush.max-size': '64 mb' })}
    INSERT INTO t SELECT id, ROW(REPEAT('7', size)) FROM (VALUES ('ann', 2), ('huge', 11000000), ('', 1), ('bob', 4)) v (id, size)`,
    { deadLetterFolder },
  );
  expect(
    deadLettersIn(deadLetterFolder)
      .map((letter) => /too large|has 0 bytes/.exec(JSON.stringify(letter))?.[0])
      .sort(),
  ).toEqual(['has 0 bytes', 'too large']);
  expect(await rowsOf(`${declare('t', 'id STRING, info ROW<n STRING>', name)} SELECT id FROM t`)).toEqual([
    'ann',
    'bob',
  ]);
  expect(await refusal('id STRING, info ROW<n INT>', name)).toMatch(
    /info.n is INT, which cannot hold '77', since it takes 4 bytes and not 2.*shop:users, row 'ann'/s,
  );
});

function jobOf(sql: string) {
  const folder = scratchFolder({ 'job.sql': `SET 'execution.checkpointing.interval' = '100 ms'; ${sql}` });
  function start() {
    const job = startFreshet(['run', 'job.sql', '--state', 'state'], { cwd: folder });
    onTestFinished(() => job.child.kill('SIGKILL'));
    return job;
  }
  return { folder, start };
}

/** Kills the job twice and then the server, each time once there has been progress. */
async function interrupt(start: ReturnType<typeof jobOf>['start'], progress: () => Promise<number> | number) {
  const awaitProgress = async () => {
    const before = await progress();
    await expect.poll(progress, { ...soon, interval: 50 }).toBeGreaterThan(before);
  };
  for (let kills = 0; kills < 2; kills++) {
    const job = start();
    await awaitProgress();
    job.child.kill('SIGKILL');
    expect(await job.ended).toMatchObject({ status: null });
  }
  const job = start();
  await awaitProgress();
  await server.kill();
  await expect.poll(() => job.said.stderr, soon).toMatch(new RegExp(`HBase at ${url}.* Trying again`));
  await server.start();
  expect(await job.ended).toMatchObject({ status: 0 });
}

test('a job that writes and looks up ends with the exact table, though it and the server are killed', async () => {
  const [count, columns] = [3000, 'id INT, f ROW<n BIGINT>'];
  const tables =
    declare('weights', columns, await newTable()) +
    declare('totals', columns, await newTable()) +
    declare('latest', columns, await newTable());
  await runSql(`${tables} INSERT INTO weights VALUES (0, ROW(1)), (1, ROW(10))`);
  const { start } = jobOf(`${tables} ${numbers(count, 100)}
    INSERT INTO totals SELECT w.id, ROW(SUM(w.f.n)) FROM numbers JOIN weights FOR SYSTEM_TIME AS OF pt AS w ON w.id = MOD(numbers.n, 2) GROUP BY w.id;
    INSERT INTO latest SELECT MAX(n), ROW(COUNT(*)) FROM numbers`);
  await interrupt(start, async () => Number(await rowsOf(`${tables} SELECT f.n FROM totals WHERE id = 0`)));
  expect(await rowsOf(`${tables} SELECT id, f.n FROM totals`)).toEqual([`0, ${count / 2}`, `1, ${5 * count}`]);
  expect(await rowsOf(`${tables} SELECT id, f.n FROM latest`)).toEqual([`${count}, ${count}`]);
}, 600_000);

test('a scan gives each row once, though the job and the server are killed', async () => {
  const count = 3000;
  const table = declare('t', 'id INT, f ROW<n INT>', await newTable(), { 'scan.fetch-size': '3' });
  await runSql(`${table} ${numbers(count, 100_000)} INSERT INTO t SELECT n * 1000 - 1500000, ROW(n) FROM numbers`);
  const { folder, start } =
    jobOf(`${table} CREATE TABLE files (n INT) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'csv',
    'sink.rolling-policy.rollover-interval' = '100 ms'); INSERT INTO files SELECT f.n FROM t`);
  const written = () => linesUnder(join(folder, 'out')).map((line) => Number(line.split(' ')[1]));
  await interrupt(start, () =>
    Promise.resolve()
      .then(() => written().length)
      .catch(() => 0),
  );
  expect(written().sort((a, b) => a - b)).toEqual(Array.from({ length: count }, (_, index) => index + 1));
}, 600_000);

test('a deployed job scans, looks up, upserts and deletes', async () => {
  const columns = 'id STRING, f ROW<n INT>';
  const tables =
    declare('sales', 'id INT, f ROW<item STRING>, pt AS PROCTIME()', await newTable(), { 'scan.fetch-size': '2' }) +
    declare('prices', columns, await newTable()) +
    declare('small', columns, await newTable());
  await runSql(`${tables} INSERT INTO prices VALUES ('tea/é', ROW(3)), ('jam', ROW(4));
    INSERT INTO small VALUES ('jam', ROW(4));
    INSERT INTO sales VALUES (1, ROW('jam')), (2, ROW('tea/é')), (3, ROW('tea/é')), (4, ROW('jam')), (5, ROW('none'))`);
  await deploy(
    unique('hbase'),
    `${tables} INSERT INTO small SELECT p.id, ROW(SUM(p.f.n)) FROM sales s JOIN prices FOR SYSTEM_TIME AS OF s.pt AS p ON p.id = s.f.item
      GROUP BY p.id HAVING SUM(p.f.n) < 7`,
  );
  await expect.poll(() => rowsOf(`${tables} SELECT id, f.n FROM small`), soon).toEqual(['tea/é, 6']);
}, 600_000);
