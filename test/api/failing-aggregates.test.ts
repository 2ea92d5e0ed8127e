import { describe, expect, test } from 'vitest';
import * as api from '../../engine/api/index.ts';
import { undoably } from '../../engine/support/undo.ts';
import { GraphHarness } from '../../testing/graph-harness.ts';
import { simulateJob, testJob } from '../../testing/index.ts';
import { planForTest, readChanges, sourcesOfTable } from '../../testing/job-tables.ts';
import { driven, environments, timed } from './streams.ts';

/** Lists its values. It changes its accumulator before it throws. */
function listing({ refuses = (_value) => false, hasNoValue = (_list) => false, fails = '' } = {}) {
  function check(isBad) {
    if (isBad) throw new RangeError('refused');
  }
  return api.aggregateFunction({
    parameters: ['INT'],
    returns: 'STRING',
    createAccumulator: () => [],
    accumulate(list, value) {
      list.push(value);
      check(refuses(value));
    },
    retract(list, value) {
      list.splice(list.indexOf(value), 1);
      check(fails === 'retract' && value === 2);
    },
    merge(list, other) {
      list.push(...other);
      check(fails === 'merge' && other.includes(2));
    },
    getValue(list) {
      check(hasNoValue(list));
      return list.toSorted((a, b) => a - b).join('+');
    },
  });
}

function jobOf(query, f, { format = 'json', ...configuration } = {}) {
  const program = async (env) => {
    const tables = api.StreamTableEnvironment.create(env);
    tables.createTemporarySystemFunction('f', f);
    tables.createTemporarySystemFunction('g', listing());
    await tables.executeSql(`CREATE TABLE t (k STRING, v INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '1' HOUR)
      WITH ('connector' = 'kinesis', 'stream' = 't', 'format' = '${format}')`);
    await tables.executeSql(`CREATE TABLE o WITH ('connector' = 'blackhole') AS ${query}`);
  };
  return { program, configuration: { 'freshet.bad-records': 'set-aside', ...configuration } };
}

const row = (v, second, k = 'a') => ({ k, v, ts: new Date(second * 1000) });
const texts = (rows) => rows.map((one) => Object.values(one).join(' ')).sort();

async function outcome(job, changes) {
  const run = await testJob(job);
  for (const [index, change] of changes.entries()) {
    await run.feedChanges('t', [change.op ? change : { op: '+I', row: change }]);
    if (index % 3 === 2) await run.restart();
  }
  await run.end();
  return { rows: texts(run.rows('o')), setAside: run.counts().setAside };
}

const seconds = (n) => `INTERVAL '${n}' SECOND`;
const windowed = (calls, window, args, partition = '') =>
  `SELECT k, window_end, ${calls} FROM TABLE(${window}(TABLE t ${partition}, DESCRIPTOR(ts), ${args})) GROUP BY k, window_start, window_end`;
const callsWith = (suffix, f = 'f(v)') =>
  ['COUNT(*)', 'g(v)', 'SUM(v)', 'COUNT(DISTINCT v)', f, 'MAX(v)']
    .map((call, i) => `${call} ${suffix} AS c${i}`)
    .join();
const calls = callsWith('');
const over = (frame) => `SELECT v, ${callsWith(`OVER (PARTITION BY k ${frame})`)} FROM t`;
const batch = { 'execution.runtime-mode': 'batch' };
const miniBatch = { 'table.exec.mini-batch.enabled': 'true', 'table.exec.mini-batch.allow-latency': '1 s' };
const grouped = `SELECT k, ${calls} FROM t GROUP BY k`;
const queries = {
  'GROUP BY': [grouped],
  'mini-batches': [grouped, miniBatch],
  DISTINCT: [`SELECT k, g(DISTINCT v) AS d, ${callsWith('', 'f(DISTINCT v)')} FROM t GROUP BY k`],
  FILTER: [`SELECT k, ${callsWith('', 'f(v) FILTER (WHERE v > 1)')} FROM t GROUP BY k`],
  TUMBLE: [windowed(calls, 'TUMBLE', seconds(20))],
  HOP: [windowed(calls, 'HOP', `${seconds(10)}, ${seconds(30)}`)],
  CUMULATE: [windowed(calls, 'CUMULATE', `${seconds(10)}, ${seconds(40)}`)],
  SESSION: [windowed(calls, 'SESSION', seconds(10), 'PARTITION BY k')],
  'OVER ROWS': [over('ORDER BY ts ROWS 1 PRECEDING')],
  'OVER RANGE': [over(`ORDER BY ts RANGE ${seconds(15)} PRECEDING`)],
  'OVER in any order': [over('ORDER BY v ROWS 1 PRECEDING')],
};
// The first 13 would join two sessions, and the second is alone in its group.
const rows = [row(1, 1), row(2, 3), row(4, 21), row(13, 12), row(13, 5, 'b'), row(2, 24), row(7, 5, 'c')];
const unlucky = listing({ refuses: (value) => value === 13 });

