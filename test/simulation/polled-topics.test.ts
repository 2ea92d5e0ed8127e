// Kafka tables that no mapping can deliver are polled by a function, whose reader lives for one commit.
import { expect, test } from 'vitest';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { objectsUnder } from '../../simulation/run-graph.ts';
import { createWorld } from '../../simulation/world.ts';

function deployed(seed: number, { settings = '', options, query }) {
  const { graph } = planScript(
    `SET 'table.local-time-zone' = 'UTC'; SET 'parallelism.default' = '2'; ${settings}
    CREATE TABLE i (id INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts) WITH ('connector' = 'kafka', ${options},
      'properties.bootstrap.servers' = 'broker:9092', 'format' = 'json', 'scan.startup.mode' = 'earliest-offset');
    CREATE TABLE o (n BIGINT) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'csv',
      'sink.rolling-policy.rollover-interval' = '1 s');
    INSERT INTO o ${query}`,
    { distributed: true },
  );
  const world = createWorld(seed);
  const cloud = new SimulatedCloud({ world, graph });
  function send(topic: string, partition: number, id: number) {
    const ts = new Date(id * 5000).toISOString().slice(0, -1);
    const value = Buffer.from(JSON.stringify({ id, ts }));
    cloud.kafka.append({ topic, partition, value, key: null, headers: [], timestampMs: world.scheduler.nowMs });
  }
  const lines = () => objectsUnder(cloud, 'out').flatMap((file) => Buffer.from(file).toString().trimEnd().split('\n'));
  return {
    cloud,
    faults: world.faults,
    send,
    written: () =>
      lines()
        .map(Number)
        .sort((a, b) => a - b),
  };
}

const upTo = (count: number) => [...Array(count).keys()];
const windows = "SELECT COUNT(*) FROM i GROUP BY TUMBLE(ts, INTERVAL '1' MINUTE)";

test('a pattern gives each record once under faults, as topics and partitions are added', async () => {
  const { cloud, faults, send, written } = deployed(1, {
    options: "'topic-pattern' = 'in-.*'",
    query: 'SELECT id FROM i',
  });
  cloud.kafka.topic('in-a', 2);
  send('other', 0, -1);
  faults.begin();
  for (const id of upTo(80)) {
    if (id === 70) cloud.kafka.topic('in-a', 3);
    send(id > 65 && id % 2 ? 'in-b' : 'in-a', id % 3, id);
    await cloud.runFor(5000);
  }
  faults.end();
  await cloud.runFor(600_000);
  expect(written()).toEqual(upTo(80));
});

test('a bounded list ends under faults, which closes its windows', async () => {
  const options = "'topic' = 'a;b', 'scan.bounded.mode' = 'latest-offset'";
  const { cloud, faults, send, written } = deployed(2, { options, query: windows });
  cloud.kafka.topic('a', 3);
  for (const id of upTo(30)) send(id % 3 ? 'a' : 'b', id % 2, id);
  faults.begin();
  await cloud.runFor(600_000);
  faults.end();
  await cloud.runUntilQuiet();
  expect(written()).toEqual([6, 12, 12]);
});

test.each([
  ["SET 'table.exec.source.idle-timeout' = '20 s';", [12, 12, 12, 12, 12, 12]],
  ['', []],
])('a quiet partition beside a busy one holds windows back, unless it may be idle: %s', async (settings, counts) => {
  const { cloud, send, written } = deployed(3, { settings, options: "'topic' = 'a;b'", query: windows });
  for (const id of upTo(83)) {
    send('a', 0, id);
    await cloud.runFor(5000);
  }
  expect(written()).toEqual(counts);
});
