import { MongoClient } from 'mongodb';
import { expect, onTestFinished, test } from 'vitest';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';
import { databases, documents, newTopic, runInBackground, soon, withClause } from './clients.ts';
import { ports, startServer } from './servers.ts';

// Each server has a port of its own here, so that one that is running for other tests is left alone.
const portOf = (name: keyof typeof ports) => ports[name] + 10;
const count = 3000;
const numbers = `CREATE TABLE numbers (n INT) ${withClause({
  connector: 'datagen',
  'rows-per-second': '300',
  'fields.n.kind': 'sequence',
  'fields.n.start': '1',
  'fields.n.end': String(count),
})};`;
const totals = 'INSERT INTO t SELECT MOD(n, 3), COUNT(*) FROM numbers GROUP BY MOD(n, 3)';
const keyed = (options: Record<string, string>) =>
  `CREATE TABLE t (k INT PRIMARY KEY NOT ENFORCED, n BIGINT) ${withClause(options)};`;
const exactTotals = [0, 1, 2].map((k) => `${k},${count / 3}`);

async function serve(name: keyof typeof ports) {
  const server = await startServer(name, { port: portOf(name) });
  onTestFinished(server.stop);
  return server;
}

/** Kills the server once the job has written something, and starts it when the job has said that it is down. */
async function interrupt(server, job, written: () => Promise<unknown[]>, name: keyof typeof ports) {
  await expect.poll(async () => (await written()).length, soon).toBeGreaterThan(0);
  await server.kill();
  await expect.poll(() => job.said.join('\n'), soon).toMatch(new RegExp(`127.0.0.1:${portOf(name)}.* Trying again`));
  await server.start();
}

test.each(['mariadb', 'postgres'] as const)('%s gets each row once, and a scan of it gives each once', async (name) => {
  const server = await serve(name);
  const query = (sql: string) => databases[name].query(sql, portOf(name));
  const options = (table: string) => ({ ...databases[name].options(portOf(name)), 'table-name': table });
  await expect.poll(() => query('SELECT 1'), soon).toEqual([[1]]);
  await query('CREATE TABLE totals (k INT PRIMARY KEY, n INT)');
  await query('CREATE TABLE log (n INT)');
  const job =
    runInBackground(`${numbers} ${keyed(options('totals'))} CREATE TABLE log (n INT) ${withClause(options('log'))};
    EXECUTE STATEMENT SET BEGIN ${totals}; INSERT INTO log SELECT * FROM numbers; END`);
  await interrupt(server, job, () => query('SELECT * FROM log'), name);
  await job.ended;
  expect((await query('SELECT * FROM totals ORDER BY k')).map(String)).toEqual(exactTotals);
  expect(String(await query('SELECT COUNT(*), COUNT(DISTINCT n) FROM log'))).toBe(`${count},${count}`);

  // The rows are wide, so that the network's buffers cannot hold the rest of the scan.
  await query('CREATE TABLE wide (n INT PRIMARY KEY, pad TEXT)');
  await query("INSERT INTO wide SELECT n, REPEAT('x', 20000) FROM log");
  let restarted: Promise<void> | undefined;
  let isReading = false;
  const scan = runInBackground(
    `CREATE TABLE wide (n INT, pad STRING) ${withClause({ ...options('wide'), 'scan.fetch-size': '50' })};
    SELECT n, CHAR_LENGTH(pad) FROM wide`,
    {
      onProgress: ({ read }) => {
        isReading = read > 0 && read < count / 2;
      },
      whenResultsTaken: () => {
        if (isReading) restarted ??= server.kill().then(server.start);
        return restarted ?? new Promise((resolve) => setTimeout(resolve, 20));
      },
    },
  );
  expect((await scan.ended).map(([n]) => Number(n))).toEqual(Array.from({ length: count }, (_, index) => index + 1));
  expect(restarted).toBeDefined();
});

