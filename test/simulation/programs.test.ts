// Jobs with the user's own code, on three shards that are resharded, under faults, and through a rescale.
import { expect, test } from 'vitest';
import { defineTable } from '../../engine/api/index.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { objectsUnder } from '../../simulation/run-graph.ts';
import { tinyLimits } from '../../simulation/tiny-limits.ts';
import { createWorld } from '../../simulation/world.ts';
import { planForTest } from '../../testing/job-tables.ts';

const planned = (job, parallelism) =>
  planForTest({ ...job, configuration: { 'parallelism.default': `${parallelism}` } }, true);
const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();

function rowsUnder(cloud, prefix) {
  const lines = objectsUnder(cloud, prefix).flatMap((content) => Buffer.from(content).toString().trimEnd().split('\n'));
  return sorted(lines.map((line) => JSON.parse(line)));
}

function send(cloud, name, key, event, shard = cloud.stream(name).shardOf(key)) {
  cloud.stream(name).append(shard, key, Buffer.from(JSON.stringify(event)));
}

function groupsOf(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups.values()];
}

const jobs = {
  'fraud-detector.ts': {
    stream: 'charges',
    prefix: 'output/alerts',
    expected: (charges) =>
      groupsOf(charges, ({ card }) => card).flatMap((own) =>
        own.slice(1).flatMap(({ card, amount, ms }, i) => {
          const isFraud = own[i].amount < 1 && amount > 500 && ms - own[i].ms <= 60_000;
          return isFraud ? { card, amount, seconds_after_test: Math.round((ms - own[i].ms) / 1000) } : [];
        }),
      ),
  },
  'card-totals.sql': {
    stream: 'card-charges',
    prefix: 'output/card_totals',
    expected: (charges) =>
      groupsOf(charges, ({ card, ms }) => `${card} ${Math.floor(ms / 60_000)}`).map((group) => {
        const amounts = group.map(({ amount }) => amount);
        return {
          card: `****${group[0].card.slice(4)}`,
          charges: group.length,
          spread: Math.max(...amounts) - Math.min(...amounts),
        };
      }),
  },
};

const runs = Object.keys(jobs).flatMap((name) => [1, 2, 3, 4].map((seed) => [name, seed]));

test.each(runs)('%s loses and repeats nothing under seed %i', async (name, seed) => {
  const { stream, prefix, expected } = jobs[name];
  const job = { file: `examples/${name}` };
  const world = createWorld(seed);
  const { random, scheduler, faults } = world;
  const limits = seed % 2 === 1 ? tinyLimits : undefined;
  const cloud = new SimulatedCloud({ world, graph: await planned(job, 2), sourceShardCount: 3, limits });
  const charges = [];
  const charge = (card, amount, ms, shard) =>
    send(cloud, stream, card, { card, amount, charged_at: new Date(ms) }, shard);

  faults.begin();
  for (let i = 0; i < 150; i++) {
    if (i === 50) cloud.stream(stream).reshard();
    if (i === 100) cloud.redeploy(await planned(job, 3));
    await cloud.runFor(random.between(1, 8000));
    const [card, amount] = [`4000-${random.between(10, 19)}`, random.pick([0.5, 20, 900])];
    charges.push({ card, amount, ms: scheduler.nowMs });
    charge(card, amount, scheduler.nowMs);
  }
  for (const shard of cloud.stream(stream).openShards) charge('last', 5, scheduler.nowMs + 3_600_000, shard);
  await cloud.runFor(120_000);
  faults.end();
  await cloud.runUntilQuiet();
  expect(Math.min(faults.met.size, expected(charges).length)).toBeGreaterThan(2);
  expect(rowsUnder(cloud, prefix)).toEqual(sorted(expected(charges)));
});

test('broadcast state reaches every partition, and those that a rescale adds', async () => {
  const table = (name, options) =>
    defineTable({ name, columns: { word: 'STRING' }, options: { format: 'json', ...options } });
  const streamOf = (env, stream) => env.fromSource(table(stream, { connector: 'kinesis', stream }));
  const program = (env) =>
    streamOf(env, 'words')
      .keyBy(({ word }) => word)
      .connect(streamOf(env, 'prefixes').broadcast())
      .process({
        processElement: ({ word }, { broadcastState }) => [{ word: broadcastState.get('prefix') + word }],
        processBroadcastElement: ({ word }, { broadcastState }) => broadcastState.put('prefix', word),
      })
      .sinkTo(table('out', { connector: 'filesystem', path: 'out' }));
  const cloud = new SimulatedCloud({ world: createWorld(1), graph: await planned({ program }, 2) });
  const words = [...'abcdefghijklmnop'];
  send(cloud, 'prefixes', 'p', { word: 're' });
  for (const parallelism of [2, 4]) {
    cloud.redeploy(await planned({ program }, parallelism));
    await cloud.runFor(900_000);
    for (const word of words) send(cloud, 'words', word, { word });
    await cloud.runUntilQuiet();
  }
  expect(rowsUnder(cloud, 'out')).toEqual(sorted([...words, ...words].map((word) => ({ word: `re${word}` }))));
});

test('look-alike steps keep their own code and state while a deploy that swaps them takes over', async () => {
  const columns = { kind: 'STRING', n: 'INT' } as const;
  const events = defineTable({
    name: 'events',
    columns,
    options: { connector: 'kinesis', stream: 'events', format: 'json' },
  });
  const options = {
    connector: 'filesystem',
    path: 'totals',
    format: 'json',
    'sink.rolling-policy.rollover-interval': '1 s',
  };
  const branches = {
    sum: (keyed) => keyed.reduce((a, b) => ({ kind: 'sum', n: a.n + b.n })),
    product: (keyed) => keyed.reduce((a, b) => ({ kind: 'product', n: a.n * b.n })),
  };
  const inOrder = (...names) => {
    const program = (env) => {
      const keyed = env.fromSource(events).keyBy(() => 0);
      const [first, second] = names.map((name) => branches[name](keyed));
      first
        .union(second)
        .filter(({ kind }) => kind !== 'in')
        .sinkTo(defineTable({ name: 'totals', columns, options }));
    };
    return planned({ program }, 1);
  };
  const cloud = new SimulatedCloud({ world: createWorld(1), graph: await inOrder('sum', 'product') });
  for (const n of [2, 3, 4, 5, 6, 7, 8]) {
    if (n === 4) cloud.redeploy(await inOrder('product', 'sum'));
    send(cloud, 'events', 'key', { kind: 'in', n });
    await cloud.runFor(15_000);
  }
  await cloud.runUntilQuiet();
  const totals = { sum: [5, 9, 14, 20, 27, 35], product: [6, 24, 120, 720, 5040, 40_320] };
  expect(rowsUnder(cloud, 'totals')).toEqual(
    sorted(Object.entries(totals).flatMap(([kind, all]) => all.map((n) => ({ kind, n })))),
  );
});
