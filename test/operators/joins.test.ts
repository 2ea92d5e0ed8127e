import { describe, expect, test } from 'vitest';
import { Job } from './job.ts';
import { holds } from './property.ts';

const keywords = {
  inner: 'JOIN',
  left: 'LEFT JOIN',
  right: 'RIGHT JOIN',
  full: 'FULL JOIN',
  semi: 'EXISTS',
  anti: 'NOT EXISTS',
};

function joinSql(type, left, right, condition) {
  return keywords[type].endsWith('JOIN')
    ? `SELECT l.v, l.ts, r.s FROM ${left} l ${keywords[type]} ${right} r ON ${condition}`
    : `SELECT l.v, l.ts FROM ${left} l WHERE ${keywords[type]} (SELECT 1 FROM ${right} r WHERE ${condition})`;
}

function nestedLoops(type, matches) {
  return (lefts, rights) => {
    const unmatched = lefts.filter((l) => !rights.some((r) => matches(l, r)));
    if (type === 'semi' || type === 'anti') {
      return lefts.filter((l) => unmatched.includes(l) === (type === 'anti')).map((l) => [l.v, l.ts]);
    }
    const unmatchedRights = rights.filter((r) => !lefts.some((l) => matches(l, r)));
    return [
      ...lefts.flatMap((l) => rights.filter((r) => matches(l, r)).map((r) => [l.v, l.ts, r.s])),
      ...(type === 'left' || type === 'full' ? unmatched.map((l) => [l.v, l.ts, null]) : []),
      ...(type === 'right' || type === 'full' ? unmatchedRights.map((r) => [null, null, r.s]) : []),
    ];
  };
}

const condition = 'l.k = r.k AND l.v < r.v';
const matches = (l, r) => l.k !== null && l.k === r.k && l.v !== null && r.v !== null && l.v < r.v;

describe.each(Object.keys(keywords))('%s join equals nested loops', (type) => {
  const oracle = nestedLoops(type, matches);

  test('on inserts', () => holds({ sql: joinSql(type, 'a', 'b', condition), over: ['a', 'b'], oracle }));

  test('on updates', () =>
    holds({ sql: joinSql(type, 'u', 'w', condition), over: ['u', 'w'], oracle, emptied: 'by retraction' }));

  test('in batch mode', () =>
    holds({
      sql: joinSql(type, 'a', 'b', condition),
      over: ['a', 'b'],
      oracle,
      options: { options: { 'execution.runtime-mode': 'batch' } },
    }));

  test('per window, on updates', () => {
    const windowed = (table) => `(SELECT * FROM TABLE(TUMBLE(TABLE ${table}, DESCRIPTOR(ts), INTERVAL '8' SECOND)))`;
    const sameWindow = 'l.window_start = r.window_start AND l.window_end = r.window_end';
    return holds({
      sql: joinSql(type, windowed('u'), windowed('w'), `${condition} AND ${sameWindow}`),
      over: ['u', 'w'],
      oracle: nestedLoops(type, (l, r) => matches(l, r) && Math.floor(l.ts / 8000) === Math.floor(r.ts / 8000)),
      emptied: 'by time',
    });
  });
});

test.each(['inner', 'left', 'right', 'full'])('%s interval join equals nested loops', (type) =>
  holds({
    sql: joinSql(
      type,
      'a',
      'b',
      `${condition} AND r.ts > l.ts - INTERVAL '2' SECOND AND r.ts <= l.ts + INTERVAL '5' SECOND`,
    ),
    over: ['a', 'b'],
    oracle: nestedLoops(type, (l, r) => matches(l, r) && r.ts > l.ts - 2000 && r.ts <= l.ts + 5000),
    emptied: 'by time',
  }),
);

test('a window after an interval join loses no row', () =>
  holds({
    sql: `CREATE VIEW j AS SELECT l.ts FROM a l LEFT JOIN b r ON l.k = r.k AND r.ts BETWEEN l.ts AND l.ts + INTERVAL '9' SECOND;
      SELECT DISTINCT window_start, window_end FROM TABLE(TUMBLE(TABLE j, DESCRIPTOR(ts), INTERVAL '1' SECOND))`,
    over: ['a', 'b'],
    oracle: (lefts) => [...new Set(lefts.map((l) => l.ts))].map((ts) => [ts, ts + 1000]),
    emptied: 'by time',
  }));

