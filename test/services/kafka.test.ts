import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { openSource } from '../../engine/runtime/sources/open-source.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';
import { administer, newTopic, produce, runInBackground, soon, transact, withClause } from './clients.ts';
import { brokers, registryUrl, tool } from './servers.ts';

const cluster = { connector: 'kafka', 'properties.bootstrap.servers': brokers };
const whole = { 'scan.startup.mode': 'earliest-offset', 'scan.bounded.mode': 'latest-offset' };
const table = (columns: string, options: Record<string, string>, name = 't') =>
  `CREATE TABLE ${name} (${columns}) ${withClause({ ...cluster, ...options })};`;
const rows = (script: string) => new SqlRunner().rows(script);
const printed = "CREATE TABLE shown (v STRING) WITH ('connector' = 'print'); INSERT INTO shown SELECT v FROM t";

test("Kafka's Java client reads our records, and we read its", async () => {
  const [packed, transacted, ours] = [
    await newTopic('packed'),
    await newTopic('transacted'),
    await newTopic('ours', 3),
  ];
  const columns = "k STRING, n INT, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp', headers MAP<STRING, BYTES> METADATA";
  const parts = {
    topic: ours,
    'key.format': 'raw',
    'key.fields': 'k',
    format: 'json',
    'value.fields-include': 'EXCEPT_KEY',
  };
  const codecs = ['gzip', 'lz4', 'none', 'snappy', 'zstd'];
  for (const codec of codecs) {
    await runSql(`${table(columns, { ...parts, 'properties.compression.type': codec })}
      INSERT INTO t VALUES ('${codec}', 7, TO_TIMESTAMP_LTZ(1700000000123, 3), MAP['via', x'6869'])`);
  }
  const seen = await tool('kafka-java', 'test/services/data/JavaClient.java', brokers, packed, transacted, ours);
  expect(seen.split('\n').sort()).toEqual(codecs.map((codec) => `${codec} {"n":7} 1700000000123 hi true`));

  const raw = (topic: string, more = {}) => table('v STRING', { topic, format: 'raw', ...whole, ...more });
  expect(await rows(`${raw(packed)} SELECT v, COUNT(*) FROM t GROUP BY v`)).toEqual(
    codecs.map((codec) => `${codec}, 100`),
  );
  const committed = raw(transacted, { 'properties.isolation.level': 'read_committed' });
  expect(await rows(`${committed} SELECT * FROM t`)).toEqual(['kept 1', 'kept 2']);
  expect(await rows(`${raw(transacted)} SELECT COUNT(*) FROM t`)).toEqual(['5']);

  await produce(ours, [{ key: 'later', value: '{"n":8}' }]);
  const ofGroup = table('k STRING, n INT', {
    ...parts,
    'properties.group.id': ours,
    'scan.bounded.mode': 'latest-offset',
  });
  expect(await rows(`${ofGroup} SELECT * FROM t`)).toEqual(['later, 8']);
});

test('a scan starts and ends where its modes say', async () => {
  const topic = await newTopic('modes', 2);
  await produce(
    topic,
    [0, 1, 2, 3, 4, 5].map((n) => ({ value: `${n}`, partition: n % 2, timestamp: BigInt(1000 * n) })),
  );
  const script = (options: Record<string, string>) =>
    `${table('n INT', { topic, format: 'csv', ...whole, ...options })} SELECT * FROM t`;
  const read = async (options: Record<string, string>) => (await rows(script(options))).join('');
  expect(await read({ 'scan.startup.mode': 'latest-offset' })).toBe('');
  expect(await read({ 'scan.startup.mode': 'timestamp', 'scan.startup.timestamp-millis': '4500' })).toBe('5');
  expect(await read({ 'scan.bounded.mode': 'timestamp', 'scan.bounded.timestamp-millis': '3000' })).toBe('012');
  const offsets = 'partition:0,offset:2;partition:1,offset:1';
  expect(await read({ 'scan.startup.mode': 'specific-offsets', 'scan.startup.specific-offsets': offsets })).toBe('345');
  expect(await read({ 'scan.bounded.mode': 'specific-offsets', 'scan.bounded.specific-offsets': offsets })).toBe('012');
  const byGroup = { 'scan.startup.mode': 'group-offsets', 'properties.group.id': topic };
  expect(await new SqlRunner().refusal(script(byGroup))).toContain(`${topic} has none for ${topic}-0`);
  expect(await read({ ...byGroup, 'properties.auto.offset.reset': 'earliest' })).toBe('012345');
  expect(await new SqlRunner().refusal(script({ topic: 'absent' }))).toContain('has no topic absent');
});

