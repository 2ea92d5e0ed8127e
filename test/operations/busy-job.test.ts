// What a job under a steady load saves itself, counted on the simulated AWS.
import { expect, test } from 'vitest';
import { revise } from '../../engine/runtime/checkpoint/job-record.ts';
import { askToReconcile } from '../../engine/runtime/control/reconcile.ts';
import { openLetters } from '../../engine/runtime/distributed/messages.ts';
import { survey } from '../../engine/runtime/distributed/survey.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../testing/simulation/cloud.ts';
import { countersOf, objectsUnder } from '../../testing/simulation/run-graph.ts';
import { createWorld } from '../../testing/simulation/world.ts';
import { paymentsJob } from '../support/payments.ts';

function countsOf(cloud) {
  return objectsUnder(cloud, 'output').flatMap((file) => `${Buffer.from(file)}`.match(/(?<="payments":)\d+/g) ?? []);
}

function deploy({ parallelism = 1, ...shards } = {}) {
  const { graph } = planScript(paymentsJob, {
    distributed: true,
    options: { 'parallelism.default': `${parallelism}` },
  });
  const cloud = new SimulatedCloud({ world: createWorld(1), graph, ...shards });
  const stream = cloud.stream('payments');
  let sent = 0;
  function put(shard, customer: string, lateMs = 0) {
    const time = new Date(cloud.world.scheduler.nowMs - lateMs).toISOString();
    stream.append(shard, '', Buffer.from(JSON.stringify({ customer, transaction_datetime: time })));
  }
  async function load(seconds: number, rate: number) {
    for (let second = 0; second < seconds; second++) {
      for (const shard of stream.shards) for (let i = 0; i < rate; i++) put(shard, `c${sent++ % 3000}`);
      await cloud.runFor(1000);
    }
    return sent;
  }
  const keyed = async () => (await survey(await cloud.inspect())).at(-1).progress.input;
  return { cloud, load, keyed, put: (lateMs: number) => put(stream.shards[0], 'one', lateMs) };
}

test('a window puts its frames off, and still counts every row as soon as it closes', async () => {
  const { cloud, load, keyed } = deploy();
  await load(50, 300);
  expect((await keyed()).deferral.rows).toBeGreaterThan(5000);
  await load(25, 300);
  expect((await countersOf(cloud)).written).toBe(3000);
  await cloud.runUntilQuiet();
  expect(countsOf(cloud)).toEqual(new Array(3000).fill('6'));
});

test('rows that came for the next window stay folded, out of keyed state, and count in it', async () => {
  const { cloud, load, keyed } = deploy();
  const sent = await load(135, 300);
  const { foldedRows, stateEntries } = await keyed();
  expect(foldedRows).toBeGreaterThan(1000);
  expect(stateEntries).toBe(2);
  await cloud.runUntilQuiet();
  expect((await keyed()).foldedRows).toBeUndefined();
  expect([sent, countsOf(cloud)]).toEqual([40_500, new Array(6000).fill('6')]);
});

test('frames that were put off are applied within 90 s, though no more come', async () => {
  const { cloud, load, keyed, put } = deploy();
  await load(30, 300);
  put(120_000);
  await cloud.runFor(15_000);
  expect((await countersOf(cloud)).late).toBe(0);
  await cloud.runFor(75_000);
  expect([(await keyed()).deferral, (await countersOf(cloud)).late]).toEqual([null, 1]);
});

test('a pause does not wait for rows that were put off, and loses none', async () => {
  const { cloud, load, keyed } = deploy();
  await load(80, 300);
  expect((await keyed()).foldedRows).toBeGreaterThan(0);
  const deployment = await cloud.inspect();
  await revise(deployment.options.store, deployment.record, { wanted: 'pause' });
  await askToReconcile(deployment);
  await cloud.runFor(20_000);
  expect((await cloud.inspect()).record.hold.frozen).toBe(true);
  expect((await keyed()).foldedRows).toBeUndefined();

  await revise(deployment.options.store, (await cloud.inspect()).record, { wanted: null });
  await askToReconcile(await cloud.inspect());
  await load(55, 300);
  await cloud.runUntilQuiet();
  // The second minute had 20 s of load on each side of the pause.
  expect(countsOf(cloud).sort()).toEqual([...new Array(3000).fill('4'), ...new Array(3000).fill('6')]);
});

test('a commit sends one record to each shard of the exchange, and nobody asks a busy shard for time', async () => {
  const { cloud, load } = deploy({ parallelism: 6, sourceShardCount: 2, exchangeShardCount: 3 });
  await load(20, 20);
  const kinds = new Set<string>();
  const { onVisible } = cloud.models.sqs;
  cloud.models.sqs.onVisible = (message) => {
    for (const letter of openLetters(Buffer.from(message.body, 'base64'))) kinds.add(letter.message.kind);
    onVisible(message);
  };
  await load(130, 20);
  expect((await countersOf(cloud)).written).toBeGreaterThan(4000);
  expect([...kinds]).toEqual(['wake']);
  const lanes = cloud.exchange.shards.map(({ records }) => openLetters(records.at(-1).data).map(({ to }) => to.part));
  expect(lanes.map(String).sort()).toEqual(['0,3', '1,4', '2,5']);
});

test('a shard that stops sending a consumer rows says so, and is then asked', async () => {
  const { cloud, load, put } = deploy({ parallelism: 3 });
  await load(20, 20);
  for (let i = 0; i < 12; i++) {
    put(0);
    await cloud.runFor(5000);
  }
  expect((await countersOf(cloud)).written).toBe(401);
});
