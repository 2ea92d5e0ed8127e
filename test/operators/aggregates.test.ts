import { describe, expect, test } from 'vitest';
import { Job } from './job.ts';
import { aggregateSets, groupsOf, holds } from './property.ts';

const miniBatches = {
  'table.exec.mini-batch.enabled': 'true',
  'table.exec.mini-batch.allow-latency': '1 s',
  'table.exec.mini-batch.size': '20',
};

function fixedWindows(boundsOf) {
  return (rows) => {
    const placed = rows.flatMap((row) => boundsOf(row.ts / 1000).map(([start, end]) => ({ ...row, start, end })));
    return groupsOf(placed, (row) => `${row.start} ${row.end}`).map((group) => [group[0].start, group[0].end, group]);
  };
}

function hops(slide, size, offset = 0) {
  return fixedWindows((time) => {
    const starts = Array.from({ length: size }, (_, back) => time - back);
    return starts.filter((start) => (start - offset) % slide === 0).map((start) => [start, start + size]);
  });
}

const cumulations = fixedWindows((time) => {
  const start = Math.floor(time / 12) * 12;
  return [3, 6, 9, 12].map((length) => [start, start + length]).filter(([, end]) => end > time);
});

function sessions(rows) {
  const found = [];
  for (const row of rows.toSorted((a, b) => a.ts - b.ts)) {
    if (!(row.ts / 1000 <= found.at(-1)?.[1])) found.push([row.ts / 1000, 0, []]);
    found.at(-1)[1] = row.ts / 1000 + 3;
    found.at(-1)[2].push(row);
  }
  return found;
}

const seconds = (...counts) => counts.map((count) => `INTERVAL '${count}' SECOND`).join(', ');

const windows = {
  [`TUMBLE(TABLE $, DESCRIPTOR(ts), ${seconds(5, 2)})`]: hops(5, 5, 2),
  [`HOP(TABLE $, DESCRIPTOR(ts), ${seconds(4, 10)})`]: hops(4, 10),
  [`HOP(TABLE $, DESCRIPTOR(ts), ${seconds(6, 4)})`]: hops(6, 4),
  [`CUMULATE(TABLE $, DESCRIPTOR(ts), ${seconds(3, 12)})`]: cumulations,
  [`SESSION(TABLE $ PARTITION BY k, DESCRIPTOR(ts), ${seconds(3)})`]: sessions,
};

describe.each(Object.entries(aggregateSets))('%s aggregates', (_, { calls, resultsOf }) => {
  test.each([
    ['inserts', 'a', {}],
    ['updates', 'u', {}],
    ['updates in mini-batches', 'u', { options: miniBatches }],
    ['inserts in mini-batches, before a shuffle', 'a', { options: miniBatches, distributed: true }],
    ['batch mode, before a shuffle', 'a', { options: { 'execution.runtime-mode': 'batch' }, distributed: true }],
  ])('GROUP BY equals a recount: %s', (name, table, options) =>
    holds({
      sql: `SELECT k, ${calls} FROM ${table} GROUP BY k`,
      over: [table],
      oracle: (rows) => groupsOf(rows).map((group) => [group[0].k, ...resultsOf(group)]),
      emptied: table === 'u' ? 'by retraction' : name.startsWith('batch') ? 'by time' : undefined,
      options,
    }),
  );

  describe.each(Object.entries(windows))('%s equals a recount', (window, windowsOf) => {
    test.each([
      ['inserts', 'a', false],
      ['inserts, before a shuffle', 'a', true],
      ['updates', 'u', false],
    ])('%s', (_, table, distributed) =>
      holds({
        sql: `SELECT k, window_start, window_end, ${calls} FROM TABLE(${window.replace('$', table)}) GROUP BY k, window_start, window_end`,
        over: [table],
        oracle: (rows) =>
          groupsOf(rows).flatMap((group) =>
            windowsOf(group).map(([start, end, inside]) => [
              group[0].k,
              start * 1000,
              end * 1000,
              ...resultsOf(inside),
            ]),
          ),
        emptied: 'by time',
        options: { distributed },
      }),
    );
  });
});

describe.each(Object.entries(windows).slice(1))('%s on a hot key equals a recount', (window, windowsOf) => {
  const { calls, resultsOf } = aggregateSets.growing;
  test.each(['a', 'u'])('of table %s', (table) =>
    holds({
      sql: `SELECT window_start, window_end, ${calls} FROM TABLE(${window.replace('$', table)}) GROUP BY k, window_start, window_end`,
      over: [table],
      oracle: (rows) => windowsOf(rows).map(([start, end, inside]) => [start * 1000, end * 1000, ...resultsOf(inside)]),
      emptied: 'by time',
      long: true,
    }),
  );
});

const countPer = (window, options = {}) =>
  new Job(`SELECT window_start, window_end, COUNT(*) FROM TABLE(${window}) GROUP BY window_start, window_end`, options);

test('a window closes at its last millisecond, and a row after that is counted as late', async () => {
  const job = countPer(`TUMBLE(TABLE a, DESCRIPTOR(ts), ${seconds(1)})`);
  await job.push('a', '+I 1 1 100');
  expect(await job.watermark(998)).toEqual([]);
  await job.push('a', '+I 1 1 5');
  expect(await job.watermark(999)).toEqual(['+I 0 1000 2']);
  await job.restart();
  await job.push('a', '+I 1 1 999');
  expect(await job.watermark(5000)).toEqual([]);
  expect(job.counters.late).toBe(1);
});