test('lists and patterns of topics, metadata, $rowtime and a bad record', async () => {
  const first = await newTopic('listed');
  const second = await newTopic(first);
  await produce(first, [{ key: '{"id":1}', value: '{"v":"a"}', timestamp: 5000n }, { key: '{"id":2}' }]);
  await produce(second, [{ value: '{"v":"b"}', timestamp: 61_000n }]);
  const columns = 'k_id INT, v STRING, topic STRING METADATA, `offset` BIGINT METADATA VIRTUAL';
  const parts = {
    'key.format': 'json',
    'key.fields': 'k_id',
    'key.fields-prefix': 'k_',
    'value.format': 'json',
    'value.fields-include': 'EXCEPT_KEY',
    ...whole,
  };
  for (const topics of [{ topic: `${first};${second}` }, { 'topic-pattern': `${first}.*` }]) {
    expect(await rows(`${table(columns, { ...parts, ...topics })} SELECT *, $rowtime FROM t`)).toEqual([
      `1, a, ${first}, 0, 1970-01-01 00:00:05.000`,
      `NULL, b, ${second}, 0, 1970-01-01 00:01:01.000`,
    ]);
  }
  const both = table('v STRING', { topic: `${first};${second}`, format: 'json', ...whole });
  const windows =
    "SELECT window_end, COUNT(*) FROM TABLE(TUMBLE(TABLE t, DESCRIPTOR($rowtime), INTERVAL '1' MINUTE)) GROUP BY window_start, window_end";
  expect(await rows(both + windows)).toEqual(['1970-01-01 00:01:00.000, 1', '1970-01-01 00:02:00.000, 1']);
  await produce(second, [{ value: '{"v":' }]);
  expect(await new SqlRunner().refusal(`${both} SELECT * FROM t`)).toContain(
    `the topic ${second}, partition 0, offset 1`,
  );
});

test('upsert-kafka writes tombstones and reads the latest row of each key', async () => {
  const topic = await newTopic('upserts', 2);
  const options = {
    connector: 'upsert-kafka',
    topic,
    'key.format': 'csv',
    'value.format': 'json',
    'scan.bounded.mode': 'latest-offset',
  };
  const counts = table('k STRING, n BIGINT, PRIMARY KEY (k) NOT ENFORCED', options);
  await runSql(`${counts} INSERT INTO t VALUES ('a', 1), ('b', 1), ('c', 1)`);
  const changes = await newTopic('changes');
  const events = [
    { op: 'c', after: { k: 'a', n: 2 } },
    { op: 'c', after: { k: 'b', n: 1 } },
    { op: 'd', before: { k: 'b', n: 1 } },
  ];
  await produce(
    changes,
    events.map((event) => ({ value: JSON.stringify(event) })),
  );
  const source = table(
    'k STRING, n BIGINT, PRIMARY KEY (k) NOT ENFORCED',
    { topic: changes, format: 'debezium-json', ...whole },
    'changes',
  );
  await runSql(`${counts} ${source} INSERT INTO t SELECT * FROM changes`);
  expect(await rows(`${counts} SELECT * FROM t`)).toEqual(['a, 2', 'c, 1']);
  expect(await rows(`${counts} SELECT SUM(n) FROM t`)).toEqual(['3']);
});

test('a job from the latest offset resumes from its checkpoint, and finds new partitions', async () => {
  const topic = await newTopic('resumed');
  await produce(topic, [{ value: 'before' }]);
  const options = {
    topic,
    format: 'raw',
    'scan.startup.mode': 'latest-offset',
    'scan.topic-partition-discovery.interval': '200 ms',
  };
  const run = () => runInBackground(table('v STRING', options) + printed, { stateFolder });
  const stateFolder = scratchFolder();
  const first = run();
  await first.begun;
  await produce(topic, [{ value: 'during', timestamp: 1n }]);
  await expect.poll(() => first.said, soon).toEqual(['+I[during]']);
  await first.stop();

  const grow = async (count: number) => {
    await administer((admin) => admin.createPartitions({ topics: [{ name: topic, count }] }));
    await expect
      .poll(() => produce(topic, [{ value: `in ${count}`, partition: count - 1 }]).then(() => true), soon)
      .toBe(true);
  };
  await grow(2);
  const second = run();
  await second.begun;
  await grow(3);
  await expect.poll(() => second.said.sort(), soon).toEqual(['+I[in 2]', '+I[in 3]']);
});

