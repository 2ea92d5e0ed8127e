// A deployed job whose state table is set back stops with a remedy, and skips nothing.
import { expect, test } from 'vitest';
import { revise } from '../../engine/runtime/checkpoint/job-record.ts';
import { askToReconcile } from '../../engine/runtime/control/reconcile.ts';
import { jobStatus } from '../../engine/runtime/status/partition-status.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud, simulatedNames } from '../../simulation/cloud.ts';
import { objectsUnder } from '../../simulation/run-graph.ts';
import { createWorld } from '../../simulation/world.ts';

const plan = (parallelism: number) =>
  planScript(
    `SET 'parallelism.default' = '${parallelism}';
    CREATE TABLE t (id INT, at_clock AS PROCTIME()) WITH ('connector' = 'kinesis', 'stream' = 't', 'format' = 'json');
    CREATE TABLE o (id INT) WITH ('connector' = 'filesystem', 'path' = 'o', 'format' = 'csv', 'sink.rolling-policy.rollover-interval' = '1 min');
    INSERT INTO o SELECT id FROM (SELECT id, ROW_NUMBER() OVER (PARTITION BY id ORDER BY at_clock) AS n FROM t) WHERE n = 1`,
    { distributed: true },
  ).graph;

function deploy() {
  const log: string[] = [];
  const cloud = new SimulatedCloud({ world: createWorld(1), graph: plan(1), log: (text) => log.push(text) });
  const { dynamodb } = cloud.models;
  const stream = cloud.stream('t');
  const write = (request) => dynamodb.operations.BatchWriteItemCommand.run({ RequestItems: { state: [request] } });
  const ids = () => objectsUnder(cloud, 'o').flatMap((file) => Buffer.from(file).toString().match(/\d+/g));
  return {
    cloud,
    log,
    ids: () => ids().sort().join(' '),
    async send(id?: number) {
      if (id) stream.append(stream.shards[0], 'key', Buffer.from(JSON.stringify({ id })));
      await cloud.runFor(12 * 60_000);
    },
    setItems(items) {
      for (const Key of dynamodb.items) write({ DeleteRequest: { Key } });
      for (const Item of items) write({ PutRequest: { Item } });
    },
    async reset() {
      const deployment = await cloud.inspect();
      await revise(deployment.options.store, deployment.record, { wanted: 'reset' });
      await askToReconcile(deployment);
    },
  };
}

const isHeadOf = (part: RegExp) => (item) => item.sk.S === 'head' && part.test(item.pk.S);
const without = (isLost) => (_old, now) => now.filter((item) => !isLost(item));

test.each([
  ['a point-in-time restore', (old) => old, /had reached commit \d+ and is now at \d+/],
  ["the loss of a shard's head", without(isHeadOf(/shardId/)), /now has no checkpoint/],
  ["the loss of a keyed partition's head", without(isHeadOf(/\/0$/)), /now has no checkpoint/],
])('after %s the job stops and says why, and goes on once the items are back', async (_, damage, message) => {
  const { cloud, log, ids, send, setItems } = deploy();
  await send(1);
  const old = cloud.models.dynamodb.items;
  await send(2);
  const newest = cloud.models.dynamodb.items;
  setItems(damage(old, newest));
  await send(3);
  expect(ids()).toBe('1 2');
  await expect(jobStatus(await cloud.inspect())).rejects.toThrow(message);
  expect(log.join('\n')).toMatch(/sweep: .*has been restored.*freshet reset/s);

  const isNewer = (item) =>
    newest.some((own) => own.pk.S === item.pk.S && Number(own.epoch?.N) < Number(item.epoch?.N));
  setItems([...newest, ...cloud.models.dynamodb.items.filter((item) => item.sk.S !== 'head' || isNewer(item))]);
  await send(2);
  await send(4);
  expect(ids()).toBe('1 2 3 4');
});

test('a reset gets a restored job going again, even from before an upgrade', async () => {
  const { cloud, ids, send, setItems, reset } = deploy();
  await send(1);
  const old = cloud.models.dynamodb.items;
  cloud.redeploy(plan(2));
  await send(2);
  const { generation } = (await cloud.inspect()).record;
  setItems(old);
  cloud.redeploy(plan(2));
  await send(3);
  expect(ids()).toBe('1 2');
  await expect(jobStatus(await cloud.inspect())).rejects.toThrow('from before its last upgrade');
  await reset();
  await send();
  await send(4);
  expect(ids()).toBe('1 2 3 4');
  expect((await cloud.inspect()).record.generation).toBeGreaterThan(generation);
});

test('a job whose record is lost does not start afresh', async () => {
  const { cloud, send, setItems } = deploy();
  await send(1);
  setItems(cloud.models.dynamodb.items.filter(({ pk }) => pk.S !== 'job'));
  await expect(cloud.inspect()).rejects.toThrow('its record is no longer in the state table');
});

test('a restore that no sweep could see writes over no file, and leaves none out', async () => {
  const { cloud, ids, send, setItems } = deploy();
  await send(1);
  const old = cloud.models.dynamodb.items;
  await send(2);
  setItems(old);
  cloud.models.s3.bucket(simulatedNames.stateBucket).clear();
  await send(3);
  expect(ids()).toBe('1 2 3');
});
