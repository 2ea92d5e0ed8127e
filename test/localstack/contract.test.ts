// The same expectations of the simulation's models and of LocalStack, through the adapters that the handlers use.
import { CreateTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import {
  CreateStreamCommand,
  ListShardsCommand,
  SplitShardCommand,
  waitUntilStreamExists,
} from '@aws-sdk/client-kinesis';
import { CreateBucketCommand } from '@aws-sdk/client-s3';
import { CreateQueueCommand, ReceiveMessageCommand, SendMessageBatchCommand, SQSClient } from '@aws-sdk/client-sqs';
import { beforeAll, describe, expect, test } from 'vitest';
import { pointAtLocalStack } from '../../console/deployed/localstack-env.ts';
import { S3Objects } from '../../engine/connectors/aws/s3-objects.ts';
import { KinesisStream } from '../../engine/connectors/kinesis/stream.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { CommitUncertainError } from '../../engine/runtime/checkpoint/store.ts';
import { AwsTransport } from '../../functions/aws-transport.ts';
import { DynamoStore } from '../../functions/dynamo-store.ts';
import { asClient, ServiceModels } from '../../simulation/models/services.ts';
import { Stream } from '../../simulation/models/stream.ts';
import { createWorld } from '../../simulation/world.ts';

const name = 'contract';

async function onModels() {
  const world = createWorld(1);
  const models = new ServiceModels(world);
  const client = asClient(async (command) => models.run(command));
  const stream = new Stream(world, { name, shardCount: 1, retentionMs: 86_400_000 });
  models.kinesis.streams.set(name, stream);
  const passTime = async (ms: number) => {
    const untilMs = world.scheduler.nowMs + ms;
    world.scheduler.after(ms, () => {});
    await world.scheduler.run(
      () => world.scheduler.nowMs >= untilMs,
      () => true,
    );
  };
  const visible: string[] = [];
  models.sqs.onVisible = ({ body }) => visible.push(body);
  return {
    clients: { dynamodb: client, s3: client, kinesis: client, sqs: client },
    services: { nowMs: () => world.scheduler.nowMs, sleep: passTime, print() {} },
    queueUrl: name,
    receive: async () => visible.splice(0),
    split: async () => stream.split(stream.shards[0]),
  };
}

async function onLocalStack() {
  pointAtLocalStack(process.env);
  const services = realServices();
  const clients = {
    dynamodb: new DynamoDBClient(),
    s3: await services.s3(),
    kinesis: await services.kinesis(),
    sqs: new SQSClient(),
  };
  const keys = { pk: 'HASH', sk: 'RANGE' };
  await clients.dynamodb.send(
    new CreateTableCommand({
      TableName: name,
      BillingMode: 'PAY_PER_REQUEST',
      KeySchema: Object.entries(keys).map(([AttributeName, KeyType]) => ({ AttributeName, KeyType })),
      AttributeDefinitions: Object.keys(keys).map((AttributeName) => ({ AttributeName, AttributeType: 'S' })),
    }),
  );
  await clients.s3.send(new CreateBucketCommand({ Bucket: name }));
  const active = () =>
    waitUntilStreamExists({ client: clients.kinesis, maxWaitTime: 60, minDelay: 1 }, { StreamName: name });
  await clients.kinesis.send(new CreateStreamCommand({ StreamName: name, ShardCount: 1 }));
  await active();
  const { QueueUrl } = await clients.sqs.send(new CreateQueueCommand({ QueueName: name }));
  return {
    clients,
    services,
    queueUrl: QueueUrl,
    async receive() {
      const { Messages = [] } = await clients.sqs.send(
        new ReceiveMessageCommand({ QueueUrl, MaxNumberOfMessages: 10 }),
      );
      return Messages.map(({ Body }) => Body);
    },
    async split() {
      const { Shards } = await clients.kinesis.send(new ListShardsCommand({ StreamName: name }));
      const NewStartingHashKey = String(2n ** 127n);
      await clients.kinesis.send(
        new SplitShardCommand({ StreamName: name, ShardToSplit: Shards[0].ShardId, NewStartingHashKey }),
      );
      await active();
    },
  };
}

const bytes = (text: string) => new Uint8Array(Buffer.from(text));
const text = (content) => content && Buffer.from(content).toString();

describe.each([
  ['the models', onModels],
  ['LocalStack', onLocalStack],
])('%s', (_, connect) => {
  let aws;
  let objects: S3Objects;
  let store: DynamoStore;
  beforeAll(async () => {
    aws = await connect();
    objects = new S3Objects(aws.clients.s3, name, aws.services);
    store = new DynamoStore({ dynamodb: aws.clients.dynamodb, table: name, objects, services: aws.services });
  });

  test('the first writer of each revision of the job record wins', async () => {
    for (const [revision, record] of [
      [1, 'zeroth'],
      [1, 'lost'],
      [2, 'first'],
      [2, 'lost'],
      [4, 'lost'],
    ] as const)
      await store.writeJob(revision, bytes(record));
    expect(text(await store.readJob())).toBe('first');
    expect(Math.abs((await store.createdMs()) - aws.services.nowMs())).toBeLessThan(600_000);
  });

  test('a head moves one epoch at a time', async () => {
    const commit = (epoch: number, carries = false) =>
      store.commitHead('p', { epoch, published: false, body: bytes(`e${epoch}`) }, carries);
    await expect(commit(2)).rejects.toThrow(CommitUncertainError);
    await commit(1);
    await expect(commit(1)).rejects.toThrow(CommitUncertainError);
    await commit(2, true);
    expect(await store.markPublished('p', 1)).toBe(false);
    expect(await store.markPublished('p', 2)).toBe(true);
    await expect(commit(3, true)).rejects.toThrow(CommitUncertainError);
    expect(await store.readHead('p')).toEqual({ epoch: 2, published: true, body: bytes('e2') });
    expect(await store.markPublished('absent', 1)).toBe(false);
    expect(await store.readHead('absent')).toBeUndefined();
  });

  test('an item over 400 KB is refused', async () => {
    const head = { epoch: 1, published: true, body: new Uint8Array(420_000) };
    await expect(store.commitHead('large', head, false)).rejects.toThrow(/size|400 KB/i);
  });

  test('blobs of both sizes are written, listed over several pages, and deleted', async () => {
    const blobs = Array.from({ length: 150 }, (_, i) => {
      const envelope = new Uint8Array(i < 2 ? 20_000 : 8000).fill(65);
      return { ref: { id: `1-token-${i}`, bytes: envelope.length }, envelope, parts: [envelope] };
    });
    const refs = blobs.map(({ ref }) => ref);
    await store.writeBlobs('q', blobs);
    expect(new Set(await store.listBlobs('q'))).toEqual(new Set(refs));
    for (const { ref, envelope } of [blobs[0], blobs[2]])
      expect(text(await store.readBlob('q', ref))).toBe(text(envelope));
    await store.deleteBlobs('q', refs);
    expect(await store.listBlobs('q')).toEqual([]);
    for (const ref of [refs[0], refs[2]]) expect(await store.readBlob('q', ref)).toBeUndefined();
  });

  test('an object is created once, read by range, and listed by folder', async () => {
    expect(await objects.create('t/a=1/file', bytes('first'))).toBe(true);
    expect(await objects.create('t/a=1/file', bytes('first'))).toBe(true);
    expect(await objects.create('t/a=1/file', bytes('second'))).toBe(false);
    await objects.create('t/top', bytes(''));
    expect(text(await objects.get('t/a=1/file', { from: 1, to: 4 }))).toBe('irs');
    expect(await objects.list('t/', '/')).toMatchObject({ objects: [{ key: 't/top', size: 0 }], prefixes: ['t/a=1/'] });
    expect((await objects.list('t/', undefined, 't/a=1/file')).objects).toMatchObject([{ key: 't/top' }]);
  });

  test('a read holds to the version that was listed', async () => {
    await objects.put('v/file', bytes('first'));
    const [{ etag }] = (await objects.list('v/')).objects;
    expect(text(await objects.get('v/file', { from: 0, to: 2, etag }))).toBe('fi');
    await objects.put('v/file', bytes('other'));
    expect(await objects.get('v/file', { from: 2, to: 4, etag })).toBeUndefined();
  });

  test('a shard is read past a position, and ends after a split', async () => {
    const stream = new KinesisStream(aws.clients.kinesis, { name }, aws.services);
    await stream.put(['a', 'b', 'c'].map((key) => ({ key, data: bytes(key) })));
    const [parent] = await stream.shards();
    const first = await stream.page(await stream.iterator(parent.id, {}), 1);
    const rest = await stream.page(await stream.iterator(parent.id, { after: first.records[0].sequence }), 100);
    expect([...first.records, ...rest.records].map(({ data }) => text(data))).toEqual(['a', 'b', 'c']);
    expect(await stream.page(rest.next, 100)).toMatchObject({ records: [], atTip: true, next: expect.any(String) });

    await aws.split();
    expect((await stream.shards()).map(({ parents }) => parents)).toEqual([[], [parent.id], [parent.id]]);
    const end = await stream.page(await stream.iterator(parent.id, { after: rest.records[1].sequence }), 100);
    expect(end).toMatchObject({ records: [], next: undefined });
    await expect(stream.iterator('shardId-000000000099', {})).rejects.toMatchObject({
      name: 'ResourceNotFoundException',
    });
  });

  test('a wake-up comes no sooner than its time, and a batch holds ten', async () => {
    const { services, queueUrl, clients } = aws;
    const transport = new AwsTransport({ sqs: clients.sqs, queueUrl, exchange: undefined, services });
    await transport.send([
      { to: 'p', kind: 'wake-up', envelope: bytes('later'), notBeforeMs: services.nowMs() + 4000 },
    ]);
    expect(await aws.receive()).toEqual([]);
    await services.sleep(5500);
    expect(await aws.receive()).toEqual([Buffer.from('later').toString('base64')]);
    const Entries = Array.from({ length: 11 }, (_, i) => ({ Id: String(i), MessageBody: 'x' }));
    await expect(clients.sqs.send(new SendMessageBatchCommand({ QueueUrl: queueUrl, Entries }))).rejects.toThrow(
      /10|ten/,
    );
  });
});