describe.each(Object.entries(queries))('%s', (_name, [query, settings]) => {
  test('a row on which accumulate throws counts in nothing', async () => {
    const lucky = rows.filter(({ v }) => v !== 13);
    const expected = await outcome(jobOf(query, listing(), settings), lucky);
    expect(await outcome(jobOf(query, unlucky, settings), rows)).toEqual({ rows: expected.rows, setAside: 2 });
  });

  test('a getValue that throws costs its own results alone, or stops the job', async () => {
    const f = listing({ hasNoValue: (list) => list.includes(7) });
    const { rows: all } = await outcome(jobOf(query, listing(), settings), rows);
    const left = all.filter((text) => !/^(c|7) /.test(text));
    expect(await outcome(jobOf(query, f, settings), rows)).toEqual({ rows: left, setAside: all.length - left.length });
    await expect(outcome(jobOf(query, f, { ...settings, 'freshet.bad-records': 'fail' }), rows)).rejects.toThrow(
      'The function F threw RangeError: refused',
    );
  });
});

test.each(['GROUP BY', 'DISTINCT', 'HOP'])(
  '%s: the retraction of a row that was set aside takes nothing out',
  async (name) => {
    const changes = [...rows, row(13, 2), { op: '-D', row: row(13, 2) }, { op: '-D', row: rows[0] }];
    const job = (f) => jobOf(queries[name][0], f, { format: 'debezium-json' });
    const expected = await outcome(job(listing()), [rows[1], rows[2], rows[5], rows[6]]);
    expect(await outcome(job(unlucky), changes)).toEqual({ rows: expected.rows, setAside: 4 });
  },
);

test('a group has no result while getValue throws, and gets one again', async () => {
  const run = await testJob(
    jobOf('SELECT k, f(v) AS f FROM t GROUP BY k', listing({ hasNoValue: (list) => list.length === 2 })),
  );
  for (const value of [1, 2, 3]) {
    await run.feed('t', [row(value, 0)]);
    await run.restart();
  }
  expect(run.changes('o').map(({ op, row }) => `${op} ${row.f}`)).toEqual(['+I 1', '-D 1', '+I 1+2+3']);
});

test("a result's dead letter names its group and window", async () => {
  const graph = await planForTest(
    jobOf(windowed('f(v) AS f', 'HOP', `${seconds(9)}, ${seconds(9)}`), listing({ hasNoValue: () => true })),
    false,
  );
  const harness = new GraphHarness(graph);
  const [source] = sourcesOfTable(graph, 't');
  await harness.feed(source.id, readChanges(source, [{ op: '+I', row: row(1, 1) }], 'UTC'));
  await harness.end();
  expect(harness.deadLetters).toMatchObject([{ row: { k: 'a', window_end: '1970-01-01 00:00:09.000' } }]);
});

test('a merge that throws costs the window, or the row that would join two sessions', async () => {
  const f = listing({ fails: 'merge' });
  const input = [row(1, 1), row(2, 21), row(3, 11)];
  const of = (...window) => outcome(jobOf(windowed('COUNT(*) AS n, f(v) AS f', ...window), f), input);
  const ends = ({ rows, setAside }) => [rows.map((text) => text.split(' ').slice(-2).join(' ')), setAside];
  expect(ends(await of('SESSION', seconds(10), 'PARTITION BY k'))).toEqual([['1 1', '1 2'], 1]);
  expect(ends(await of('CUMULATE', `${seconds(10)}, ${seconds(40)}`))).toEqual([['1 1', '2 1+3'], 2]);
});

