// Adds up each customer's orders by the minute.
import { defineTable, StreamExecutionEnvironment, TumblingEventTimeWindows, WatermarkStrategy } from 'freshet';

const orders = defineTable({
  name: 'orders',
  columns: { customer: 'STRING NOT NULL', amount: 'DOUBLE NOT NULL', placed_at: 'TIMESTAMP_LTZ(3) NOT NULL' },
  options: { connector: 'kinesis', stream: 'orders', format: 'json', 'json.timestamp-format.standard': 'ISO-8601' },
});

const totals = defineTable({
  name: 'totals',
  columns: { customer: 'STRING', minute_start: 'TIMESTAMP_LTZ(3)', total: 'DOUBLE' },
  options: { connector: 'filesystem', path: 'output/totals', format: 'json' },
});

const env = StreamExecutionEnvironment.getExecutionEnvironment();

env
  .fromSource(
    orders,
    WatermarkStrategy.forBoundedOutOfOrderness('5 s', (order) => order.placed_at),
  )
  .keyBy((order) => order.customer)
  .window(TumblingEventTimeWindows.of('1 min'))
  .reduce(
    (sum, order) => ({ ...order, amount: sum.amount + order.amount }),
    ({ amount }, { key, window }) => [{ customer: key, minute_start: new Date(window.start), total: amount }],
  )
  .uid('totals')
  .sinkTo(totals);

await env.execute('order-totals');
