// Partitions are at different watermarks when a job freezes. No step may come out of a rescale ahead of rows that it is owed.
import { expect, test } from 'vitest';
import { reconcile } from '../../engine/runtime/control/reconcile.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { createWorld } from '../../simulation/world.ts';

function plan(query: string, parallelism: number) {
  const script = `SET 'table.local-time-zone' = 'UTC'; SET 'parallelism.default' = '${parallelism}';
    CREATE TABLE events (who STRING, ts TIMESTAMP(3), WATERMARK FOR ts AS ts)
      WITH ('connector' = 'kinesis', 'stream' = 'events', 'format' = 'json');
    CREATE TABLE sink (who STRING, m STRING) PARTITIONED BY (m) WITH ('connector' = 'filesystem', 'path' = 's3://sink/out',
      'format' = 'json', 'sink.partition-commit.policy.kind' = 'success-file',
      'sink.partition-commit.trigger' = 'partition-time', 'sink.partition-commit.delay' = '1 min');
    INSERT INTO sink ${query};`;
  return planScript(script, { distributed: true }).graph;
}

function deploy(query: string, sourceShardCount: number) {
  const cloud = new SimulatedCloud({ world: createWorld(1), graph: plan(query, 2), sourceShardCount });
  const stream = cloud.stream('events');
  const written: string[] = [];
  cloud.models.s3.onPut = ({ key, content }) => {
    if (!key.includes('10%3A00/')) return;
    written.push(...(key.endsWith('_SUCCESS') ? ['_SUCCESS'] : Buffer.from(content).toString().match(/p\d+/g)));
  };
  const send = (shard: number, who: string, time: string) =>
    stream.append(stream.shards[shard], who, Buffer.from(JSON.stringify({ who, ts: `2027-02-01 ${time}` })));
  return { cloud, send, written };
}

test('a writer is not taken past a window that its partition has yet to fire', async () => {
  const query = `SELECT who, DATE_FORMAT(TUMBLE_START(ts, INTERVAL '1' MINUTE), 'yyyy-MM-dd HH:mm') FROM events
    GROUP BY TUMBLE(ts, INTERVAL '1' MINUTE), who`;
  const { cloud, send, written } = deploy(query, 1);
  const people = ['p1', 'p2', 'p3', 'p4', 'p5', 'p6'];
  // With its requests lost, a partition hears of time only along with rows.
  const { onVisible } = cloud.models.sqs;
  cloud.models.sqs.onVisible = () => {};
  for (const who of people) send(0, who, '10:00:01');
  await cloud.runFor(30_000);
  send(0, 'p1', '10:30:00');
  await cloud.runFor(30_000);
  expect(written.length).toBeGreaterThan(0);
  expect(written.length).toBeLessThan(people.length);

  cloud.redeploy(plan(query, 3));
  await cloud.runFor(30_000);
  await reconcile(await cloud.inspect(), 0, () => true);
  cloud.models.sqs.onVisible = onVisible;
  await cloud.runUntilQuiet();
  expect([written.slice(0, -1).sort(), written.at(-1)]).toEqual([people, '_SUCCESS']);
});

test("a shard's writer is not taken as far as another shard has come", async () => {
  const query = "SELECT who, DATE_FORMAT(ts, 'yyyy-MM-dd HH:mm') FROM events";
  const { cloud, send, written } = deploy(query, 2);
  send(0, 'p1', '10:00:01');
  send(0, 'p2', '10:30:00');
  send(1, 'p3', '10:00:02');
  await cloud.runFor(30_000);
  const added =
    "CREATE TABLE extra (who STRING) WITH ('connector' = 'blackhole'); INSERT INTO extra SELECT who FROM events";
  cloud.redeploy(plan(`${query}; ${added}`, 2));
  await cloud.runFor(12 * 60_000);
  expect((await cloud.inspect()).record.generation).toBeGreaterThan(1);
  send(1, 'p4', '10:00:03');
  send(1, 'p5', '10:30:00');
  await cloud.runUntilQuiet();
  expect(written).toEqual(['p1', 'p3', 'p4', '_SUCCESS']);
});
