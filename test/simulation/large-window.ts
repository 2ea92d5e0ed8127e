// One window of many keys, on its way to a sink that takes it slowly.
import { planScript } from '../../engine/sql/plan-script.ts';
import { type CloudOptions, SimulatedCloud } from '../../simulation/cloud.ts';
import { Stream } from '../../simulation/models/stream.ts';
import { createWorld } from '../../simulation/world.ts';
import { dynamoStore } from './stores.ts';

const keyOf = (line: string) => JSON.parse(line).k;
const textOf = (bytes: Uint8Array) => Buffer.from(bytes).toString();

export const sinks = {
  kinesis: "(k STRING, n BIGINT) WITH ('connector' = 'kinesis', 'stream' = 'sink', 'format' = 'json')",
  dynamodb: "(k STRING PRIMARY KEY NOT ENFORCED, n BIGINT) WITH ('connector' = 'dynamodb', 'table-name' = 'sink')",
  s3: `(k STRING, n BIGINT) WITH ('connector' = 'filesystem', 'path' = 's3://sink/out', 'format' = 'json',
    'sink.rolling-policy.rollover-interval' = '1 min')`,
};

export const windowCounts = `SELECT k, COUNT(*) FROM TABLE(TUMBLE(TABLE input, DESCRIPTOR(ts), INTERVAL '1' HOUR))
  WHERE k <> '' GROUP BY k, window_start, window_end`;

export const graphOf = (sink: keyof typeof sinks, query: string) =>
  planScript(
    `SET 'table.local-time-zone' = 'UTC'; SET 'parallelism.default' = '1';
    CREATE TABLE input (k STRING, parts ARRAY<INT>, ts TIMESTAMP(3), WATERMARK FOR ts AS ts)
      WITH ('connector' = 'kinesis', 'stream' = 'input', 'format' = 'json');
    CREATE TABLE sink ${sinks[sink]}; INSERT INTO sink ${query}`,
    { distributed: true },
  ).graph;

/** The job reads the stream `input`, and `written` gives the key of each row that has reached its sink. */
export function deploy(sink: keyof typeof sinks, query: string, options: Partial<CloudOptions> = {}) {
  const world = options.world ?? createWorld(1);
  const graph = graphOf(sink, query);
  const table = dynamoStore();
  const cloud = new SimulatedCloud({ servers: table.services, ...options, world, graph });
  const stream = new Stream(world, { name: 'sink', shardCount: 1, retentionMs: Infinity });
  cloud.models.kinesis.streams.set('sink', stream);
  const written = {
    kinesis: () => stream.shards[0].records.map(({ data }) => keyOf(textOf(data))),
    dynamodb: () => table.rows().map((row) => row.split(',')[0]),
    s3: () =>
      [...cloud.models.s3.bucket('sink').values()].flatMap(({ content }) =>
        textOf(content).trimEnd().split('\n').map(keyOf),
      ),
  }[sink];
  const input = cloud.stream('input');
  const send = (event: object) =>
    input.append(input.shards[0], '', Buffer.from(JSON.stringify({ ts: '2027-01-01 00:00:00', ...event })));
  return { cloud, send, written };
}

/** Input for the next window keeps coming while the first is published. */
export async function runLargeWindow(sink: keyof typeof sinks, keyCount: number, options: Partial<CloudOptions> = {}) {
  const { cloud, send, written } = deploy(sink, windowCounts, options);
  const { scheduler, faults } = cloud.world;
  for (let key = 0; key < keyCount; key++) send({ k: `key-${key}` });
  for (let round = 0; round < keyCount / 3000; round++)
    scheduler.after(round * 3000, () => send({ k: 'next', ts: '2027-01-01 01:00:01' }));
  const error = await cloud.runUntilQuiet(3_600_000 + keyCount * 6).catch((thrown) => thrown.message);
  const keys = written();
  const distinct = new Set(keys).size;
  return {
    distinct,
    repeats: keys.length - distinct,
    outOfMemory: faults.met.get('function out of memory') ?? 0,
    lambdaSeconds: Math.round([...cloud.functions.values()].reduce((sum, { busyMs }) => sum + busyMs, 0) / 1000),
    ...(error && { error }),
  };
}
