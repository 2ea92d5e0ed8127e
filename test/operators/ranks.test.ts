import { describe, expect, test } from 'vitest';
import { Job } from './job.ts';
import { aggregateSets, groupsOf, holds, sum, valuesOf } from './property.ts';

const byValueDescending = (a, b) => (b.v ?? -99) - (a.v ?? -99) || a.ts - b.ts;
const byTime = (a, b) => a.ts - b.ts;

function top(groups, first, last, withRank) {
  const ranked = groups.flatMap((group) =>
    group.toSorted(byValueDescending).map((row, i) => [row.k, row.v, row.ts, i + 1]),
  );
  return ranked.filter((row) => row[3] >= first && row[3] <= last).map((row) => (withRank ? row : row.slice(0, 3)));
}

describe.each([
  [1, 1],
  [1, 3],
  [2, 2],
  [3, 6],
])('ranks %i to %i equal a sort', (first, last) => {
  const topSql = (from, partition, withRank) => `SELECT k, v, ts${withRank ? ', n' : ''} FROM (
    SELECT *, ROW_NUMBER() OVER (PARTITION BY ${partition} ORDER BY v DESC, ts) AS n FROM ${from}) WHERE n BETWEEN ${first} AND ${last}`;

  test.each([
    ['a', true],
    ['a', false],
    ['u', true],
    ['u', false],
  ])('of table %s, with the rank: %s', (table, withRank) =>
    holds({
      sql: topSql(table, 'k', withRank),
      over: [table],
      oracle: (rows) => top(groupsOf(rows), first, last, withRank),
      emptied: table === 'u' ? 'by retraction' : undefined,
    }),
  );

  test.each(['a', 'u'])('per window of table %s', (table) =>
    holds({
      sql: topSql(
        `TABLE(TUMBLE(TABLE ${table}, DESCRIPTOR(ts), INTERVAL '20' SECOND))`,
        'window_start, window_end, k',
        true,
      ),
      over: [table],
      oracle: (rows) =>
        top(
          groupsOf(rows, (row) => `${row.k} ${Math.floor(row.ts / 20_000)}`),
          first,
          last,
          true,
        ),
      emptied: 'by time',
    }),
  );
});

test.each([
  ['ASC', 0],
  ['DESC', -1],
])('deduplication by time %s keeps the row at that end, ties going by arrival', (direction, end) =>
  holds({
    sql: `SELECT k, v FROM a QUALIFY ROW_NUMBER() OVER (PARTITION BY k ORDER BY ts ${direction}) = 1`,
    over: ['a'],
    oracle: (rows) => groupsOf(rows).map((group) => [group[0].k, group.toSorted(byTime).at(end).v]),
  }),
);

test('deduplication in processing time emits at once', async () => {
  const keeping = (direction) =>
    new Job(`SELECT k, v FROM a QUALIFY ROW_NUMBER() OVER (PARTITION BY k ORDER BY pt ${direction}) = 1`);
  expect(await keeping('ASC').push('a', '+I 1 1', '+I 1 2')).toEqual(['+I 1 1']);
  expect(await keeping('DESC').push('a', '+I 1 1', '+I 1 2')).toEqual(['+I 1 1', '-U 1 1', '+U 1 2']);
});

test('ORDER BY time emits in order, and drops what is late', async () => {
  const job = new Job('SELECT ts, v FROM a ORDER BY ts, v DESC');
  await job.push('a', '+I 1 1 30', '+I 1 1 10', '+I 1 2 10');
  expect(await job.watermark(20)).toEqual(['+I 10 2', '+I 10 1']);
  await job.push('a', '+I 1 1 10', '+I 1 1 25');
  expect(await job.watermark(30)).toEqual(['+I 25 1', '+I 30 1']);
  expect(job.counters.late).toBe(1);
});

test('LIMIT counts across batches and restarts', async () => {
  const job = new Job('SELECT v FROM a LIMIT 2 OFFSET 1');
  expect(await job.push('a', '+I 1 1', '+I 1 2')).toEqual(['+I 2']);
  await job.restart();
  expect(await job.push('a', '+I 1 3', '+I 1 4')).toEqual(['+I 3']);
});

