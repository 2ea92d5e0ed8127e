import { expect, test } from 'vitest';
import { Job, plan } from '../../operators/job.ts';

/** The folded result for values that come one second apart, or at the given seconds. */
async function resultOf(sql, values, seconds = values.map((_, index) => index)) {
  const job = new Job(sql);
  await job.apply(
    'a',
    values.map((v, index) => ({ kind: 0, k: 1, v, s: null, ts: seconds[index] * 1000 })),
  );
  await job.end();
  return job.folded().join(' ');
}

const matching = (pattern, definitions, measures = 'COUNT(*) AS n', skip = 'PAST LAST ROW') =>
  `SELECT * FROM a MATCH_RECOGNIZE (ORDER BY ts MEASURES ${measures} AFTER MATCH SKIP ${skip} PATTERN (${pattern}) DEFINE ${definitions})`;

test('a window Top-N takes updates', async () => {
  const job = new Job(`SELECT v FROM TABLE(TUMBLE(TABLE u, DESCRIPTOR(ts), INTERVAL '1' SECOND))
    QUALIFY ROW_NUMBER() OVER (PARTITION BY window_start, window_end ORDER BY v DESC) = 1`);
  await job.push('u', '+I 1 1', '+I 1 9', '-D 1 9');
  expect(await job.watermark(999)).toEqual(['+I 1']);
});

test('batch mode takes SESSION', async () => {
  const sql = `SET 'execution.runtime-mode' = 'batch';
    SELECT SUM(v) FROM TABLE(SESSION(TABLE a, DESCRIPTOR(ts), INTERVAL '2' SECOND)) GROUP BY window_start, window_end`;
  expect(await resultOf(sql, [1, 2, 4], [0, 9, 1])).toBe('[2] [5]');
});

test('every aggregate works in a HOP', async () => {
  const sql =
    "SELECT FIRST_VALUE(v), LAST_VALUE(v) FROM TABLE(HOP(TABLE a, DESCRIPTOR(ts), INTERVAL '1' SECOND, INTERVAL '2' SECOND)) GROUP BY window_start, window_end";
  expect(await resultOf(sql, [1, 2])).toBe('[1,1] [1,2] [2,2]');
});

test.each([
  ['SELECT v, LEAD(v) OVER (ORDER BY ts) FROM a', '[1,2] [2,null]'],
  ['SELECT v, SUM(v) OVER () FROM a', '[1,3] [2,3]'],
  ['SELECT v, SUM(v) OVER (ORDER BY ts DESC ROWS 1 PRECEDING) FROM a', '[1,3] [2,2]'],
  ['SELECT v FROM a QUALIFY RANK() OVER (ORDER BY v DESC) <= 1', '[2]'],
  ['SELECT v, LAG(v, v - 1) OVER (ORDER BY ts) FROM a', '[1,1] [2,1]'],
  ['SELECT COUNT(DISTINCT ROW(k, v)) FROM a', '[2]'],
  ['SELECT APPROX_COUNT_DISTINCT(v) FROM a', '[2]'],
])('a stream takes %s', async (sql, expected) => {
  expect(await resultOf(sql, [1, 2])).toBe(expected);
});

test('patterns take groups, alternation, PREV and a greedy last variable', async () => {
  const sql = matching('S (U | F)+', 'U AS v > PREV(v), F AS v = PREV(v)');
  expect(await resultOf(sql, [1, 2, 2, 3, 0, 5])).toBe('[2] [4]');
  expect(await resultOf(matching('A+ B* C', 'A AS v = 1, B AS v = 2, C AS v = 3'), [1, 1, 3])).toBe('[3]');
  expect(await resultOf(matching('A{,2} B', 'A AS v = 1, B AS v = 2'), [2, 1, 2])).toBe('[1] [2]');
});

test('a reluctant match is the shortest, also when it waits behind an earlier one', async () => {
  const sql = matching('A B*? C', 'C AS C.v > A.v + 2', 'A.v AS began, C.v AS ended', 'TO NEXT ROW');
  expect(await resultOf(sql, [55, 44, 44, 46, 43, 51, 58])).toBe('[43,51] [44,51] [44,51] [46,51] [51,58] [55,58]');
});

test('a bound on ROW_NUMBER may have a fraction', async () => {
  expect(await resultOf('SELECT v FROM a QUALIFY ROW_NUMBER() OVER (ORDER BY v) <= 2.5', [3, 1, 2])).toBe('[1] [2]');
});

test('a partition has at most 10,000 partial matches', async () => {
  const running = resultOf(matching('A+? B+? C+? D', 'D AS v < 0'), Array(60).fill(1));
  await expect(running).rejects.toThrow(/more than 10000 partial matches/);
});

test('rows that tie in time get the DENSE_RANK and the LAG that SQL defines', async () => {
  const sql = 'SELECT v, DENSE_RANK() OVER f, LAG(v) OVER f FROM a WINDOW f AS (ORDER BY ts)';
  expect(await resultOf(sql, [1, 2, 3], [0, 0, 1])).toBe('[1,1,null] [2,1,1] [3,2,2]');
});

test('a session closes a millisecond later, so a row exactly one gap on always joins it', async () => {
  const job = new Job(
    "SELECT COUNT(*) FROM TABLE(SESSION(TABLE a, DESCRIPTOR(ts), INTERVAL '1' SECOND)) GROUP BY window_start, window_end",
  );
  await job.push('a', '+I 1 1 0');
  expect(await job.watermark(999)).toEqual([]);
  await job.push('a', '+I 1 1 1000');
  expect(await job.watermark(2000)).toEqual(['+I 2']);
});

test('a bounded OVER drops every row at or before the watermark', async () => {
  const job = new Job('SELECT SUM(v) OVER (PARTITION BY k ORDER BY ts ROWS 1 PRECEDING) FROM a');
  await job.watermark(10);
  await job.push('a', '+I 1 1 10');
  expect(await job.watermark(20)).toEqual([]);
  expect(job.counters.late).toBe(1);
});

test('a TTL counts from the last row of the key, for all its rows', async () => {
  const job = new Job('SELECT a.v, b.v FROM a JOIN b ON a.k = b.k', { options: { 'table.exec.state.ttl': '8 s' } });
  await job.push('a', '+I 1 1');
  await job.clock(6000);
  await job.push('a', '+I 1 2');
  await job.clock(12_000);
  expect(await job.push('b', '+I 1 9')).toEqual(['+I 1 9', '+I 2 9']);
});

test('a SESSION in processing time refuses updates', () => {
  const sql =
    "SELECT COUNT(*) FROM TABLE(SESSION(TABLE u, DESCRIPTOR(pt), INTERVAL '1' SECOND)) GROUP BY window_start, window_end";
  expect(() => plan(sql)).toThrow(/SESSION in processing time cannot take rows that are updated later/);
});