test('a row leaves a sliding frame even if retract throws', async () => {
  const query = 'SELECT f(v) OVER (ORDER BY ts ROWS 1 PRECEDING) AS f FROM t';
  const input = [1, 2, 3, 4, 5].map((value) => row(value, value));
  expect(await outcome(jobOf(query, listing({ fails: 'retract' })), input)).toEqual({
    rows: ['1', '1+2', '2+3', '3+4', '4+5'],
    setAside: 1,
  });
});

test('in batch mode a getValue is not tried on a part of its rows', async () => {
  const { tables } = environments(batch);
  tables.createTemporarySystemFunction('f', listing({ hasNoValue: (list) => list.length < 2 }));
  const results = tables.sqlQuery('SELECT f(v) OVER () AS f FROM (VALUES (1), (2)) AS t (v)').execute().collect();
  const found = [];
  for await (const { row } of results) found.push(row.f);
  expect(found).toEqual(['1+2', '1+2']);
});

test('a deployed job sets aside the same rows', async () => {
  const job = jobOf(queries.HOP[0], unlucky);
  const result = await simulateJob(job, { rows: { t: rows } });
  expect({ rows: texts(result.rows('o')), setAside: result.counts().setAside }).toEqual(await outcome(job, rows));
});

describe("a DataStream's window", () => {
  const setAside = { 'freshet.bad-records': 'set-aside' };
  // It refuses 13 only beside 4, which one of its sliding windows lacks.
  const aggregate = {
    createAccumulator: () => [],
    add(event, list) {
      list.push(event.v);
      if (event.v === 13 && list.includes(4)) throw new Error('refused');
      return list;
    },
    merge(a, b) {
      a.push(...b.splice(0));
      return a;
    },
    getResult: (list) => list.join('+'),
  };
  const events = [
    [1, 1],
    [4, 21],
    [13, 11],
  ].map(([v, second]) => ({ v, ts: second * 1000 }));

  test.each([
    ['sliding', () => api.SlidingEventTimeWindows.of('20 s', '10 s'), ['1', '1', '4', '4']],
    ['session', () => api.EventTimeSessionWindows.withGap('10 s'), ['1', '4']],
  ])('%s: an element that add refuses is in no window', async (_name, assigner, expected) => {
    const job = await driven(
      (s) =>
        timed(s, 60_000)
          .keyBy(() => 0)
          .window(assigner())
          .aggregate(aggregate),
      setAside,
    );
    await job.send(events);
    await job.end();
    expect([job.take(), job.counts().setAside]).toEqual([expected, 1]);
  });

  test('a reduce that changes its value and then throws has changed nothing', async () => {
    function reduce(a, b) {
      a.v += b.v;
      if (b.v === 4) throw new Error('refused');
      return a;
    }
    const window = api.TumblingEventTimeWindows.of('1 min');
    const job = await driven(
      (s) =>
        timed(s, 60_000)
          .keyBy(() => 0)
          .window(window)
          .reduce(reduce),
      setAside,
    );
    await job.send(events);
    await job.end();
    expect(job.take().map(({ v }) => v)).toEqual([14]);
  });
});

test('a large accumulator is put back too, without a copy for each step', () => {
  let reads = 0;
  const watched = Object.defineProperty({}, 'part', { enumerable: true, get: () => reads++ });
  let list = [watched];
  const push = (value, fails) => {
    const step = (before) => {
      before.push(value);
      if (fails) throw new Error('refused');
      return before;
    };
    return undoably(list, step, (next) => {
      list = next;
    });
  };
  for (let i = 0; i < 5000; i++) push(i);
  expect(reads).toBeLessThan(50);
  expect(() => push(-1, true)).toThrow('refused');
  push(5000);
  push(-2)();
  expect(list.slice(1)).toEqual([...Array(5001).keys()]);
});
