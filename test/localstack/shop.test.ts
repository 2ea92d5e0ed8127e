// Deploys examples/shop, whose names only CloudFormation knows, and reaches its tables through the commands.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { DescribeTableCommand, DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb';
import { LambdaClient, ListEventSourceMappingsCommand } from '@aws-sdk/client-lambda';
import { expect, onTestFinished, test } from 'vitest';
import { findJob } from '../../console/deployed/find-job.ts';
import { freshet, rowsOf } from '../../localstack/control.ts';
import { projectRoot } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';
import { deleteMappings } from './deployed-job.ts';
import { longPoll } from './payments-job.ts';

const run = (command: string, args: string[], input?: string) => freshet([command, '--job', 'shop', ...args], input);
const push = (table: string, events: object[]) =>
  run('push', ['--table', table], events.map((event) => JSON.stringify(event)).join('\n'));
const query = async (sql: string) =>
  rowsOf(await run('query', ['--output', 'jsonl', sql]))
    .map((row) => row.join(' '))
    .sort();

const at = (time: string) => `2027-01-31T${time}:00Z`;
const order = (order_id, customer_id, amount, time) => ({ order_id, customer_id, amount, placed_at: at(time) });
const payment = (order_id, paid, time) => ({ order_id, paid, paid_at: at(time) });

test('the shop runs with no fixed name', async () => {
  const folder = scratchFolder();
  onTestFinished(() => deleteMappings('shop'));
  const flags = ['--require-approval', 'never', '--output', join(folder, 'cdk.out'), '-c', 'rollover=1 s'];
  const cdk = join(projectRoot, 'node_modules/aws-cdk/bin/cdk');
  await promisify(execFile)(
    process.execPath,
    [cdk, 'deploy', ...flags, '--outputs-file', join(folder, 'outputs.json')],
    {
      cwd: join(projectRoot, 'examples/shop'),
    },
  );
  const { CustomersTable: TableName } = JSON.parse(readFileSync(join(folder, 'outputs.json'), 'utf8')).shop;
  await new DynamoDBClient().send(
    new PutItemCommand({ TableName, Item: { customer_id: { S: 'ines' }, country: { S: 'PT' } } }),
  );

  const twice = order('a', 'ines', 20, '10:00');
  await push('orders', [
    twice,
    twice,
    order('b', 'omar', 5, '10:10'),
    order('c', 'ines', 9, '10:50'),
    order('d', 'ines', 1, '12:00'),
  ]);
  await push('payments', [
    payment('a', 20, '10:02'),
    payment('b', 4, '10:11'),
    payment('c', 9, '11:05'),
    payment('d', 1, '13:00'),
  ]);
  const slowPoll = { ...longPoll, interval: 3000 };
  await expect.poll(() => query('SELECT * FROM totals'), slowPoll).toEqual(['PT 2 29.00', 'unknown 1 4.00']);
  await expect
    .poll(() => query('SELECT * FROM archive'), slowPoll)
    .toEqual(['a PT 20.00 2027-01-31 10', 'b unknown 4.00 2027-01-31 10', 'c PT 9.00 2027-01-31 11']);
  expect(await query('SELECT DISTINCT * FROM alerts')).toEqual(['b omar 1.00']);

  expect(await run('diff', ['examples/shop/shop.sql'])).toMatch(
    /^Kept:(\n {2}.*)+\nThe job need not stop for this.\n$/,
  );
  const { tables, table } = (await findJob({ job: 'shop' })).resources;
  const { EventSourceMappings } = await new LambdaClient().send(
    new ListEventSourceMappingsCommand({ EventSourceArn: tables.orders }),
  );
  const { Table } = await new DynamoDBClient().send(new DescribeTableCommand({ TableName: table }));
  const start = new Date((Math.floor(Table.CreationDateTime / 1000) - 60) * 1000);
  expect(EventSourceMappings).toMatchObject([{ StartingPosition: 'AT_TIMESTAMP', StartingPositionTimestamp: start }]);
});
