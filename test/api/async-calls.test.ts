import { describe, expect, test } from 'vitest';
import * as api from '../../engine/api/index.ts';
import { GraphHarness } from '../../testing/graph-harness.ts';
import { simulateJob, testJob } from '../../testing/index.ts';
import { asInserts, planForTest, readChanges, sourcesOfTable } from '../../testing/job-tables.ts';
import { source } from './streams.ts';

const programs = {
  'an async function': (call, options) => async (env) => {
    const tables = api.StreamTableEnvironment.create(env);
    const f = api.asyncScalarFunction({ parameters: ['INT NOT NULL'], returns: 'INT', eval: call, ...options });
    tables.createTemporarySystemFunction('f', f);
    await tables.executeSql(
      "CREATE TABLE `in` (`value` INT) WITH ('connector' = 'kinesis', 'stream' = 's', 'format' = 'json')",
    );
    await tables.executeSql(
      "CREATE TABLE `out` WITH ('connector' = 'blackhole') AS SELECT f(`value`) AS `value` FROM `in`",
    );
  },
  mapAsync: (call, options) => (env) =>
    source(env)
      .mapAsync(call, options)
      .sinkTo(() => {})
      .name('out'),
};
const rowsOf = (values) => values.map((value) => ({ value }));
const setAside = { 'freshet.bad-records': 'set-aside' };

/** Gives ten times its argument, after it has failed as often as `failures` says for that argument. */
function service(failures = {}) {
  const asked = [];
  const times = [];
  async function call(value) {
    asked.push(value);
    times.push(performance.now());
    if (asked.filter((other) => other === value).length <= (failures[value] ?? 0)) throw new Error('429');
    return value === 0 ? null : value * 10;
  }
  return { asked, times, call };
}

async function started(program, configuration = {}) {
  const job = await testJob({ program, configuration });
  async function send(values) {
    const before = job.changes('out').length;
    await job.feed('in', rowsOf(values));
    return job
      .changes('out')
      .slice(before)
      .map(({ row }) => row.value);
  }
  return { ...job, send };
}

describe.each(Object.entries(programs))('%s', (_name, programOf) => {
  test('only the call that failed is tried again, with growing pauses', async () => {
    const { asked, times, call } = service({ 2: 3 });
    const job = await started(programOf(call, { retry: { initialDelay: 10, multiplier: 3 } }));
    expect(await job.send([1, 2, 3])).toEqual([10, 20, 30]);
    expect(asked).toEqual([1, 2, 3, 2, 2, 2]);
    expect(times[5] - times[4]).toBeGreaterThan(80);
  });

  test('a call that fails for good costs its own row', async () => {
    const { asked, call } = service({ 2: 9 });
    const job = await started(programOf(call, { retry: { maxAttempts: 2, initialDelay: 0 } }), setAside);
    expect(await job.send([1, 2, 3])).toEqual([10, 30]);
    expect([asked, job.counts().setAside]).toEqual([[1, 2, 3, 2, 2], 1]);
  });

  test('ifException and ifResult choose what is tried again', async () => {
    const { asked, call } = service({ 2: 1 });
    const retry = { maxAttempts: 1, initialDelay: 0, ifException: () => false, ifResult: (result) => result === 30 };
    const job = await started(programOf(call, { retry, cache: {} }), setAside);
    expect(await job.send([1, 2, 3])).toEqual([10, 30]);
    expect(await job.send([1, 2, 3])).toEqual([10, 20, 30]);
    expect(asked).toEqual([1, 2, 3, 3, 2, 3, 3]);
  });

  test('the timeout covers the retries, and tells the last error', async () => {
    const { asked, call } = service({ 1: 9 });
    const job = await started(programOf(call, { timeout: 20, retry: { initialDelay: '1 h' } }));
    await expect(job.send([1])).rejects.toThrow('got no answer within 20 ms. Its last try threw: 429');
    expect(asked).toEqual([1]);
  });

  test('the rate limit spaces calls and retries, and waiting for it is no timeout', async () => {
    const { times, call } = service({ 1: 1 });
    const job = await started(programOf(call, { rateLimit: 100, retry: { initialDelay: 0 } }));
    const startMs = performance.now();
    expect(await job.send([1, 2, 3, 4, 5, 6])).toHaveLength(6);
    for (const [index, timeMs] of times.entries()) expect(timeMs - startMs).toBeGreaterThan(index * 10 - 3);
    const slow = await started(programOf(service().call, { rateLimit: 20, timeout: 30 }));
    expect(await slow.send([1, 2, 3])).toEqual([10, 20, 30]);
  });

  test('the cache shares equal calls, and forgets what is old or least recently used', async () => {
    const { asked, call } = service();
    const job = await started(
      programOf(call, { cache: { maxRows: 2, expireAfterWrite: '1 min', cacheMissingKey: false } }),
    );
    expect(await job.send([1, 1, 2, 0, 1])).toEqual([10, 10, 20, null, 10]);
    await job.restart();
    await job.send([0, 1, 3]);
    await job.send([1, 2]);
    await job.advanceClock(60_000);
    await job.send([1]);
    expect(asked).toEqual([1, 2, 0, 0, 3, 2, 1]);
  });

  test('a step that is taken again after a failed call makes only that call again', async () => {
    const { asked, call } = service({ 3: 2 });
    const graph = await planForTest({ program: programOf(call, { retry: { maxAttempts: 0 } }) }, false);
    const [node] = sourcesOfTable(graph, 'in');
    const step = () => new GraphHarness(graph).feed(node.id, readChanges(node, asInserts(rowsOf([1, 1, 2, 3])), 'UTC'));
    await expect(step()).rejects.toThrow('429');
    await expect(step()).rejects.toThrow('429');
    await step();
    expect(asked).toEqual([1, 1, 2, 3, 3, 3]);
    await step();
    expect(asked.slice(6)).toEqual([1, 1, 2, 3]);
  });

  test.each([
    [{ retry: { maxAttemps: 2 } }, 'has no option maxAttemps'],
    [{ retry: 3 }, 'cannot be 3'],
    [{ retry: { multiplier: 0.5 } }, 'cannot be 0.5'],
    [{ rateLimit: '10/s' }, 'cannot be 10/s'],
    [{ cache: { expireAfterWrite: 'soon' } }, 'cannot be "soon"'],
  ])('%j is refused', async (options, reason) => {
    await expect(started(programOf(service().call, options))).rejects.toThrow(reason);
  });
});

