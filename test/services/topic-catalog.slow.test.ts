import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { catalogSession } from '../support/catalog-session.ts';
import { runFreshet, startFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';
import { administer, newTopic, produce, soon, unique, withClause } from './clients.ts';
import { deploy, useLocalStack } from './deploy.ts';
import { ports, startServer } from './servers.ts';

useLocalStack();

const [kafkaPort, registryPort] = [ports.kafka + 30, ports['schema-registry'] + 30];
const brokers = `127.0.0.1:${kafkaPort}`;
const url = `http://127.0.0.1:${registryPort}/apis/ccompat/v6`;
const attach = (more = {}) =>
  `CREATE CATALOG k ${withClause({ type: 'kafka', 'properties.bootstrap.servers': brokers, 'schema-registry.url': url, ...more })}; USE CATALOG k;`;
const toEnd = "/*+ OPTIONS('scan.bounded.mode' = 'latest-offset') */";
const run = catalogSession();
const rowsOf = (table: string, columns = '*') => run(`SELECT ${columns} FROM ${table} ${toEnd}`);
let broker;
let registry;

async function ask(path: string, body?: object, method = body ? 'POST' : 'GET') {
  const headers = { 'content-type': 'application/vnd.schemaregistry.v1+json' };
  return (await fetch(url + path, { method, headers, body: body && JSON.stringify(body) })).json();
}

/** Gives what makes a record of the bytes of a value. */
async function register(subject: string, schema: unknown, more = {}) {
  const text = 'schemaType' in more && typeof schema === 'string' ? schema : JSON.stringify(schema);
  const { id } = await ask(`/subjects/${subject}/versions`, { schema: text, ...more });
  return (...bytes: number[]) => Buffer.from([0, 0, 0, id >> 8, id & 255, ...bytes]);
}

const record = (fields: object[], name = 'Order') => ({ type: 'record', name, namespace: 'shop', fields });

beforeAll(async () => {
  broker = await startServer('kafka', { port: kafkaPort });
  registry = await startServer('schema-registry', { port: registryPort });
  await vi.waitFor(() => ask('/subjects'), soon);
  await newTopic('first', 1, brokers);
  await run(attach());
});
afterAll(() => Promise.all([broker?.stop(), registry?.stop()]));

test('tables are made, filled, changed, copied and dropped with no options', async () => {
  await run(`CREATE TABLE \`ship-log\` (ship STRING NOT NULL, knots TINYINT, seen TIMESTAMP_LTZ(3) METADATA FROM 'timestamp',
      WATERMARK FOR seen AS seen - INTERVAL '1' SECOND) DISTRIBUTED BY HASH(ship) INTO 3 BUCKETS WITH ('kafka.retention.time' = '0');
    INSERT INTO \`ship-log\` SELECT ship, CAST(n AS TINYINT), TO_TIMESTAMP_LTZ(n * 1000, 3) FROM (VALUES ('a', 1), ('a', 2), ('b', 61)) v(ship, n);
    ALTER TABLE \`ship-log\` ADD (port STRING);
    CREATE TABLE copy LIKE \`ship-log\`;
    INSERT INTO copy SELECT ship, knots, $rowtime, 'Oslo' FROM \`ship-log\` ${toEnd};
    CREATE TABLE fastest (PRIMARY KEY (ship) NOT ENFORCED) AS SELECT ship, MAX(knots) AS knots FROM copy ${toEnd} GROUP BY ship`);
  expect(await rowsOf('`ship-log`', 'ship, knots, port')).toEqual(['a,1,', 'a,2,', 'b,61,']);
  expect(await rowsOf('copy', "port, DATE_FORMAT($rowtime, 'mm:ss')")).toEqual([
    'Oslo,00:01',
    'Oslo,00:02',
    'Oslo,01:01',
  ]);
  expect(
    await run(
      `SET 'execution.runtime-mode' = 'batch'; SELECT COUNT(*) FROM copy ${toEnd} GROUP BY TUMBLE(seen, INTERVAL '1' MINUTE)`,
    ),
  ).toEqual(['1', '2']);
  await run("RESET 'execution.runtime-mode'");
  expect(await rowsOf('fastest')).toEqual(expect.arrayContaining(['a,2', 'b,61']));
  expect(String(await run('SHOW CREATE TABLE fastest'))).toContain("'kafka.cleanup-policy' = 'compact'");
  await administer(
    async (admin) => expect((await admin.metadata({ topics: ['copy'] })).topics.get('copy').partitionsCount).toBe(3),
    brokers,
  );
  await run('DROP TABLE `ship-log`; DROP TABLE fastest; DROP TABLE copy; CREATE TABLE copy (other DATE)');
  expect(await run("SHOW TABLES NOT LIKE 'first%'")).toEqual(['copy']);
  expect((await ask('/subjects')).sort()).toEqual(['copy-table', 'copy-value']);
  await expect(run("CREATE TABLE big (a INT) WITH ('kafka.max-message-size' = '9 gb')")).rejects.toThrow(
    /create the topic big .*max.message.bytes/,
  );
  await expect(run('CREATE TABLE a_b (a INT); CREATE TABLE `a.b` (a INT)')).rejects.toThrow(/collides with .*a_b/);
});

test.each(['avro', 'json', 'proto'])('a table in %s takes upserts and deletes', async (format) => {
  const table = unique(format);
  await run(`CREATE TABLE ${table} (n BIGINT PRIMARY KEY NOT ENFORCED, words ARRAY<STRING>) WITH ('value.format' = '${format}-registry');
    INSERT INTO ${table} SELECT n, ARRAY[MAX(w)] FROM (SELECT w, COUNT(*) AS n FROM (VALUES 'a', 'a') v(w) GROUP BY w) GROUP BY n`);
  const { stdout } = await runFreshet(['sql', '--output', 'csv', '-e', `${attach()} SELECT * FROM ${table} ${toEnd}`]);
  expect(stdout.trim().split('\n').slice(1)).toEqual(['2,[a]']);
});

test("another's topic is read through its versions, and written with its own schemas", async () => {
  const topic = await newTopic('orders', 1, brokers);
  const n = { name: 'n', type: 'int' };
  const key = await register(`${topic}-key`, { type: 'string' });
  const first = await register(`${topic}-value`, record([n]));
  const second = await register(
    `${topic}-value`,
    record([n, { name: 'state', type: { type: 'enum', name: 'State', symbols: ['NEW', 'PAID'] }, default: 'NEW' }]),
  );
  await produce(
    topic,
    [
      { key: key(2, 97), value: first(2) },
      { key: key(2, 98), value: second(4, 2) },
    ],
    brokers,
  );
  await run(`INSERT INTO ${topic} VALUES ('c', 3, 'PAID')`);
  expect(await rowsOf(topic)).toEqual(['a,1,', 'b,2,PAID', 'c,3,PAID']);
  expect(await ask(`/subjects/${topic}-value/versions`)).toEqual([1, 2]);

  await ask(`/config/${topic}-value`, { compatibility: 'FULL' }, 'PUT');
  await expect(run(`ALTER TABLE ${topic} DROP n`)).rejects.toMatchObject({
    hint: expect.stringContaining('compatibility rule'),
  });
  await run(`ALTER TABLE ${topic} SET ('key.format' = 'raw', 'value.format' = 'raw')`);
  const hex = (bytes: Buffer) => `x'${bytes.toString('hex')}'`;
  expect(await rowsOf(topic)).toContain(`${hex(key(2, 99))},${hex(second(6, 2))}`);
});

test('a topic with no subject is bytes', async () => {
  const topic = await newTopic('plain', 1, brokers);
  await produce(topic, [{ value: '{"n":1}' }, { key: 'k', value: '{"n":2}' }], brokers);
  await run(
    `ALTER TABLE ${topic} MODIFY (key STRING, val STRING); ALTER TABLE ${topic} ADD n AS JSON_VALUE(val, '$.n')`,
  );
  expect(await rowsOf(topic, 'key, n')).toEqual([',1', 'k,2']);
});

test('a job does not change a table that it declares otherwise', async () => {
  const table = unique('kept');
  await run(`CREATE TABLE ${table} (a INT)`);
  const job = (sql: string) => runFreshet(['run', join(scratchFolder({ 'job.sql': attach() + sql }), 'job.sql')]);
  const wider = await job(`CREATE TABLE ${table} (a INT, b INT); INSERT INTO ${table} VALUES (1, 2)`);
  expect(wider.stderr).toMatch(/has no AVRO schema of \(a INT, b INT\).*job.sql, line 1.*ALTER TABLE/s);
  const keyed = await job(`CREATE TABLE ${table} (a INT) DISTRIBUTED BY (a); SELECT * FROM ${table}`);
  expect(keyed.stderr).toContain(`there is no subject ${table}-key`);
  expect(await ask(`/subjects/${table}-value/versions`)).toEqual([1]);
});

test('a job that is killed, and whose broker is, makes its tables and counts each row once, while they gain columns', async () => {
  const [numbers, totals, count] = [unique('numbers'), unique('totals'), 6000];
  const committed = { 'properties.isolation.level': 'read_committed', 'properties.transaction.timeout.ms': '5000' };
  const folder = scratchFolder();
  const start = (name: string, sql: string) => {
    writeFileSync(
      join(folder, `${name}.sql`),
      `SET 'execution.checkpointing.interval' = '200 ms'; ${attach(committed)} ${sql}`,
    );
    const job = startFreshet(['run', join(folder, `${name}.sql`), '--state', join(folder, name)]);
    onTestFinished(() => job.child.kill('SIGKILL'));
    return { ...job, kill: () => job.child.kill('SIGKILL') && job.ended };
  };
  const fill = `CREATE TEMPORARY TABLE g (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '200',
      'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '${count}');
    CREATE TABLE ${numbers} (n INT) DISTRIBUTED INTO 2 BUCKETS WITH ('sink.delivery-guarantee' = 'exactly-once');
    INSERT INTO ${numbers} SELECT * FROM g`;
  const sum = `CREATE TABLE ${totals} (k INT PRIMARY KEY NOT ENFORCED, n BIGINT);
    INSERT INTO ${totals} SELECT MOD(n, 2), COUNT(*) FROM ${numbers} GROUP BY MOD(n, 2)`;
  const sizeOf = async (table: string) => (await rowsOf(table)).length;

  let filler = start('fill', fill);
  await expect.poll(() => sizeOf(numbers), soon).toBeGreaterThan(0);
  let summer = start('sum', sum);
  await expect.poll(() => sizeOf(totals), soon).toBeGreaterThan(0);
  for (const job of [filler, summer]) expect(await job.kill()).toMatchObject({ status: null });
  await run(`ALTER TABLE ${numbers} ADD note STRING; ALTER TABLE ${totals} ADD note STRING`);
  const before = await sizeOf(totals);
  [filler, summer] = [start('fill', fill), start('sum', sum)];
  await expect.poll(() => sizeOf(totals), soon).toBeGreaterThan(before);
  await broker.kill();
  await expect.poll(() => filler.said.stderr, soon).toContain('Trying again');
  const { stderr } = await runFreshet(['sql', '-e', `${attach()} SHOW TABLES`]);
  expect(stderr).toMatch(
    new RegExp(`Could not list the topics in Kafka at ${brokers}.*line 1.*Check that the server is up`, 's'),
  );
  await broker.start();
  expect(await filler.ended).toMatchObject({ status: 0 });
  const final = async () =>
    (await runFreshet(['sql', '--output', 'csv', '-e', `${attach()} SELECT k, n FROM ${totals} ${toEnd}`])).stdout
      .trim()
      .split('\n')
      .slice(1)
      .sort();
  await expect.poll(final, soon).toEqual([`0,${count / 2}`, `1,${count / 2}`]);
});

test('a deployed job reads a table that it looks up, and makes the one that it declares', async () => {
  const [visits, totals] = [unique('visits'), unique('totals')];
  await run(`CREATE TABLE ${visits} (page STRING NOT NULL, ms INT) DISTRIBUTED BY (page) INTO 2 BUCKETS;
    INSERT INTO ${visits} VALUES ('a', 1), ('b', 2)`);
  await deploy(
    visits,
    `SET 'freshet.latency' = '2 s'; ${attach()}
    CREATE TABLE ${totals} (page STRING PRIMARY KEY NOT ENFORCED, ms INT) WITH ('value.format' = 'json-registry');
    INSERT INTO ${totals} SELECT page, SUM(ms) FROM ${visits} GROUP BY page`,
  );
  await run(`ALTER TABLE ${visits} ADD note STRING; INSERT INTO ${visits} VALUES ('a', 10, 'new')`);
  await expect.poll(() => rowsOf(totals), soon).toEqual(expect.arrayContaining(['a,11', 'b,2']));
}, 600_000);

// The registry keeps nothing over a restart, so this comes last.
test('without its registry, a running job goes on, a new one waits, and a statement says what is down', async () => {
  const [table, late] = [unique('steady'), unique('late')];
  const folder = scratchFolder({
    'steady.sql': `${attach()} CREATE TEMPORARY TABLE g (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '50', 'number-of-rows' = '500');
      CREATE TABLE ${table} (n INT); INSERT INTO ${table} SELECT * FROM g`,
    'late.sql': `${attach()} CREATE TABLE ${late} (n INT); INSERT INTO ${late} VALUES (7)`,
  });
  const steady = runFreshet(['run', join(folder, 'steady.sql')]);
  await expect.poll(async () => (await rowsOf(table)).length, soon).toBeGreaterThan(0);
  await registry.kill();
  const waiting = startFreshet(['run', join(folder, 'late.sql')]);
  onTestFinished(() => waiting.child.kill('SIGKILL'));
  const { stderr } = await runFreshet(['sql', '-e', `${attach()} CREATE TABLE never (n INT)`]);
  expect(stderr).toContain(`Could not read the subject never-key in the schema registry at ${url}`);
  expect(await steady).toMatchObject({ status: 0 });
  await expect.poll(() => waiting.said.stderr, soon).toContain('Trying again');
  await registry.start();
  expect(await waiting.ended).toMatchObject({ status: 0 });
  expect(await rowsOf(late)).toEqual(['7']);
  expect(await rowsOf(table)).toHaveLength(500);
  expect(await run("SHOW TABLES LIKE 'never'")).toEqual([]);
});