describe.each(Object.entries(aggregateSets))(
  'OVER with %s aggregates equals a recount of each frame',
  (_, { calls, resultsOf }) => {
    const frames = {
      'ROWS 2 PRECEDING': (rows, i) => rows.slice(Math.max(0, i - 2), i + 1),
      'ROWS UNBOUNDED PRECEDING': (rows, i) => rows.slice(0, i + 1),
      "RANGE INTERVAL '4' SECOND PRECEDING": (rows, i) =>
        rows.filter(({ ts }) => ts <= rows[i].ts && ts >= rows[i].ts - 4000),
      'ROWS BETWEEN 1 FOLLOWING AND 3 FOLLOWING': (rows, i) => rows.slice(i + 1, i + 4),
    };
    const unfiltered = calls.filter((call) => !call.includes('FILTER'));
    test.each(Object.entries(frames))('%s', (frame, frameOf) =>
      holds({
        sql: `SELECT k, ts, ${unfiltered.map((call) => `${call} OVER f`)} FROM a WINDOW f AS (PARTITION BY k ORDER BY ts ${frame})`,
        over: ['a'],
        oracle: (rows) =>
          groupsOf(rows.toSorted(byTime)).flatMap((group) =>
            group.map((row, i) => [row.k, row.ts, ...resultsOf(frameOf(group, i)).slice(0, unfiltered.length)]),
          ),
        emptied: frame.startsWith('RANGE') ? 'by time' : undefined,
      }),
    );
  },
);

test('LAG and the ranks follow the order of time', () =>
  holds({
    sql: 'SELECT ts, LAG(v, 2, 7) OVER f, ROW_NUMBER() OVER f, RANK() OVER f FROM a WINDOW f AS (PARTITION BY k ORDER BY ts)',
    over: ['a'],
    oracle: (rows) =>
      groupsOf(rows.toSorted(byTime)).flatMap((group) =>
        group.map((row, i) => [
          row.ts,
          i < 2 ? 7 : group[i - 2].v,
          i + 1,
          group.findIndex(({ ts }) => ts === row.ts) + 1,
        ]),
      ),
  }));

test('OVER on updates equals a recount', () =>
  holds({
    sql: 'SELECT k, ts, SUM(v) OVER (PARTITION BY k ORDER BY ts) FROM u',
    over: ['u'],
    oracle: (rows) =>
      rows.map((row) => [row.k, row.ts, sum(valuesOf(rows.filter(({ k, ts }) => k === row.k && ts <= row.ts)))]),
    emptied: 'by retraction',
  }));

test.each(['a', 'u'])('the top of a partition of many pages equals a sort, in table %s', (table) =>
  holds({
    sql: `SELECT k, v, ts FROM ${table} QUALIFY ROW_NUMBER() OVER (PARTITION BY k ORDER BY v DESC, ts) BETWEEN 70 AND 150`,
    over: [table],
    oracle: (rows) => top(groupsOf(rows), 70, 150, false),
    emptied: table === 'u' ? 'by retraction' : undefined,
    long: true,
  }),
);

test.each([1, 3])('the top %i of keys that come and go, and so are packed and unpacked, equals a sort', async (end) => {
  const job = new Job(`SELECT k, v, s FROM (
    SELECT *, ROW_NUMBER() OVER (PARTITION BY k ORDER BY v DESC) AS place FROM a) WHERE place <= ${end}`);
  const rows = Array.from({ length: 600 }, (_, i) => {
    const v = (i * 7919) % 601;
    return { kind: 0, k: i % 5 === 0 ? -1 : (i >> 2) % 37, v, ts: 0, s: `a long text, 李雷 ${v}` };
  });
  for (let start = 0; start < rows.length; start += 3) {
    await job.apply('a', rows.slice(start, start + 3));
    if (start === 450) await job.restart();
  }
  const keys = [...new Set(rows.map(({ k }) => k))];
  const sorted = rows.toSorted((x, y) => y.v - x.v);
  const top = keys.flatMap((key) => sorted.filter(({ k }) => k === key).slice(0, end));
  expect(job.folded()).toEqual(top.map(({ k, v, s }) => JSON.stringify([k, v, s])).sort());
});
