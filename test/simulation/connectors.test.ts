// A topic is read under faults into each sink, which must then keep its promise.
import { expect, test } from 'vitest';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { Stream } from '../../simulation/models/stream.ts';
import { tinyLimits } from '../../simulation/tiny-limits.ts';
import { createWorld } from '../../simulation/world.ts';
import { dynamoStore, mongoStore, searchStore, sqlStore } from './stores.ts';

const seeds = Number(process.env.FRESHET_CONNECTOR_SEEDS ?? 3);
const kafka = "'properties.bootstrap.servers' = 'broker:9092'";
const jdbc = "'connector' = 'jdbc', 'url' = 'jdbc:postgresql://db/shop', 'table-name' = 'sink'";
const search = "'connector' = 'opensearch', 'hosts' = 'http://search', 'index' = 'sink'";
const mongodb = "'connector' = 'mongodb', 'uri' = 'mongodb://db', 'database' = 'shop', 'collection' = 'sink'";

const countsBy = (keys: string[]) => [...new Set(keys)].map((key) => [key, keys.filter((one) => one === key).length]);
const counts = {
  key: true,
  query: 'SELECT who, COUNT(*) FROM events GROUP BY who',
  expected: (events) => countsBy(events.map(({ who }) => who)),
};
const oddCounts = {
  ...counts,
  query: `${counts.query} HAVING MOD(COUNT(*), 2) = 1`,
  expected: (events) => counts.expected(events).filter(([, n]) => n % 2),
};
const copies = { query: 'SELECT who, id FROM events', expected: (events) => events.map(({ who, id }) => [who, id]) };
const windows = {
  query: `SELECT CAST(window_start AS STRING), COUNT(*) FROM TABLE(TUMBLE(TABLE events, DESCRIPTOR(ts), INTERVAL '1' MINUTE))
    GROUP BY window_start, window_end`,
  expected: (events) => countsBy(events.map(({ ts }) => `${ts.slice(0, 16)}:00.000`)),
  closesWindows: true,
};

const rowOf = (data: Uint8Array) => Object.values(JSON.parse(Buffer.from(data).toString())).join();
/** What a reader gets who drops each record whose id it has seen. */
const once = (records: [id: string, data: Uint8Array][]) => [...new Map(records).values()];
const sunk = (cloud) => cloud.kafka.topic('sink').flatMap(({ records }) => records);
const byHeader = (cloud) => once(sunk(cloud).map((record) => [String(record.extras.headers[0][1]), record]));
const topicStore = () => ({ rows: (cloud) => byHeader(cloud).map(({ data }) => rowOf(data)) });
const latestStore = () => ({
  rows: (cloud) =>
    once(byHeader(cloud).map((record) => [String(Buffer.from(record.extras.key)), record])).flatMap(
      ({ data, extras }) => (extras.tombstone ? [] : [rowOf(data)]),
    ),
});
const streamStore = () => ({
  rows: (cloud) =>
    once(cloud.stream('sink').shards.flatMap(({ records }) => records.map(({ key, data }) => [key, data]))).map(rowOf),
});

const topic = `'topic' = 'sink', ${kafka}, 'value.format' = 'json', 'sink.id-header' = 'id'`;
const cases = [
  ['jdbc, with deletes', jdbc, sqlStore, oddCounts],
  ['jdbc, appended windows', jdbc, sqlStore, windows],
  ['opensearch, with deletes', search, searchStore, oddCounts],
  ['opensearch, appended', search, searchStore, copies],
  ['mongodb', mongodb, mongoStore, counts],
  ['mongodb, appended', mongodb, mongoStore, copies],
  ['dynamodb', "'connector' = 'dynamodb', 'table-name' = 'sink'", dynamoStore, counts],
  ['kafka', `'connector' = 'kafka', ${topic}`, topicStore, copies],
  ['upsert-kafka', `'connector' = 'upsert-kafka', 'key.format' = 'json', ${topic}`, latestStore, oddCounts],
  ['kinesis', "'connector' = 'kinesis', 'stream' = 'sink', 'format' = 'json'", streamStore, windows],
];

/** With windows some partitions stay quiet, and without them the topic gains a partition in mid-run. */
function feed(cloud: SimulatedCloud, closesWindows = false) {
  const { random, scheduler } = cloud.world;
  const send = (event, partition) =>
    cloud.kafka.append({
      topic: 'input',
      key: null,
      value: Buffer.from(JSON.stringify(event)),
      headers: [],
      timestampMs: scheduler.nowMs,
      partition,
    });
  const timeAt = (ms: number) => new Date(scheduler.nowMs + ms).toISOString().slice(0, -1).replace('T', ' ');
  const events = Array.from({ length: 60 }, (_, id) => ({
    id,
    who: `p${random.between(1, 4)}`,
    ts: timeAt(id * 5000),
  }));
  for (const event of events)
    scheduler.after(event.id * 5000, () => send(event, random.between(0, closesWindows ? 1 : 3)));
  if (closesWindows) scheduler.after(300_000, () => send({ id: -1, ts: timeAt(3_600_000) }, 0));
  else scheduler.after(150_000, () => cloud.kafka.topic('input', 4));
  return events;
}

test.each(cases)('%s', async (_name, options, makeStore, job) => {
  for (let seed = 1; seed <= seeds; seed++) {
    const world = createWorld(seed);
    const { graph } = planScript(
      `SET 'table.local-time-zone' = 'UTC'; SET 'parallelism.default' = '2'; SET 'table.exec.source.idle-timeout' = '10 s';
      CREATE TABLE input (id BIGINT, who STRING, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '5' SECOND)
        WITH ('connector' = 'kafka', 'topic' = 'input', ${kafka}, 'format' = 'json', 'scan.startup.mode' = 'earliest-offset');
      CREATE VIEW events AS SELECT * FROM input WHERE id >= 0;
      CREATE TABLE sink (k STRING ${job.key ? 'PRIMARY KEY NOT ENFORCED' : ''}, n BIGINT) WITH (${options});
      INSERT INTO sink ${job.query}`,
      { distributed: true },
    );
    const store = makeStore();
    const servers = (remote) => ({
      ...store.services?.(remote),
      ...(store.models && { models: store.models(remote) }),
    });
    // Under these, commits go out in parts of one row.
    const limits = seed % 2 ? { ...tinyLimits, sinks: { ...tinyLimits.sinks, rowsPerPart: 1 } } : undefined;
    const cloud = new SimulatedCloud({ world, graph, sourceShardCount: 3, servers, limits });
    cloud.models.kinesis.streams.set('sink', new Stream(world, { name: 'sink', shardCount: 2, retentionMs: Infinity }));
    const events = feed(cloud, job.closesWindows);
    world.faults.begin();
    await cloud.runFor(400_000);
    world.faults.end();
    await cloud.runUntilQuiet();
    expect(store.rows(cloud).sort(), `seed ${seed}`).toEqual(job.expected(events).map(String).sort());
  }
});
