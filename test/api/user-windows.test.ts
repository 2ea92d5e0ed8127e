// What Flink's recorded answers cannot show of evictors, assigners, generators and windows' state.
import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import * as api from '../../engine/api/index.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { objectsUnder } from '../../simulation/run-graph.ts';
import { tinyLimits } from '../../simulation/tiny-limits.ts';
import { createWorld } from '../../simulation/world.ts';
import { planForTest } from '../../testing/job-tables.ts';
import { scratchFolder } from '../support/files.ts';
import { collected, driven, environments, timed } from './streams.ts';

const at = (...times) => times.map((ts) => ({ ts }));
const tens = (input) => timed(input).windowAll(api.TumblingEventTimeWindows.of(10));
const everyThird = {
  onEvent(_event, time, context) {
    context.state = (context.state ?? 0) + 1;
    if (context.state % 3 === 0) context.emitWatermark(time - 1);
  },
};
const strategy = api.WatermarkStrategy.forGenerator(everyThird, ({ ts }) => ts);
const showWatermark = { processElement: (_, { timerService }) => [Math.max(0, timerService.currentWatermark())] };

test('unordered results come as their calls return, each with its own timestamp', async () => {
  const answer = async ({ ts }) => {
    for (let turn = ts; turn < 30; turn++) await setImmediate();
    return ts;
  };
  const stamped = { processElement: (value, { timestamp }) => [`${value}@${timestamp}`] };
  const job = await driven((input) => timed(input).mapAsync(answer, { ordered: false }).process(stamped));
  expect(await job.send(at(10, 1, 20))).toEqual(['20@20', '10@10', '1@1']);
});

test('a generator that no source runs keeps its state across a restart', async () => {
  const job = await driven((input) =>
    input
      .union(input.filter(() => false))
      .assignTimestampsAndWatermarks(strategy)
      .process(showWatermark),
  );
  const seen = [];
  for (const ts of [10, 20, 30, 40]) {
    seen.push(...(await job.send(at(ts))));
    await job.restart();
  }
  expect(seen).toEqual([0, 0, 0, 29]);
});

test('each file has a generator of its own', async () => {
  const { env } = environments();
  const seen = [];
  const firsts = {
    onEvent(line, _time, context) {
      context.state ??= line;
      seen.push(context.state);
    },
  };
  const lines = env.readTextFile(scratchFolder({ a: '1\n2\n', b: '3\n4\n' }));
  await collected(lines.assignTimestampsAndWatermarks(api.WatermarkStrategy.forGenerator(firsts, Number)));
  expect(seen).toEqual(['1', '1', '3', '3']);
});

test("a window's function that throws changes no state and evicts nothing", async () => {
  const counting = {
    windowState: { calls: api.valueState() },
    process(elements, { windowState: { calls } }) {
      calls.update((calls.value() ?? 0) + 1);
      if (elements.at(-1).ts === 2) throw new Error('not now');
      return [`${calls.value()}: ${elements.map(({ ts }) => ts)}`];
    },
  };
  const build = (input) =>
    tens(input).trigger(api.CountTrigger.of(1)).evictor(api.CountEvictor.of(1, true)).process(counting);
  const job = await driven(build, { 'freshet.bad-records': 'set-aside' });
  expect(await job.send(at(1, 2, 3, 4))).toEqual(['1: 1', '2: 1,2,3', '3: 3,4']);
});

test('an aggregate has state in its second function, and state with a TTL expires', async () => {
  const change = {
    globalState: { last: api.valueState({ ttl: '1 min' }) },
    *process({ ts }, { globalState: { last } }) {
      yield ts - (last.value() ?? 0);
      last.update(ts);
    },
  };
  const job = await driven((input) => tens(input).reduce((_, latest) => latest, change));
  expect(await job.send(at(1, 5, 12, 25))).toEqual([5, 7]);
  await job.advanceClock(Date.parse('2100-01-01'));
  expect(await job.send(at(31))).toEqual([25]);
});

test('a reduce of a window that its evictor has emptied gives nothing', async () => {
  const job = await driven((input) =>
    tens(input)
      .evictor({ evictBefore: (all) => all.filter(({ value }) => value.ts > 9) })
      .sum('ts'),
  );
  expect(await job.send(at(1, 11, 21))).toEqual(at(11));
});

test('an assigner may give Dates, and serves a join', async () => {
  const { env } = environments();
  const months = api.windowAssigner({
    name: 'months',
    assignWindows: ({ ts }) => [
      { start: new Date(Date.UTC(2026, ts.getUTCMonth())), end: Date.UTC(2026, ts.getUTCMonth() + 1) },
    ],
  });
  const days = (...texts) => timed(env.fromData(texts.map((day) => ({ day, ts: new Date(`2026-${day}`) }))));
  const pairs = days('01-31', '02-01')
    .join(days('02-28', '03-01'))
    .where(() => 0)
    .equalTo(() => 0)
    .window(months);
  expect(await collected(pairs.apply((a, b) => `${a.day} ${b.day}`))).toEqual(['02-01 02-28']);
});

const assigned =
  (windows, more = {}) =>
  (input) =>
    timed(input)
      .windowAll(api.windowAssigner({ name: 'own', assignWindows: () => windows, ...more }))
      .sum('ts');

