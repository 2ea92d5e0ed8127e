import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Job, plan } from './job.ts';

function firing({ early, late, lateness }) {
  const settings = {
    'early-fire.enabled': early && 'true',
    'early-fire.delay': early,
    'late-fire.enabled': late && 'true',
    'late-fire.delay': late,
    'allow-lateness': lateness,
  };
  const given = Object.entries(settings).filter(([, value]) => value);
  return { options: Object.fromEntries(given.map(([key, value]) => [`table.exec.emit.${key}`, value])) };
}

const tumbling = (calls, table = 'a', time = 'ts') =>
  `SELECT ${calls} FROM ${table} GROUP BY k, TUMBLE(${time}, INTERVAL '10' SECOND)`;

test('an early result comes a delay after a change, and the final one only if it differs', async () => {
  const job = new Job(tumbling('SUM(v)'), firing({ early: '1 s' }));
  expect(await job.push('a', '+I 1 1 0', '+I 1 2 1', '+I 2 7 1')).toEqual([]);
  await job.restart();
  expect((await job.clock(1000)).sort()).toEqual(['+I 3', '+I 7']);
  expect(await job.clock(5000)).toEqual([]);
  await job.push('a', '+I 1 4 2');
  await job.restart();
  expect(await job.watermark(9999)).toEqual(['-U 3', '+U 7']);
  expect(await job.push('a', '+I 1 8 3')).toEqual([]);
  expect(job.counters.late).toBe(1);
  expect(await job.clock(9000)).toEqual([]);
  expect(await job.storedEntryCount()).toBe(0);
});

test('a late row updates its window until the lateness has passed', async () => {
  const job = new Job(tumbling('COUNT(DISTINCT v)'), firing({ late: '0 s', lateness: '5 s' }));
  expect(await job.push('a', '+I 1 1 0', '+I 1 1 10000')).toEqual([]);
  expect(await job.watermark(9999)).toEqual(['+I 1']);
  await job.restart();
  expect(await job.push('a', '+I 1 1 5', '+I 1 2 5', '+I 2 2 5')).toEqual(['-U 1', '+U 2', '+I 1']);
  await job.watermark(14_999);
  expect(await job.push('a', '+I 1 3 5', '+I 1 2 10000')).toEqual([]);
  expect(job.counters.late).toBe(1);
  expect(await job.watermark(24_999)).toEqual(['+I 2']);
  expect(await job.storedEntryCount()).toBe(0);
});

test('a late result that still waits is emitted before its window is dropped', async () => {
  const job = new Job(tumbling('SUM(v)'), {
    options: { ...firing({ late: '2 s' }).options, 'table.exec.state.ttl': '5 s' },
  });
  await job.watermark(10_000);
  expect(await job.push('a', '+I 1 1 0', '+I 1 2 0')).toEqual([]);
  expect(await job.clock(2000)).toEqual(['+I 3']);
  await job.push('a', '+I 1 4 0');
  expect(await job.watermark(15_000)).toEqual(['-U 3', '+U 7']);
});

test('each window of a HOP takes retractions by itself', async () => {
  const hop = "ts, INTERVAL '5' SECOND, INTERVAL '10' SECOND";
  const job = new Job(`SELECT HOP_END(${hop}), MAX(v) FROM u GROUP BY HOP(${hop})`, firing({ early: '0 s' }));
  expect(await job.push('u', '+I 1 9 0', '+I 1 4 5000')).toEqual(['+I 5000 9', '+I 10000 9', '+I 15000 4']);
  await job.restart();
  expect(await job.push('u', '-D 1 9 0')).toEqual(['-D 5000 9', '-U 10000 9', '+U 10000 4']);
  expect(await job.watermark(20_000)).toEqual([]);
  expect(await job.storedEntryCount()).toBe(0);
});

test('a window in processing time fires early, and at its end', async () => {
  const job = new Job(tumbling('SUM(v)', 'a', 'pt'), firing({ early: '4 s' }));
  await job.push('a', '+I 1 1');
  expect(await job.clock(7000)).toEqual(['+I 1']);
  await job.push('a', '+I 1 2');
  expect(await job.clock(10_000)).toEqual(['-U 1', '+U 3']);
  await job.clock(20_000);
  expect(await job.storedEntryCount()).toBe(0);
});

test('the result updates, time frees its state, and batch mode has no firing', () => {
  const early = firing({ early: '1 s' });
  const sink =
    "CREATE TABLE o (n INT) WITH ('connector' = 'filesystem', 'path' = 'o', 'format' = 'json'); INSERT INTO o";
  expect(() => plan(`${sink} ${tumbling('SUM(v)')}`, early)).toThrow('early or late firing on line');
  expect(() => plan(tumbling("/*+ STATE_TTL('a' = '1 h') */ SUM(v)"), early)).toThrow('STATE_TTL cannot apply');
  const { graph } = plan(`SET 'execution.runtime-mode' = 'batch'; ${sink} ${tumbling('SUM(v)')}`, early);
  expect(graph.nodes.map(({ spec }) => spec?.kind)).toContain('window-aggregate');
});

test('whatever the delays and the disorder, the last results are those of a window that fires once', async () => {
  const hop = "ts, INTERVAL '2' SECOND, INTERVAL '6' SECOND";
  const sql = `SELECT k, HOP_END(${hop}), COUNT(DISTINCT v), MIN(v), MAX(s), SUM(v) FROM u GROUP BY k, HOP(${hop})`;
  const step = fc.record({
    k: fc.nat(1),
    v: fc.nat(3),
    s: fc.constantFrom('1', 'p', null),
    ts: fc.nat(15_000),
    deletes: fc.boolean(),
    after: fc.nat(7),
  });
  const delay = fc.constantFrom('0 s', '2 s');
  const agrees = fc.asyncProperty(
    fc.array(step, { maxLength: 40, size: 'max' }),
    delay,
    delay,
    async (steps, early, late) => {
      const [job, plain] = [new Job(sql, firing({ early, late, lateness: '1 min' })), new Job(sql)];
      const live = [];
      for (const [i, { deletes, after, ...row }] of steps.entries()) {
        const change = deletes && live.length > 2 ? { ...live.shift(), kind: 3 } : { ...row, kind: 0 };
        if (change.kind === 0) live.push(row);
        for (const each of [job, plain]) await each.apply('u', [change]);
        if (after === 0) await job.restart();
        if (after === 1) await job.advanceWatermark(i * 500);
        if (after === 2) await job.advanceClock(i * 1000);
      }
      await job.advanceWatermark(100_000);
      await job.advanceClock(100_000);
      await plain.end();
      expect(job.folded()).toEqual(plain.folded());
      expect(await job.storedEntryCount()).toBe(0);
    },
  );
  await fc.assert(agrees, { numRuns: Number(process.env.RUNS ?? 12) });
});
