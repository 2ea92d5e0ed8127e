import { expect, test } from 'vitest';
import { explainError } from '../../engine/support/errors.ts';
import { Job, plan } from './job.ts';

const hint = (table = 'a') => `/*+ STATE_TTL('${table}' = '8 s') */`;
const numbered = (order, inner = '') =>
  `(SELECT ${inner} *, ROW_NUMBER() OVER (PARTITION BY k ORDER BY ${order}) AS place FROM a) t`;

test.each([
  `SELECT ${hint()} k, COUNT(*) FROM a GROUP BY k`,
  `SELECT ${hint()} DISTINCT k FROM a`,
  `SELECT k FROM ${numbered('pt', hint())} WHERE place = 1`,
  `SELECT ${hint('t')} k FROM ${numbered('pt')} WHERE place = 1`,
  `SELECT k, v FROM ${numbered('pt DESC', hint())} WHERE place = 1`,
  `SELECT k, place FROM ${numbered('v', hint())} WHERE place <= 3`,
  `SELECT ${hint()} k FROM a QUALIFY ROW_NUMBER() OVER (PARTITION BY k ORDER BY pt) = 1`,
  `SELECT ${hint()} SUM(v) OVER (PARTITION BY k ORDER BY pt) FROM a`,
  `SELECT ${hint()} SUM(v) OVER (PARTITION BY k ORDER BY v) FROM a`,
  `SELECT ${hint()} v FROM a ORDER BY v LIMIT 1`,
])('after the TTL of a hint, a key starts afresh: %s', async (sql) => {
  const job = new Job(sql);
  const first = [...(await job.push('a', '+I 1 1')), ...(await job.clock(100))];
  await job.clock(10_000);
  expect(await job.storedEntryCount()).toBe(0);
  expect([...(await job.push('a', '+I 1 1')), ...(await job.clock(10_100))]).toEqual(first);
  expect(first).toHaveLength(1);
});

test.each([
  ["'a' = '8 s'", ['+I 2 9']],
  ["'a' = '8 s', 'b' = '1 min'", ['+I 2 9']],
  ["'b' = '8 s'", ['+I 1 8', '+I 2 8']],
])('each side of a join has its own TTL: %s', async (ttls, expected) => {
  const job = new Job(`SELECT /*+ STATE_TTL(${ttls}) */ a.v, b.v FROM a JOIN b ON a.k = b.k`);
  await job.push('a', '+I 1 1');
  await job.push('b', '+I 1 9');
  await job.clock(10_000);
  const changes = [...(await job.push('a', '+I 1 2')), ...(await job.push('b', '+I 1 8'))];
  expect(changes.filter((change) => change !== '+I 2 8' || expected.includes(change))).toEqual(expected);
});

test.each([
  [`SELECT ${hint()} k FROM a`, /keeps no state for a/],
  [`CREATE VIEW v AS SELECT DISTINCT k FROM a; SELECT ${hint('v')} k FROM v`, /keeps no state for v.*inside the view/s],
  [`SELECT k FROM a ${hint()} GROUP BY k`, /right after SELECT/],
  [
    `SELECT ${hint()} COUNT(*) FROM a GROUP BY TUMBLE(ts, INTERVAL '1' MINUTE)`,
    /cannot apply to COUNT\(\*\) per TUMBLE/,
  ],
  [
    `SELECT ${hint()} a.v FROM a JOIN b ON a.k = b.k AND b.ts BETWEEN a.ts AND a.ts + INTERVAL '1' HOUR`,
    /cannot apply to JOIN \(interval\)/,
  ],
  [
    `SELECT ${hint('m')} * FROM a MATCH_RECOGNIZE (ORDER BY ts MEASURES A.v AS x PATTERN (A B) DEFINE A AS v > 0) m`,
    /cannot apply to MATCH_RECOGNIZE.*WITHIN/s,
  ],
])('a hint that can have no effect is refused: %s', (sql, message) => {
  expect(() => {
    try {
      plan(sql);
    } catch (error) {
      throw new Error(explainError(error));
    }
  }).toThrow(message);
});

test('in batch mode, a hint gets a warning', () => {
  const { warnings } = plan(`SET 'execution.runtime-mode' = 'batch'; SELECT ${hint()} k FROM a GROUP BY k`);
  expect(warnings).toEqual([expect.stringContaining('has no effect in batch mode')]);
});
