import { describe, expect, test } from 'vitest';
import { Job } from './job.ts';
import { groupsOf, holds } from './property.ts';

const letterOf = ({ v }) => (v === null ? '-' : v <= 0 ? 'A' : v <= 2 ? 'B' : 'C');
const definitions = { A: 'A AS v <= 0', B: 'B AS v IN (1, 2)', C: 'C AS v > 2' };

function matchSql(pattern, skip, within = '') {
  const used = Object.keys(definitions).filter((name) => pattern.includes(name));
  return `SELECT * FROM a MATCH_RECOGNIZE (
    PARTITION BY k ORDER BY ts MEASURES FIRST(ts) AS began, COUNT(*) AS n AFTER MATCH SKIP ${skip}
    PATTERN (${pattern}) ${within} DEFINE ${used.map((name) => definitions[name])})`;
}

// Each row fits one variable at most, so a regular expression over their letters finds the same matches.
describe.each(['A B', 'A B* C', 'B{2,3} C', 'A C+', '(A | B)+ C?', '(C B?){2,}', 'A (B | C)*? A'])(
  'PATTERN (%s)',
  (pattern) => {
    test.each(['PAST LAST ROW', 'TO NEXT ROW'])('skipping %s equals a regular expression', (skip) =>
      holds({
        sql: matchSql(pattern, skip, "WITHIN INTERVAL '9' SECOND"),
        over: ['a'],
        oracle: (rows) =>
          groupsOf(rows.toSorted((a, b) => a.ts - b.ts)).flatMap((group) => {
            const matches = [];
            for (let start = 0; start < group.length; start++) {
              const inTime = group.slice(start).filter(({ ts }) => ts < group[start].ts + 9000);
              const match = new RegExp(`^${pattern.replaceAll(' ', '')}`).exec(inTime.map(letterOf).join(''));
              if (match) matches.push([group[0].k, group[start].ts, match[0].length]);
              if (match && skip === 'PAST LAST ROW') start += match[0].length - 1;
            }
            return matches;
          }),
        emptied: 'by time',
      }),
    );
  },
);

test('a pattern in processing time runs out by the clock', async () => {
  const job = new Job(`SELECT * FROM a MATCH_RECOGNIZE (ORDER BY pt MEASURES A.v AS x, B.v AS y
    PATTERN (A B) WITHIN INTERVAL '1' SECOND DEFINE B AS B.v > A.v)`);
  expect(await job.push('a', '+I 1 1', '+I 1 2')).toEqual(['+I 1 2']);
  await job.clock(1000);
  expect(await job.storedEntryCount()).toBe(0);
  expect(await job.push('a', '+I 1 3')).toEqual([]);
});

test('a row that fails in DEFINE is left out of the matches', async () => {
  const sql =
    'SELECT * FROM a MATCH_RECOGNIZE (ORDER BY ts MEASURES A.v AS x, B.v AS y PATTERN (A B) DEFINE B AS 10 / B.v > 0)';
  const job = new Job(sql, { options: { 'freshet.bad-records': 'set-aside' } });
  await job.push('a', '+I 1 1 1', '+I 1 0 2', '+I 1 2 3');
  expect(await job.watermark(3)).toEqual(['+I 1 2']);
  expect(job.deadLetters).toHaveLength(1);
});

test('what follows a greedy loop never takes a row that fits the loop, even when that is full', async () => {
  const job = new Job(`SELECT * FROM a MATCH_RECOGNIZE (ORDER BY ts MEASURES FIRST(A.v) AS x, B.v AS y
    PATTERN (A{1,2} B) DEFINE A AS v < 9)`);
  await job.push('a', '+I 1 1 1', '+I 1 2 2', '+I 1 3 3', '+I 1 9 4');
  expect(await job.watermark(4)).toEqual(['+I 2 9', '+I 3 9']);
});

describe('rows that are too few for a match', () => {
  const sql = `SELECT * FROM a MATCH_RECOGNIZE (PARTITION BY k ORDER BY ts MEASURES A.v AS x, C.v AS y
    PATTERN (A B C) WITHIN INTERVAL '20' SECOND DEFINE B AS B.v < A.v, C AS C.v > B.v)`;

  test('do not hold back the match that a later row completes', async () => {
    const job = new Job(sql);
    await job.push('a', '+I 1 5 1', '+I 1 2 2');
    expect(await job.watermark(2)).toEqual([]);
    await job.push('a', '+I 1 9 7', '+I 1 4 3');
    expect(await job.watermark(3)).toEqual(['+I 1 5 4']);
  });

  test('are dropped once their time has run out', async () => {
    const job = new Job(sql);
    await job.push('a', '+I 1 5 1', '+I 1 2 2');
    await job.watermark(25_000);
    expect(await job.storedEntryCount()).toBe(0);
  });
});