test('OpenSearch ends with the exact table', async () => {
  const server = await serve('opensearch');
  const hosts = `http://127.0.0.1:${portOf('opensearch')}`;
  const written = async () =>
    Object.values(await documents('totals', hosts))
      .map(({ k, n }) => `${k},${n}`)
      .sort();
  const job = runInBackground(numbers + keyed({ connector: 'opensearch', hosts, index: 'totals' }) + totals);
  await interrupt(server, job, written, 'opensearch');
  await job.ended;
  expect(await written()).toEqual(exactTotals);
});

test("MongoDB's protocol ends with the exact table", async () => {
  const server = await serve('ferretdb');
  const uri = `mongodb://127.0.0.1:${portOf('ferretdb')}`;
  async function written() {
    const client = new MongoClient(uri);
    const found = await client
      .db('test')
      .collection('totals')
      .find()
      .toArray()
      .finally(() => client.close());
    return found.map(({ k, n }) => `${k},${n}`).sort();
  }
  const job = runInBackground(
    numbers + keyed({ connector: 'mongodb', uri, database: 'test', collection: 'totals' }) + totals,
  );
  await interrupt(server, job, written, 'ferretdb');
  await job.ended;
  expect(await written()).toEqual(exactTotals);
});

test('Kafka gets each row, repeats have the same id, and a reader sees each record once', async () => {
  const server = await serve('kafka');
  const servers = `127.0.0.1:${portOf('kafka')}`;
  const topic = await newTopic('numbers', 2, servers);
  const options = {
    connector: 'kafka',
    topic,
    'properties.bootstrap.servers': servers,
    format: 'json',
    'scan.startup.mode': 'earliest-offset',
  };
  const ddl = `CREATE TABLE t (n INT, headers MAP<STRING, BYTES> METADATA VIRTUAL) ${withClause({ ...options, 'sink.id-header': 'id' })};`;
  const reader = runInBackground(
    `${ddl} CREATE TABLE p (n INT) WITH ('connector' = 'print'); INSERT INTO p SELECT n FROM t`,
  );
  const seen = () => reader.said.filter((line) => line.startsWith('+I'));
  const writer = runInBackground(`${numbers} ${ddl} INSERT INTO t SELECT * FROM numbers`);
  await interrupt(server, writer, async () => seen(), 'kafka');
  await writer.ended;
  const [[records, distinct, ids]] = await runSql(`SET 'execution.runtime-mode' = 'batch'; ${ddl}
    SELECT COUNT(*), COUNT(DISTINCT n), COUNT(DISTINCT headers['id']) FROM t /*+ OPTIONS('scan.bounded.mode' = 'latest-offset') */`);
  expect([distinct, ids]).toEqual([String(count), String(count)]);
  await expect.poll(() => seen().length, soon).toBe(Number(records));
  expect(new Set(seen()).size).toBe(count);
});

test('a job waits for the schema registry', async () => {
  const [, registry] = await Promise.all([serve('kafka'), serve('schema-registry')]);
  const servers = `127.0.0.1:${portOf('kafka')}`;
  const ddl = `CREATE TABLE t (n INT) ${withClause({
    connector: 'kafka',
    topic: await newTopic('numbers', 1, servers),
    'properties.bootstrap.servers': servers,
    'scan.startup.mode': 'earliest-offset',
    'scan.bounded.mode': 'latest-offset',
    format: 'avro-confluent',
    'avro-confluent.url': `http://127.0.0.1:${portOf('schema-registry')}/apis/ccompat/v6`,
  })};`;
  await registry.kill();
  const writer = runInBackground(`${ddl} INSERT INTO t VALUES (1), (2)`);
  await expect.poll(() => writer.said.join('\n'), soon).toMatch(/the schema registry at .* Trying again/);
  await registry.start();
  await writer.ended;
  expect(await new SqlRunner().rows(`${ddl} SELECT * FROM t`)).toEqual(['1', '2']);
});
