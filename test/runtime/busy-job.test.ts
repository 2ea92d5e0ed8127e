// What a job under a steady load saves itself, counted on the simulated AWS.

import { expect, test } from 'vitest';
import { decodeMessages } from '../../engine/runtime/exchange/messages.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { countersOf, objectsUnder } from '../../simulation/run-graph.ts';
import { createWorld } from '../../simulation/world.ts';
import { wish } from '../simulation/deploy.ts';
import { paymentsJob } from '../support/payments.ts';

function countsOf(cloud) {
  return objectsUnder(cloud, 'output').flatMap((file) => `${Buffer.from(file)}`.match(/(?<="payments":)\d+/g) ?? []);
}

function deploy({ parallelism = 1, settings = {}, ...shards } = {}) {
  const { graph } = planScript(paymentsJob, {
    distributed: true,
    options: { 'parallelism.default': `${parallelism}`, ...settings },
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
  return { cloud, load, put: (lateMs: number) => put(stream.shards[0], 'one', lateMs) };
}

test('a pause in the middle of a window loses no row', async () => {
  const { cloud, load } = deploy();
  await load(80, 300);
  await wish(cloud, 'pause');
  await cloud.runFor(20_000);
  expect((await cloud.inspect()).record.hold.frozen).toBe(true);

  await wish(cloud, null);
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
    for (const letter of decodeMessages(Buffer.from(message.body, 'base64'))) kinds.add(letter.message.kind);
    onVisible(message);
  };
  await load(130, 20);
  expect((await countersOf(cloud)).written).toBeGreaterThan(4000);
  expect([...kinds]).toEqual(['wake']);
  const lanes = cloud.exchange.shards.map(({ records }) =>
    decodeMessages(records.at(-1).data).map(({ to }) => to.part),
  );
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

const single = { 'freshet.layout': 'single' };

test.each(['8 s', '10 s', '12 s'])(
  'at a latency of %s, batches write the files, two windows each, and wake-ups read no state',
  async (latency) => {
    const { cloud, load } = deploy({ settings: { ...single, 'freshet.latency': latency }, hasTypicalTimes: true });
    cloud.account.disableTrigger('sweep');
    await load(165, 40);
    const totals = () => [cloud.models.sqs.sentUnits, cloud.models.calls.get('GetObjectCommand')];
    const before = totals();
    await load(360, 40);
    // Each file reads only the marker that is there already.
    expect(totals().map((total, index) => total - before[index])).toEqual([3, 3]);
  },
);

test.each([
  ['has just gone quiet', 20, 76],
  ['was quiet before', 0, 61],
])('a file is written on a wake-up if its shard %s', async (_when, busySeconds, withinSeconds) => {
  const { cloud, load, put } = deploy({ settings: single });
  put(0);
  await cloud.runFor(40_000 - 1000 * busySeconds);
  await load(busySeconds, 1);
  // It closes the first window.
  put(-60_000);
  while (!(await countersOf(cloud))?.written) await cloud.runFor(500);
  await cloud.runFor(1000 * withinSeconds - 3000);
  expect(countsOf(cloud)).toEqual([]);
  await cloud.runFor(3000);
  expect(countsOf(cloud)).not.toEqual([]);
});