test.each([
  [assigned([{ start: 5, end: 5 }]), 'gave a window from 5 to 5'],
  [assigned({ start: 0, end: 5 }), 'gave no array'],
  [assigned([{ start: 0 }]), "A window's end is undefined"],
  [
    assigned(
      [
        { start: 0, end: 1 },
        { start: 2, end: 3 },
      ],
      { merges: true },
    ),
    'several windows that merge',
  ],
  [
    (input) =>
      tens(input)
        .evictor({ evictBefore: (all) => all.map(({ value }) => value) })
        .sum('ts'),
    'must return those of its elements',
  ],
  [
    (input) =>
      tens(input)
        .evictor({ evictAfter: (all) => void all.pop() })
        .sum('ts'),
    'must return those of its elements',
  ],
  [
    (input) =>
      timed(input)
        .windowAll(api.EventTimeSessionWindows.withGap(5))
        .process({ windowState: { n: api.valueState() }, process() {} }),
    'cannot have windowState',
  ],
  [
    (input) => input.assignTimestampsAndWatermarks(api.WatermarkStrategy.forGenerator({ async onEvent() {} }, () => 0)),
    'must not be async',
  ],
])('a mistake gets a clear error (%#)', async (build, message) => {
  await expect(driven(build).then((job) => job.send(at(1, 20)))).rejects.toThrow(message);
});

test.each([1, 2, 3])(
  'all of it gives the same rows deployed, under faults and through a rescale (seed %i)',
  async (seed) => {
    const events = api.defineTable({
      name: 'events',
      columns: { key: 'STRING', ts: 'BIGINT', n: 'INT' },
      options: { connector: 'kinesis', stream: 'events', format: 'json' },
    });
    const out = api.defineTable({
      name: 'out',
      columns: { line: 'STRING' },
      options: { connector: 'filesystem', path: 'out', format: 'raw' },
    });
    // With no state, it would never emit a watermark.
    const lagging = {
      onEvent(_event, time, context) {
        if (context.state !== undefined) context.emitWatermark(context.state - 1);
        context.state = time;
      },
    };
    const sizeOf = (key) => (key < 'c' ? 20_000 : 50_000);
    const startOf = (key, ts) => ts - (ts % sizeOf(key));
    const byKey = api.windowAssigner({
      name: 'by key',
      assignWindows: ({ key }, time) => [{ start: startOf(key, time), end: startOf(key, time) + sizeOf(key) }],
    });
    const numbering = {
      windowState: { firings: api.valueState() },
      globalState: { total: api.valueState() },
      *process(elements, { key, windowState: { firings }, globalState: { total } }) {
        firings.update((firings.value() ?? 0) + 1);
        total.update((total.value() ?? 0) + 1);
        yield { line: `${key} ${elements.map(({ n }) => n)} ${firings.value()} ${total.value()}` };
      },
    };
    function program(env) {
      const keyed = env
        .fromSource(
          events,
          api.WatermarkStrategy.forGenerator(lagging, ({ ts }) => Number(ts)),
        )
        .keyBy(({ key }) => key);
      const running = keyed
        .window(byKey)
        .trigger(api.CountTrigger.of(1))
        .evictor(api.CountEvictor.of(2))
        .process(numbering);
      const sums = keyed
        .window(byKey)
        .sum('n')
        .mapAsync(async ({ key, n }) => ({ line: `sum ${key} ${n}` }), { ordered: false });
      running.union(sums).sinkTo(out);
    }
    const planned = (parallelism) =>
      planForTest({ program, configuration: { 'parallelism.default': `${parallelism}` } }, true);

    const world = createWorld(seed);
    const { random, scheduler, faults } = world;
    const cloud = new SimulatedCloud({
      world,
      graph: await planned(2),
      sourceShardCount: 2,
      limits: seed === 1 ? tinyLimits : undefined,
    });
    const stream = cloud.stream('events');
    const send = (event, shard = stream.shardOf(event.key)) =>
      stream.append(shard, event.key, Buffer.from(JSON.stringify(event)));
    const sent = [];
    faults.begin();
    for (let n = 0; n < 80; n++) {
      if (n === 40) cloud.redeploy(await planned(3));
      await cloud.runFor(random.between(1, 8000));
      sent.push({ key: random.pick([...'abcd']), ts: scheduler.nowMs, n });
      send(sent.at(-1));
    }
    faults.end();
    // The gaps let every process go cold, so the last watermark comes only of a generator's stored state.
    for (const _ of [1, 2]) {
      await cloud.runFor(3_600_000);
      for (const shard of stream.openShards) send({ key: 'z', ts: scheduler.nowMs, n: 0 }, shard);
    }
    await cloud.runUntilQuiet();

    const expected = sent.flatMap(({ key, ts, n }) => {
      const ofKey = sent.filter((other) => other.key === key);
      const ofWindow = ofKey.filter((other) => startOf(key, other.ts) === startOf(key, ts)).map((other) => other.n);
      const soFar = ofWindow.filter((other) => other <= n);
      const line = `${key} ${soFar.slice(-2)} ${soFar.length} ${ofKey.filter((other) => other.n <= n).length}`;
      return n === ofWindow[0] ? [line, `sum ${key} ${ofWindow.reduce((a, b) => a + b)}`] : line;
    });
    const lines = objectsUnder(cloud, 'out').flatMap((content) =>
      Buffer.from(content).toString().trimEnd().split('\n'),
    );
    expect(lines.filter((line) => !line.includes('z')).sort()).toEqual(expected.sort());
  },
);