test('a row that missed some hops still counts in those that are open', async () => {
  const job = countPer(`HOP(TABLE a, DESCRIPTOR(ts), ${seconds(1, 3)})`);
  await job.watermark(1999);
  await job.push('a', '+I 1 1 500');
  expect(await job.watermark(9000)).toEqual(['+I 0 3000 1']);
  expect(job.counters.late).toBe(0);
});

test('an old row joins a session that is open, and is late otherwise', async () => {
  const job = countPer(`SESSION(TABLE a, DESCRIPTOR(ts), ${seconds(1)})`);
  await job.push('a', '+I 1 1 5000');
  await job.watermark(5500);
  await job.push('a', '+I 1 1 4200', '+I 1 1 1000');
  expect(await job.watermark(6000)).toEqual(['+I 4200 6000 2']);
  expect(job.counters.late).toBe(1);
});

test.each(['TUMBLE', 'SESSION'])('%s in processing time follows the clock', async (name) => {
  const job = countPer(`${name}(TABLE a, DESCRIPTOR(pt), ${seconds(1)})`);
  await job.push('a', '+I 1 1', '+I 1 1');
  await job.restart();
  expect(await job.clock(999)).toEqual([]);
  expect(await job.clock(1000)).toEqual(['+I 0 1000 2']);
  expect(await job.storedEntryCount()).toBe(0);
});

describe('when the clocks change in Berlin', () => {
  const options = { timeType: 'TIMESTAMP_LTZ(3)', options: { 'table.local-time-zone': 'Europe/Berlin' } };
  const at = (time) => Date.parse(`2024-${time}Z`);

  test('the windows that end in the skipped hour close when it is skipped', async () => {
    const job = countPer(`HOP(TABLE a, DESCRIPTOR(ts), INTERVAL '30' MINUTE, INTERVAL '90' MINUTE)`, options);
    await job.push('a', `+I 1 1 ${at('03-31T00:45')}`);
    expect(await job.watermark(at('03-31T01:00') - 2)).toEqual([]);
    const ends = (await job.watermark(at('03-31T01:00') - 1)).map((change) => Number(change.split(' ')[2]));
    expect(ends).toEqual([at('03-31T02:00'), at('03-31T02:30'), at('03-31T03:00')]);
    expect(await job.storedEntryCount()).toBe(0);
  });

  test('the repeated hour is one window', async () => {
    const job = countPer(`TUMBLE(TABLE a, DESCRIPTOR(ts), INTERVAL '1' HOUR)`, options);
    await job.push('a', `+I 1 1 ${at('10-27T00:30')}`);
    expect(await job.watermark(at('10-27T01:15'))).toEqual([]);
    await job.push('a', `+I 1 1 ${at('10-27T01:30')}`);
    expect(await job.watermark(at('10-27T02:00'))).toEqual([`+I ${at('10-27T02:00')} ${at('10-27T03:00')} 2`]);
  });
});

test('a mini-batch folds its changes', async () => {
  const job = new Job('SELECT k, SUM(v) FROM u GROUP BY k', { options: miniBatches });
  expect(await job.push('u', '+I 1 1', '+I 1 2', '+I 2 5', '-D 2 5')).toEqual(['+I 1 3']);
  expect(await job.push('u', '+I 1 4', '-D 1 1')).toEqual(['-U 1 3', '+U 1 6']);
});

test('a row that cannot be evaluated changes no aggregate', async () => {
  const job = new Job('SELECT k, COUNT(*), SUM(10 / v) FROM a GROUP BY k', {
    options: { 'freshet.bad-records': 'set-aside' },
  });
  expect(await job.push('a', '+I 1 5', '+I 1 0', '+I 2 0', '+I 1 10')).toEqual(['+I 1 1 2', '-U 1 1 2', '+U 1 2 3']);
  expect(job.deadLetters).toHaveLength(2);
  expect(await job.storedEntryCount()).toBe(1);
});

test('a group is forgotten after its TTL, and a retraction of it is then ignored', async () => {
  const job = new Job('SELECT k, COUNT(DISTINCT v) FROM u GROUP BY k', { options: { 'table.exec.state.ttl': '1 s' } });
  await job.push('u', '+I 1 1');
  await job.clock(2000);
  expect(await job.storedEntryCount()).toBe(0);
  expect(await job.push('u', '-D 1 1', '+I 1 1')).toEqual(['+I 1 1']);
});

test('JSON that is built inside a JSON aggregate is embedded, not quoted', async () => {
  const job = new Job("SELECT JSON_ARRAYAGG(JSON_OBJECT('v' VALUE v)) FROM a");
  expect(await job.push('a', '+I 1 7')).toEqual(['+I [{"v":7}]']);
});

test.each(['a', 'u'])('a row of %s that WHERE removes does not hold a session together', async (table) => {
  const job = new Job(
    `SELECT COUNT(*) FROM TABLE(SESSION(TABLE ${table}, DESCRIPTOR(ts), ${seconds(1)})) WHERE v > 0 GROUP BY window_start, window_end`,
  );
  await job.push(table, '+I 1 1 0', '+I 1 0 900', '+I 1 1 1800');
  expect(await job.watermark(9000)).toEqual(['+I 1', '+I 1']);
});
