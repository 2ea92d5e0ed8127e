import { CreateTableCommand, DeleteTableCommand, DynamoDBClient, ScanCommand } from '@aws-sdk/client-dynamodb';
import { expect, test } from 'vitest';
import { deployJob } from './deployed-job.ts';
import { longPoll } from './payments-job.ts';

const script = (table: string) => `SET 'freshet.latency' = '2 s';
  CREATE TABLE orders (shop STRING, amount INT) WITH ('connector' = 'kinesis', 'stream' = 'mending', 'format' = 'json');
  CREATE TABLE totals (shop STRING PRIMARY KEY NOT ENFORCED, total INT) WITH ('connector' = 'dynamodb', 'table-name' = '${table}');
  INSERT INTO totals SELECT shop, SUM(amount) FROM orders GROUP BY shop`;

test('a deploy that names another table frees the rows that waited for a deleted one', async () => {
  const dynamodb = new DynamoDBClient();
  const create = (TableName: string) =>
    dynamodb.send(
      new CreateTableCommand({
        TableName,
        BillingMode: 'PAY_PER_REQUEST',
        KeySchema: [{ AttributeName: 'shop', KeyType: 'HASH' }],
        AttributeDefinitions: [{ AttributeName: 'shop', AttributeType: 'S' }],
      }),
    );
  const totalsIn = async (TableName: string) =>
    (await dynamodb.send(new ScanCommand({ TableName }))).Items.map(({ shop, total }) => `${shop.S} ${total.N}`).sort();
  const orders = (amount: number) => ['north', 'south'].map((shop) => JSON.stringify({ shop, amount })).join('\n');

  await create('old-totals');
  const job = await deployJob('mending', script('old-totals'));
  await job.run('push', [], orders(1));
  await expect.poll(() => totalsIn('old-totals'), longPoll).toEqual(['north 1', 'south 1']);

  await dynamodb.send(new DeleteTableCommand({ TableName: 'old-totals' }));
  await job.run('push', [], orders(10));
  await expect.poll(() => job.run('status'), longPoll).toMatch(/Stalled.*old-totals/s);

  await create('new-totals');
  await deployJob('mending', script('new-totals'));
  await expect.poll(() => totalsIn('new-totals'), longPoll).toEqual(['north 11', 'south 11']);
  await job.run('push', [], orders(100));
  await expect.poll(() => totalsIn('new-totals'), longPoll).toEqual(['north 111', 'south 111']);
});
