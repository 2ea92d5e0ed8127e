import { afterAll, expect, test } from 'vitest';
import { planScript } from '../../engine/sql/plan-script.ts';
import { Stream } from '../../simulation/models/stream.ts';
import { EmbeddedHost } from '../simulation/embedded-host.ts';
import { dynamoStore } from '../simulation/stores.ts';
import { scratchFolder } from '../support/files.ts';

const seeds = Array.from({ length: Number(process.env.FRESHET_EMBEDDED_SEEDS ?? 8) }, (_, index) => index + 1);
const script = `
  CREATE TABLE live (id INT, who STRING) WITH ('connector' = 'kinesis', 'stream' = 'live', 'format' = 'csv',
    'source.init.position' = 'TRIM_HORIZON');
  CREATE TABLE past (id INT, who STRING) WITH ('connector' = 'filesystem', 'path' = 's3://lake/past', 'format' = 'csv',
    'source.monitor-interval' = '20 s');
  CREATE TABLE archive (id INT, who STRING) WITH ('connector' = 'filesystem', 'path' = 's3://lake/archive', 'format' = 'csv');
  CREATE TABLE pairs (a INT, b INT) WITH ('connector' = 'kinesis', 'stream' = 'pairs', 'format' = 'csv');
  CREATE TABLE sums (k STRING PRIMARY KEY NOT ENFORCED, n BIGINT) WITH ('connector' = 'dynamodb', 'table-name' = 'sums');
  CREATE VIEW both_kinds AS SELECT * FROM live UNION ALL SELECT * FROM past;
  INSERT INTO archive SELECT * FROM both_kinds;
  INSERT INTO pairs SELECT live.id, past.id FROM live JOIN past ON live.id % 50 = past.id % 50;
  INSERT INTO sums SELECT who, SUM(CAST(id AS BIGINT)) FROM both_kinds GROUP BY who`;
const inputMs = 120_000;
const linesOf = (bytes) => Buffer.from(bytes).toString().trimEnd().split('\n');
const met = new Set();

/** Events and files come over two minutes, with a resharding, and an outage of each service that outlasts the SDK's retries. */
function schedule(host: EmbeddedHost) {
  const { world, models } = host;
  const { random, scheduler } = world;
  const sometime = (action) => scheduler.after(random.between(0, inputMs), action);
  const eventsFrom = (first, length) => Array.from({ length }, (_, i) => [first + i, `p${random.between(1, 6)}`]);
  for (const name of ['live', 'pairs'])
    models.kinesis.streams.set(name, new Stream(world, { name, shardCount: 2, retentionMs: Infinity }));
  const stream = models.kinesis.streams.get('live');
  const live = eventsFrom(1, 80);
  const files = [1000, 1010, 1020, 1030].map((first) => eventsFrom(first, 10));
  for (const [id, who] of live) sometime(() => stream.append(stream.shardOf(who), who, Buffer.from(`${id},${who}`)));
  for (const [index, events] of files.entries()) {
    const content = Buffer.from(`${events.join('\n')}\n`);
    sometime(() => models.s3.bucket('lake').set(`past/${index}.csv`, { content, modifiedMs: scheduler.nowMs }));
  }
  sometime(() => stream.reshard());
  for (const service of Object.keys(host.downUntilMs))
    sometime(() => Object.assign(host.downUntilMs, { [service]: scheduler.nowMs + random.between(1000, 90_000) }));
  return { live, past: files.flat() };
}

test.each(seeds)('seed %i: an embedded job loses and repeats nothing', async (seed) => {
  const sums = dynamoStore();
  const host = new EmbeddedHost(seed, sums.services);
  const { faults, random, scheduler } = host.world;
  const { live, past } = schedule(host);
  const all = [...live, ...past];
  const options = { stateFolder: scratchFolder(), deadLetterFolder: scratchFolder() };
  const endMs = scheduler.nowMs + 3_600_000;
  faults.begin();
  scheduler.after(2 * inputMs, () => faults.end());

  // Each process is stopped after a while, unless it crashes first.
  for (let outcome; !(outcome?.counters?.read >= all.length); ) {
    expect(scheduler.nowMs).toBeLessThan(endMs);
    const stop = new AbortController();
    scheduler.after(random.between(5000, 90_000), () => stop.abort());
    outcome = await host.run(planScript(script).graph, { ...options, signal: stop.signal });
    met.add(outcome === 'crashed' ? 'crash' : 'stop');
  }

  const archived = [...host.models.s3.bucket('lake')].flatMap(([key, { content }]) =>
    key.startsWith('archive/') ? linesOf(content) : [],
  );
  expect(archived.sort()).toEqual(all.map(String).sort());

  const totals = new Map();
  for (const [id, who] of all) totals.set(who, (totals.get(who) ?? 0) + id);
  expect(sums.rows().sort()).toEqual([...totals].map(String).sort());

  // Kinesis gets each row at least once, and repeats share a key.
  const records = host.models.kinesis.streams.get('pairs').shards.flatMap((shard) => shard.records);
  const sent = new Set(records.map(({ key, data }) => `${key} ${linesOf(data)}`));
  const pairs = live.flatMap(([a]) => past.flatMap(([b]) => (a % 50 === b % 50 ? `${a},${b}` : [])));
  expect([...sent].map((text) => text.split(' ')[1]).sort()).toEqual(pairs.sort());
  for (const fault of faults.met.keys()) met.add(fault);
});

afterAll(() => {
  const wanted = ['crash', 'stop', 'throttling', 'lost reply', 's3 down', 'kinesis down', 'dynamodb down'];
  expect([...met]).toEqual(expect.arrayContaining([...wanted, 'PutRecords entry failed']));
});
