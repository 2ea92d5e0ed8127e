import { fileURLToPath } from 'node:url';
import { App } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { simulateJob, testJob } from 'freshet/testing';
import { expect, test } from 'vitest';
import { ShopStack } from './stack.ts';

const shop = {
  file: fileURLToPath(new URL('shop.sql', import.meta.url)),
  variables: { rollover: '1 h', tolerance: '0.05' },
};

const at = (time: string) => `2027-01-31T${time}:00Z`;
const order = (order_id: string, customer_id: string, amount: string, time: string) => ({
  order_id,
  customer_id,
  amount,
  placed_at: at(time),
});
const payment = (order_id: string, paid: string, time: string) => ({ order_id, paid, paid_at: at(time) });
const customers = [{ customer_id: 'ines', country: 'PT' }];

async function run(orders: ReturnType<typeof order>[], payments: ReturnType<typeof payment>[]) {
  const job = await testJob(shop);
  await job.feed('customers', customers);
  await job.feed('orders', orders);
  await job.restart();
  await job.feed('payments', payments);
  await job.advanceWatermark(at('23:00'));
  return job;
}

test('an order that is sent twice counts once', async () => {
  const job = await run(
    [order('a', 'ines', '20.00', '10:00'), order('a', 'ines', '20.00', '10:01')],
    [payment('a', '20.00', '10:05')],
  );
  expect(job.rows('totals')).toEqual([{ country: 'PT', orders: 1, revenue: '20.00' }]);
});

test('an order that is paid late, or never, does not count', async () => {
  const orders = ['a', 'b', 'c'].map((id) => order(id, 'ines', '5.00', '10:00'));
  const job = await run(orders, [payment('a', '5.00', '10:30'), payment('b', '5.00', '10:31')]);
  expect(job.rows('archive').map(({ order_id }) => order_id)).toEqual(['a']);
});

test('a sale is filed under the hour of its payment, even if its customer is not known', async () => {
  const job = await run([order('a', 'omar', '7.50', '08:50')], [payment('a', '7.50', '09:02')]);
  expect(job.rows('archive')).toEqual([
    { order_id: 'a', country: 'unknown', paid: '7.50', dt: '2027-01-31', hr: '09' },
  ]);
});

test('a payment that falls short by more than the tolerance raises an alert', async () => {
  const orders = ['a', 'b'].map((id) => order(id, 'ines', '10.00', '10:00'));
  const job = await run(orders, [payment('a', '9.95', '10:01'), payment('b', '9.94', '10:01')]);
  expect(job.rows('alerts')).toEqual([{ order_id: 'b', customer_id: 'ines', missing: '0.06' }]);
});

test('the totals are exact on a simulated AWS with faults', async () => {
  const minutes = Array.from({ length: 40 }, (_, index) => 10 + index);
  const orders = minutes.flatMap((minute) => Array(2).fill(order(`o${minute}`, 'ines', '2.50', `10:${minute}`)));
  const payments = minutes.map((minute) => payment(`o${minute}`, '2.50', `10:${minute + 1}`));
  const result = await simulateJob(shop, { rows: { customers, orders, payments } });
  expect(result.rows('totals')).toEqual([{ country: 'PT', orders: 40, revenue: '100.00' }]);
});

test('no resource has a fixed name, and Athena knows every hour', () => {
  const context = { 'aws:cdk:bundling-stacks': [], 'freshet:partitionRangesFromExpressions': true };
  const template = Template.fromStack(new ShopStack(new App({ context }), 'shop'));
  template.allResourcesProperties('AWS::Kinesis::Stream', { Name: Match.absent() });
  template.allResourcesProperties('AWS::DynamoDB::Table', { TableName: Match.absent() });
  template.allResourcesProperties('AWS::S3::Bucket', { BucketName: Match.absent() });
  template.hasResourceProperties('AWS::Glue::Table', {
    TableInput: { Parameters: { 'projection.dt.type': 'date', 'projection.hr.range': '0,23' } },
  });
});
