// One key with many sessions, or many elements that wait for a join.
import { expect, test } from 'vitest';
import * as api from '../../engine/api/index.ts';
import { Random } from '../../simulation/random.ts';
import { driven, source, timed } from './streams.ts';

test.each([1, 2, 3])('many open sessions merge and close in order, across restarts (seed %i)', async (seed) => {
  const random = new Random(seed);
  const job = await driven((input) =>
    timed(input, 20_000)
      .windowAll(api.EventTimeSessionWindows.withGap(10))
      .process((all, { window }) => [[window.start, window.end, all.length]]),
  );
  const times = Array.from({ length: 1500 }, (_, i) => 10 * i + random.between(0, 19_000));
  const emitted = [];
  for (let i = 0; i < times.length; i += 50) {
    emitted.push(...(await job.send(times.slice(i, i + 50).map((ts) => ({ ts })))));
    if (i % 400 === 0) await job.restart();
  }
  emitted.push(...(await job.send([{ ts: 100_000 }])));
  const sessions = [];
  for (const ts of times.toSorted((a, b) => a - b)) {
    const last = sessions.at(-1);
    if (last && ts <= last[1]) last.splice(1, 2, ts + 10, last[2] + 1);
    else sessions.push([ts, ts + 10, 1]);
  }
  expect(emitted).toEqual(sessions);
});

test('among many sessions, one from the start of time keeps its bounds', async () => {
  const start = Number.MIN_SAFE_INTEGER;
  const assignWindows = (_, time) => [{ start: time === 0 ? start : time, end: time + 2 }];
  const job = await driven((input) =>
    timed(input, 20_000)
      .windowAll(api.windowAssigner({ name: 'from the start', merges: true, assignWindows }))
      .process((all, { window }) => [[window.start, window.end, all.length]]),
  );
  await job.send([...Array.from({ length: 50 }, (_, i) => 10 * i), 2, 4].map((ts) => ({ ts })));
  const emitted = await job.send([{ ts: 100_000 }]);
  expect([emitted.length, ...emitted.slice(0, 2)]).toEqual([50, [start, 6, 3], [10, 12, 1]]);
});

test('an interval join tells an element that is a list from the elements of one time', async () => {
  const values = (stream) =>
    timed(stream, 1000)
      .map(({ value }) => value)
      .keyBy(() => 1);
  const job = await driven((input, env) =>
    values(input)
      .intervalJoin(values(source(env, 'other')))
      .between(-10, 10)
      .process((left, right) => JSON.stringify([left, right])),
  );
  const lefts = [[], [1, 2], 3, [4], 5, 6, [7], null];
  const times = [1, 2, 3, 3, 4, 4, 4, 5];
  await job.send(lefts.map((value, i) => ({ ts: times[i], value })));
  await job.restart();
  const pairs = await job.send([{ ts: 5, value: 'r' }], 'other');
  expect(pairs.sort()).toEqual(lefts.map((left) => JSON.stringify([left, 'r'])).sort());
});
