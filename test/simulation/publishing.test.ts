// Commits that are too large for one invocation, with limits that are scaled down to keep the runs short.
import { expect, test } from 'vitest';
import { readPartitions } from '../../engine/runtime/control/survey.ts';
import { limitsFor } from '../../engine/runtime/partition/limits.ts';
import { createWorld } from '../../simulation/world.ts';
import { deploy, graphOf } from './large-window.ts';

const seeds = Number(process.env.FRESHET_PUBLISHING_SEEDS ?? 2);
const small = limitsFor(8 * 2 ** 20);
const limits = { ...small, sinks: { ...small.sinks, uploadPartBytes: 100_000 } };
const upTo = (length: number) => Array.from({ length }, (_, index) => index);
const pairs = `SELECT k || '-' || CAST(a AS STRING) || '-' || CAST(b AS STRING), CAST(b AS BIGINT)
  FROM input CROSS JOIN UNNEST(parts) AS x(a) CROSS JOIN UNNEST(parts) AS y(b)`;
const expectOnceEach = (keys: string[], count: number) =>
  expect([keys.length, new Set(keys).size]).toEqual([count, count]);

test("a source's fan-out that is larger than its memory goes out over many commits", async () => {
  const { cloud, send, written } = deploy('s3', pairs, { limits });
  send({ k: 'first', parts: upTo(300) });
  cloud.world.scheduler.after(4500, () => send({ k: 'second', parts: upTo(10) }));
  await cloud.runUntilQuiet(1_800_000);
  expect(cloud.world.faults.met.get('function out of memory')).toBeUndefined();
  expectOnceEach(written(), 300 * 300 + 10 * 10);
  expect(cloud.world.faults.met.get('file uploaded in parts')).toBeGreaterThan(3);
  expect(cloud.models.s3.uploads.size).toBe(0);
});

test.each([
  ['a source', pairs, 3 * 90 * 90],
  [
    'a join',
    `SELECT a.k || '-' || b.k, CAST(1 AS BIGINT) FROM (${pairs.replace('AS STRING), CAST', 'AS STRING) AS k, CAST')} WHERE a = 0) a JOIN (SELECT k || CAST(c AS STRING) AS k FROM input CROSS JOIN UNNEST(parts) AS z(c) WHERE k = 'a') b ON LEFT(a.k, 0) = LEFT(b.k, 0)`,
    3 * 90 * 90,
  ],
])('the fan-out of %s loses and repeats nothing under faults', async (_name, query, count) => {
  for (let seed = 1; seed <= seeds; seed++) {
    const world = createWorld(seed);
    const { cloud, send, written } = deploy('s3', query, { world, limits });
    for (const [index, k] of ['a', 'b', 'c'].entries())
      world.scheduler.after(index * 3000, () => send({ k, parts: upTo(90) }));
    world.faults.begin();
    await cloud.runFor(200_000);
    world.faults.end();
    await cloud.runUntilQuiet();
    expectOnceEach(written(), count);
  }
});

test('a source whose sink is slow leaves later records in their stream, and repeats no row', async () => {
  const { cloud, send, written } = deploy('kinesis', pairs);
  send({ k: 'first', parts: upTo(260) });
  for (const later of upTo(10))
    cloud.world.scheduler.after(8000 * later, () => send({ k: `later${later}`, parts: [1] }));
  await cloud.runUntilQuiet(1_800_000);
  expectOnceEach(written(), 260 * 260 + 10);
});

test("an edit in the middle of a batch's output lets the earlier steps finish it", async () => {
  const { cloud, send, written } = deploy('s3', pairs, { limits });
  cloud.models.s3.down.add('sink');
  send({ k: 'first', parts: upTo(200) });
  await cloud.runFor(120_000);
  const [{ progress }] = await readPartitions(await cloud.inspect());
  expect(progress.unfinished).toBeDefined();
  cloud.redeploy(graphOf('s3', 'SELECT k, CAST(1 AS BIGINT) FROM input'));
  await cloud.runFor(120_000);
  cloud.models.s3.down.clear();
  await cloud.runFor(600_000);
  send({ k: 'second', parts: upTo(200) });
  await cloud.runUntilQuiet();
  expectOnceEach(written(), 200 * 200 + 1);
});
