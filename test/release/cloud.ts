// A job on the simulated AWS, and all that it has stored or has in flight, as a file.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { gunzipSync, gzipSync } from 'node:zlib';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { ServiceError } from '../../simulation/models/model.ts';
import { Stream } from '../../simulation/models/stream.ts';
import { createWorld } from '../../simulation/world.ts';
import { dynamoStore, mongoStore, searchStore, sqlStore } from '../simulation/stores.ts';
import { finalRowsUnder, inputs, jobText } from './jobs.ts';

export function deployedText(name: string): string {
  const settings = "SET 'parallelism.default' = '2';\n";
  return (
    settings +
    jobText(name, inputs.stream).replaceAll(
      "'path' = 'out/",
      "'sink.rolling-policy.rollover-interval' = '3 min', 'path' = 'out/",
    )
  );
}

export function deploy(text: string, { nowMs = undefined, serversAreDown = false } = {}) {
  const world = createWorld(1);
  world.scheduler.nowMs = nowMs ?? world.scheduler.nowMs;
  const stores = { jdbc: sqlStore(), search: searchStore(), mongodb: mongoStore(), dynamodb: dynamoStore() };
  const refuse = () => {
    throw new ServiceError('ServiceUnavailable', 503);
  };
  const servers = (reach) => {
    const remote = (action) => reach(serversAreDown ? refuse : action);
    const models = [stores.jdbc, stores.search, stores.mongodb].map((store) => store.models(remote));
    const broken = serversAreDown ? { kafka: cloud.kafka.broker(remote) } : {};
    return { ...stores.dynamodb.services(remote), models: Object.assign(broken, ...models) };
  };
  const cloud = new SimulatedCloud({ world, graph: planScript(text, { distributed: true }).graph, servers });
  if (!serversAreDown)
    cloud.models.kinesis.streams.set('sink', new Stream(world, { name: 'sink', shardCount: 1, retentionMs: Infinity }));
  return { cloud, stores };
}

export function send(cloud: SimulatedCloud, lines: readonly string[]): void {
  const stream = cloud.stream('events');
  for (const line of lines) stream.append(stream.shards[0], 'key', Buffer.from(line));
}

/** An event a day later, which closes the windows of all the others. */
export const closingEvent =
  '{"id": 999, "who": "ann", "kind": "debit", "amount": 0, "note": "n0", "ts": "2027-02-01 10:59:00"}';

const bucketsOf = ({ resources }: SimulatedCloud) => [resources.stateBucket, resources.outputBucket];

export function dump(cloud: SimulatedCloud, messages: readonly string[]): Buffer {
  const { dynamodb, s3, kinesis } = cloud.models;
  const objects = bucketsOf(cloud).flatMap((bucket) =>
    [...s3.bucket(bucket)].map(([key, { content }]) => ({ bucket, key, content })),
  );
  const streams = [...kinesis.streams].map(([name, { shards }]) => ({ name, records: shards[0].records }));
  return gzipSync(serialize({ nowMs: cloud.world.scheduler.nowMs, items: dynamodb.items, objects, streams, messages }));
}

/** The mappings deliver every record again, which asks more than AWS would. */
export function deployOver(dumped: Buffer, text: string) {
  const { nowMs, items, objects, streams, messages } = deserialize(gunzipSync(dumped));
  const job = deploy(text, { nowMs });
  const { dynamodb, s3, kinesis, sqs } = job.cloud.models;
  for (const Item of items) dynamodb.operations.PutItemCommand.run({ TableName: job.cloud.resources.table, Item });
  for (const { bucket, key, content } of objects)
    s3.operations.PutObjectCommand.run({ Bucket: bucket, Key: key, Body: content });
  for (const { name, records } of streams) {
    const stream = kinesis.streams.get(name);
    stream.shards[0].records.push(...records);
    stream.onRecord(stream.shards[0]);
  }
  for (const body of messages) sqs.send(body);
  return job;
}

export async function rowsWritten({ cloud, stores }: ReturnType<typeof deploy>): Promise<string[]> {
  const { s3, kinesis } = cloud.models;
  const folder = mkdtempSync(join(tmpdir(), 'freshet-test-'));
  for (const [key, { content }] of s3.bucket(cloud.resources.outputBucket)) {
    const path = join(folder, key.replace(/^out\//, ''));
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }
  const files = await finalRowsUnder(folder).finally(() => rmSync(folder, { recursive: true }));
  const logs = { kafka: cloud.kafka.topic('sink')[0], kinesis: kinesis.streams.get('sink').shards[0] };
  const sent = Object.entries(logs).flatMap(([name, { records }]) =>
    records.map(({ data }) => `${name} ${Buffer.from(data)}`),
  );
  const stored = Object.entries(stores).flatMap(([name, store]) => store.rows().map((row) => `${name} ${row}`));
  return [...files, ...sent, ...stored].sort();
}