describe("Flink's settings", () => {
  const programOf = programs['an async function'];
  const settings = (given) =>
    Object.fromEntries(Object.entries(given).map(([key, value]) => [`table.exec.async-scalar.${key}`, value]));

  // Flink 2.3 makes three calls when max-attempts is 2.
  test.each([
    [{}, 4],
    [{ 'max-attempts': '2', 'retry-delay': '1 ms' }, 3],
    [{ 'retry-strategy': 'NO_RETRY' }, 1],
  ])('under %j a call that always fails is made %i times', async (given, count) => {
    const { asked, call } = service({ 1: 9 });
    const job = await started(programOf(call, {}), settings(given));
    await expect(job.send([1])).rejects.toThrow('The function F threw Error: 429');
    expect(asked).toHaveLength(count);
  });

  test('they give the capacity and the timeout, unless the function has its own', async () => {
    const order = [];
    const slow = async (value) => order.push(value) && order.push(await Promise.resolve(-value));
    const hangs = () => new Promise(() => {});
    const given = settings({ timeout: '5 ms', 'max-concurrent-operations': '1' });
    await (await started(programOf(slow, {}), given)).send([1, 2]);
    expect(order).toEqual([1, -1, 2, -2]);
    await expect((await started(programOf(hangs, {}), given)).send([1])).rejects.toThrow('within 5 ms');
    await expect((await started(programOf(hangs, { timeout: 7 }), given)).send([1])).rejects.toThrow('within 7 ms');
    await expect(started(programOf(hangs, {}), settings({ 'retry-strategy': 'often' }))).rejects.toThrow(
      "cannot be 'often'",
    );
  });

  test.each([
    ['is tried again', {}, {}],
    ['fails its step', { retry: { maxAttempts: 0 } }, { 'freshet.bad-records': 'fail' }],
  ])('deployed, a call that %s repeats no other', async (_, options, configuration) => {
    const { asked, call } = service({ 7: 1 });
    const values = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11];
    const job = { program: programOf(call, options), configuration };
    const result = await simulateJob(job, { rows: { in: rowsOf(values) }, faults: false });
    expect(result.rows('out').map(({ value }) => value / 10)).toEqual(values);
    expect(asked.toSorted((a, b) => a - b)).toEqual([1, 2, 3, 4, 5, 6, 7, 7, 8, 9, 10, 11]);
  });
});
