import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TumblingEventTimeWindows } from '../../engine/api/index.ts';
import { compareGraphs } from '../../engine/runtime/snapshot/changes.ts';
import { simulateGraph } from '../../simulation/run-graph.ts';
import { GraphHarness } from '../../testing/graph-harness.ts';
import { asInserts, planForTest, readChanges, sourcesOfTable } from '../../testing/job-tables.ts';
import { source, timed } from '../api/streams.ts';
import { compare, events, jsonLines, perMinute, tableOf } from '../embedded/threads/support.ts';
import { scratchFolder } from '../support/files.ts';

const setAside = { 'freshet.late-records': 'set-aside' };
const table = (name, columns) => `CREATE TABLE ${name} (${columns}, ts TIMESTAMP(3), WATERMARK FOR ts AS ts)
  WITH ('connector' = 'kinesis', 'stream' = '${name}', 'format' = 'json');`;
const sqlOf = (query) =>
  `${table('t', 'k STRING, v INT')} ${table('u', 'w INT, k STRING')} CREATE TABLE o WITH ('connector' = 'blackhole') AS ${query}`;
const ten = "INTERVAL '10' SECOND";
const tumble = (name) => `TABLE(TUMBLE(TABLE ${name}, DESCRIPTOR(ts), ${ten}))`;
const sums = (from, sum = 'SUM(v)') =>
  `SELECT k, window_end, ${sum} AS s FROM ${from} GROUP BY k, window_start, window_end`;
const first = (from, order) => `SELECT k, v FROM (SELECT *, ROW_NUMBER() OVER (${order}) AS n FROM ${from}) WHERE n`;
const queries = {
  TUMBLE: sums(tumble('t')),
  'TUMBLE with DISTINCT': sums(tumble('t'), 'SUM(DISTINCT v)'),
  HOP: sums(`TABLE(HOP(TABLE t, DESCRIPTOR(ts), INTERVAL '5' SECOND, ${ten}))`),
  CUMULATE: sums(`TABLE(CUMULATE(TABLE t, DESCRIPTOR(ts), INTERVAL '5' SECOND, ${ten}))`),
  SESSION: sums(`TABLE(SESSION(TABLE t PARTITION BY k, DESCRIPTOR(ts), ${ten}))`),
  'rows of sessions': `SELECT v, window_end FROM TABLE(SESSION(TABLE t PARTITION BY k, DESCRIPTOR(ts), ${ten}))`,
  'window Top-N': `${first(tumble('t'), 'PARTITION BY window_start, window_end ORDER BY v')} <= 2`,
  'window deduplication': `${first(tumble('t'), 'PARTITION BY window_start, window_end, k ORDER BY ts')} = 1`,
  OVER: 'SELECT SUM(v) OVER (PARTITION BY k ORDER BY ts) AS s FROM t',
  'ORDER BY': 'SELECT v, ts FROM t ORDER BY ts',
  MATCH_RECOGNIZE: 'SELECT * FROM t MATCH_RECOGNIZE (ORDER BY ts MEASURES A.v AS a PATTERN (A) DEFINE A AS v > 0)',
  'interval join': `SELECT v, w FROM u JOIN t ON t.k = u.k AND t.ts BETWEEN u.ts AND u.ts + ${ten}`,
  'window join': `SELECT v, w FROM (SELECT * FROM ${tumble('u')}) a JOIN (SELECT * FROM ${tumble('t')}) b
    ON a.k = b.k AND a.window_start = b.window_start AND a.window_end = b.window_end`,
};
const row = (v, second) => ({ k: 'a', v, ts: new Date(second * 1000) });

async function lateRun(job, name, rows) {
  const graph = await planForTest(job, false);
  const harness = new GraphHarness(graph);
  const [node] = sourcesOfTable(graph, name);
  await harness.advanceWatermark(60_000);
  await harness.feed(node.id, readChanges(node, asInserts(rows), 'UTC'));
  await harness.restart();
  await harness.end();
  return harness;
}

test.each(Object.entries(queries))('%s sets a late row aside, with its values and the watermark', async (_, query) => {
  const rows = [row(7, 1), row(8, 70)];
  const { deadLetters, counters } = await lateRun({ sql: sqlOf(query), configuration: setAside }, 't', rows);
  expect(deadLetters).toMatchObject([{ row: { v: '7' }, watermark: '1970-01-01T00:01:00.000Z' }]);
  expect(counters).toMatchObject({ late: 1, setAside: 0 });
  expect((await lateRun({ sql: sqlOf(query) }, 't', rows)).deadLetters).toEqual([]);
});

test("so does a DataStream's window", async () => {
  const program = (env) =>
    timed(source(env))
      .keyBy(({ k }) => k)
      .window(TumblingEventTimeWindows.of('10 s'))
      .sum('v')
      .sinkTo(() => {});
  const graph = await planForTest({ program, configuration: setAside }, false);
  const harness = new GraphHarness(graph);
  const [node] = sourcesOfTable(graph, 'in');
  for (const ts of [60_000, 5])
    await harness.feed(node.id, readChanges(node, asInserts([{ value: { k: 'a', v: 1, ts } }]), 'UTC'));
  expect(harness.deadLetters).toMatchObject([{ row: { value: "{ k: 'a', v: 1, ts: 5 }", timestamp: '5' } }]);
});

test.each(['TUMBLE', 'TUMBLE with DISTINCT', 'HOP'])('the setting leaves the state of %s where it is', async (name) => {
  const planWith = (configuration) => planForTest({ sql: sqlOf(queries[name]), configuration }, true);
  // Where rows take the place of partial aggregates in the shuffle, the job has to pause for the change.
  expect(compareGraphs(await planWith({}), await planWith(setAside))).toMatchObject({
    fresh: [],
    dropped: [],
    inPlace: name.includes('DISTINCT'),
  });
});

test.each([1, 2])('deployed, each row is in its window or set aside, once (seed %i)', async (seed) => {
  const graph = await planForTest({ sql: sqlOf(sums(tumble('t'))), configuration: setAside }, true);
  const [node] = sourcesOfTable(graph, 't');
  // Each value is one bit, so a sum shows which rows it has.
  const rows = Array.from({ length: 30 }, (_, i) => row(2 ** i, i % 3 === 2 ? 1 : i * 20));
  const inputs = new Map([[node.id, readChanges(node, asInserts(rows), 'UTC')]]);
  const { outputs, deadLetters, counters } = await simulateGraph({ graph, inputs, seed, faults: true });
  const late = deadLetters.map((letter) => Number(letter.row.v));
  const counted = [...outputs.values()][0].rows.map((result) => result[2]);
  expect(late.length).toBeGreaterThan(2);
  expect([new Set(late).size, counters.late]).toEqual([late.length, late.length]);
  expect([...late, ...counted].reduce((a, b) => a + b)).toBe(2 ** 30 - 1);
});

test('reader threads set aside the same rows as one thread', async () => {
  const file = join(scratchFolder({ in: jsonLines(events(6000)) }), 'in');
  const script = `SET 'freshet.late-records' = 'set-aside'; ${tableOf(file)} ${perMinute}`;
  const { deadLetters, counters, taken } = await compare(2, script);
  expect(Math.min(taken, counters.late)).toBeGreaterThan(2);
  expect(new Set(deadLetters.map((line) => JSON.parse(line).row.id)).size).toBe(counters.late);
});