test('under read_committed an open transaction counts as drained, so that a function does not wait for it', async () => {
  const topic = await newTopic('open');
  const open = await transact(topic, 'slow');
  const options = { topic, format: 'raw', 'properties.isolation.level': 'read_committed' };
  const { graph } = planScript(`${table('v STRING', options)} SELECT * FROM t`);
  const node = graph.nodes.find(({ kind }) => kind === 'source');
  const source = await openSource(node, { timeZone: 'UTC', services: realServices(), listenerOf: () => ({}) });
  onTestFinished(source.close);
  const batches = source.read(`${topic}-0`, undefined, new AbortController().signal);
  expect((await batches.next()).value).toMatchObject({ batch: { rows: [] }, drained: true });
  await open.commit();
  await expect.poll(async () => (await batches.next()).value.batch.rows, soon).toEqual([['slow']]);
});

test('a record that the broker refuses is a bad record', async () => {
  const sink = table('v STRING', { topic: await newTopic('large'), format: 'raw', ...whole });
  const insert = `${sink} INSERT INTO t SELECT REPEAT('x', n) FROM (VALUES (1), (2000000), (2)) AS sizes (n)`;
  const deadLetterFolder = join(scratchFolder(), 'dead');
  await runSql(`SET 'freshet.bad-records' = 'set-aside'; ${insert}`, { deadLetterFolder });
  expect(await rows(`${sink} SELECT * FROM t`)).toEqual(['x', 'xx']);
  expect(linesUnder(deadLetterFolder)).toHaveLength(1);
  expect(await new SqlRunner().refusal(insert)).toMatch(/The server refused a row of INSERT INTO t: .*larger/);
});

describe('with a schema registry', () => {
  const confluent = (topic: string, format = 'avro-confluent') => ({
    topic,
    format,
    [`${format}.url`]: registryUrl,
    ...whole,
  });

  test("Python's Avro library reads our records, and we read its", async () => {
    const topic = await newTopic('avro');
    const columns = 'id BIGINT NOT NULL, price DECIMAL(8, 2), place ROW<city STRING>, tags ARRAY<STRING>';
    await runSql(
      `${table(columns, confluent(topic))} INSERT INTO t SELECT 9007199254740993, 1.25, ROW('Köln'), ARRAY['a']`,
    );
    const [[hex]] = await runSql(`${table('b BYTES', { topic, format: 'raw', ...whole })} SELECT b FROM t`);
    const [read, written] = (
      await tool('python', 'test/services/data/avro_peer.py', 'record', registryUrl, hex.slice(2, -1), topic)
    ).split('\n');
    expect(read).toBe("{'id': 9007199254740993, 'price': Decimal('1.25'), 'place': {'city': 'Köln'}, 'tags': ['a']}");
    // Its record has another schema: one field more, two fewer, and an int for the long.
    await produce(topic, [{ value: Buffer.from(written, 'hex') }]);
    expect(await rows(`${table(`${columns}, mood STRING`, confluent(topic))} SELECT * FROM t`)).toEqual([
      '2, NULL, NULL, [x, y], GLAD',
      '9007199254740993, 1.25, (Köln), [a], NULL',
    ]);
  });

  test('a change that the subject does not allow is refused, and an unknown id is a bad record', async () => {
    const topic = await newTopic('evolving');
    await runSql(`${table('id INT', confluent(topic))} INSERT INTO t VALUES (1)`);
    const headers = { 'content-type': 'application/json' };
    await fetch(`${registryUrl}/config/${topic}-value`, {
      method: 'PUT',
      headers,
      body: '{"compatibility":"BACKWARD"}',
    });
    await runSql(`${table('id INT, note STRING', confluent(topic))} INSERT INTO t VALUES (2, 'new')`);
    expect(await rows(`${table('id INT, note STRING', confluent(topic))} SELECT * FROM t`)).toEqual([
      '1, NULL',
      '2, new',
    ]);
    const broken = `${table('id INT, needed INT NOT NULL', confluent(topic))} INSERT INTO t VALUES (3, 3)`;
    expect(await new SqlRunner().refusal(broken)).toContain('does not fit');
    await produce(topic, [{ value: Buffer.from([0, 0, 9, 9, 9, 0]) }]);
    expect(await new SqlRunner().refusal(`${table('id INT', confluent(topic))} SELECT * FROM t`)).toMatch(
      /schema 592137 .*\n.*offset 2/,
    );
  });

  test('debezium-avro-confluent carries changes', async () => {
    const counts = table('k STRING, n BIGINT', confluent(await newTopic('cdc'), 'debezium-avro-confluent'));
    await runSql(`${counts} INSERT INTO t SELECT k, COUNT(*) FROM (VALUES ('a'), ('b'), ('a')) AS v (k) GROUP BY k`);
    expect(await rows(`${counts} SELECT * FROM t`)).toEqual(['a, 2', 'b, 1']);
  });
});
