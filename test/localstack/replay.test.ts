import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { CreateTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { KinesisClient, PutRecordCommand } from '@aws-sdk/client-kinesis';
import { expect, test, vi } from 'vitest';
import { rowsOf } from '../../localstack/control.ts';
import { scratchFolder } from '../support/files.ts';
import { deployJob } from './deployed-job.ts';
import { longPoll } from './payments-job.ts';

vi.setConfig({ testTimeout: 600_000 });

const script = (formula: string) => `SET 'freshet.latency' = '2 s';
  CREATE TABLE orders (shop STRING, amount INT) WITH ('connector' = 'kinesis', 'stream' = 'replay', 'format' = 'json');
  CREATE TABLE totals (shop STRING PRIMARY KEY NOT ENFORCED, total INT) WITH ('connector' = 'dynamodb', 'table-name' = 'replay-totals');
  INSERT INTO totals SELECT shop, SUM(amount) FROM orders WHERE ${formula} GROUP BY shop`;

test('a wrong job is corrected and replayed while events keep coming, and its table equals a recount', async () => {
  await new DynamoDBClient().send(
    new CreateTableCommand({
      TableName: 'replay-totals',
      BillingMode: 'PAY_PER_REQUEST',
      KeySchema: [{ AttributeName: 'shop', KeyType: 'HASH' }],
      AttributeDefinitions: [{ AttributeName: 'shop', AttributeType: 'S' }],
    }),
  );
  const job = await deployJob('replay', script('MOD(amount, 2) = 0'), { shards: 2 });
  const query = async (sql: string) => rowsOf(await job.run('query', [sql, '--output', 'jsonl'])).sort();
  const totals = () => query('SELECT shop, total FROM totals');

  const kinesis = new KinesisClient();
  const sums = new Map<string, number>();
  let isSending = true;
  const sending = (async () => {
    for (let amount = 1; isSending; amount++) {
      const shop = `shop ${amount % 5}`;
      const Data = Buffer.from(JSON.stringify({ shop, amount }));
      await kinesis.send(new PutRecordCommand({ StreamName: 'replay', PartitionKey: shop, Data }));
      sums.set(shop, (sums.get(shop) ?? 0) + amount);
      await setTimeout(300);
    }
  })();
  const savepoint = join(scratchFolder(), 'corrected');
  try {
    await expect.poll(totals, longPoll).toHaveLength(5);
    await deployJob('replay', script('amount > 0'), { shards: 2 });
    await expect(job.run('reset', ['--from', 'earliest'])).rejects.toThrow(/totals ends with the new answers.*--yes/s);
    await job.run('reset', ['--from', 'earliest', '--yes']);
    await expect.poll(() => job.run('status'), longPoll).toContain('is running');
    await job.run('savepoint', [savepoint]);
  } finally {
    isSending = false;
    await sending;
  }
  const recount = () => [...sums].map(([shop, sum]) => [shop, String(sum)]).sort();
  await expect.poll(totals, longPoll).toEqual(recount());
  expect(await query('SELECT shop, SUM(amount) FROM orders GROUP BY shop')).toEqual(recount());

  // With its state dropped, the job would write this event's amount alone.
  await job.run('reset', ['--yes']);
  await job.run('reset', ['--from-savepoint', savepoint, '--yes']);
  await job.run('push', [], JSON.stringify({ shop: 'shop 1', amount: 1000 }));
  sums.set('shop 1', sums.get('shop 1') + 1000);
  await expect.poll(totals, longPoll).toEqual(recount());
});