test('a key that is an expression, and one where NULLs match', () =>
  holds({
    sql: joinSql('full', 'u', 'w', 'l.k IS NOT DISTINCT FROM r.k AND l.v + 1 = CAST(r.v AS DOUBLE)'),
    over: ['u', 'w'],
    oracle: nestedLoops('full', (l, r) => l.k === r.k && l.v !== null && l.v + 1 === r.v),
    emptied: 'by retraction',
  }));

test('an interval join in processing time emits an outer row when its time is up', async () => {
  const job = new Job(
    `SELECT l.v, r.v FROM a l LEFT JOIN b r ON l.k = r.k AND r.pt BETWEEN l.pt AND l.pt + INTERVAL '1' SECOND`,
  );
  await job.push('a', '+I 1 10', '+I 2 20');
  await job.clock(1000);
  expect(await job.push('b', '+I 1 11')).toEqual(['+I 10 11']);
  expect(await job.clock(1001)).toEqual(['+I 20 null']);
  // Rows that are never emitted alone are freed a little later.
  expect(await job.clock(1500)).toEqual([]);
  expect(await job.storedEntryCount()).toBe(0);
});

describe('a temporal join', () => {
  const asOf = (table) => `SELECT l.v, l.ts, r.v FROM a l LEFT JOIN ${table} FOR SYSTEM_TIME AS OF l.ts r ON l.k = r.k`;

  test('finds the version that held at the time of each row', () =>
    holds({
      sql: `ALTER TABLE b ADD PRIMARY KEY (k) NOT ENFORCED; ${asOf('b')}`,
      over: ['a', 'b'],
      oracle: (lefts, versions) =>
        lefts.map((l) => {
          const earlier = versions.filter((r) => l.k !== null && r.k === l.k && r.ts <= l.ts);
          return [l.v, l.ts, earlier.sort((a, b) => a.ts - b.ts).at(-1)?.v ?? null];
        }),
    }));

  test('finds nothing after a deletion, and then keeps nothing', async () => {
    const job = new Job(`ALTER TABLE u ADD PRIMARY KEY (k) NOT ENFORCED; ${asOf('u')}`);
    await job.push('u', '+I 1 10 100', '-U 1 10 100', '+U 1 20 200', '-D 1 20 300');
    await job.push('a', '+I 1 0 350', '+I 1 0 150', '+I 1 0 200', '+I 1 0 50');
    expect(await job.watermark(200)).toEqual(['+I 0 50 null', '+I 0 150 10', '+I 0 200 20']);
    expect(await job.watermark(400)).toEqual(['+I 0 350 null']);
    expect(await job.storedEntryCount()).toBe(0);
  });
});

test('sides of many pages join as nested loops do', async () => {
  await holds({
    sql: joinSql('anti', 'u', 'w', condition),
    over: ['u', 'w'],
    oracle: nestedLoops('anti', matches),
    emptied: 'by retraction',
    long: true,
  });
  await holds({
    sql: joinSql('full', 'a', 'b', "l.k = r.k AND l.v = r.v AND r.ts BETWEEN l.ts - INTERVAL '5' MINUTE AND l.ts"),
    over: ['a', 'b'],
    oracle: nestedLoops('full', (l, r) => l.v !== null && l.v === r.v && r.ts >= l.ts - 300_000 && r.ts <= l.ts),
    emptied: 'by time',
    long: true,
  });
});

test.each([
  ['stay packed', 1],
  ['are read back', 8],
])('a key of many pages gives its rows in order of arrival when they %s', async (_, probes) => {
  const job = new Job('SELECT l.v, l.s, r.v FROM a l JOIN b r ON l.k = r.k');
  const rows = Array.from({ length: 1600 }, (_, v) => ({ kind: 0, k: 1, v, ts: 0, s: v % 3 ? `李雷 ${v}` : null }));
  const share = rows.length / probes;
  for (let probe = 1; probe <= probes; probe++) {
    const arrived = rows.slice(0, probe * share);
    for (let start = arrived.length - share; start < arrived.length; start += 100)
      await job.apply('a', rows.slice(start, start + 100));
    if (probe % 3 === 1) await job.restart();
    job.take();
    expect(await job.push('b', `+I 1 ${probe}`)).toEqual(arrived.map(({ v, s }) => `+I ${v} ${s} ${probe}`));
  }
});
