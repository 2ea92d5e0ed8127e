import { describe, expect, test } from 'vitest';
import { explainGraph } from '../../engine/plan/explain.ts';
import { explainError } from '../../engine/support/errors.ts';
import { plan } from '../operators/job.ts';

const sinks = `CREATE TABLE files (k INT, n BIGINT) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'json');
  CREATE TABLE hole (k INT, n BIGINT) WITH ('connector' = 'blackhole');
  CREATE TABLE endless (k INT, v INT) WITH ('connector' = 'datagen');`;

const perMinute = (where = 'TRUE', call = 'COUNT(*)') => `SELECT k, ${call}
  FROM TABLE(TUMBLE(TABLE a, DESCRIPTOR(ts), INTERVAL '1' MINUTE)) WHERE ${where} GROUP BY k, window_start, window_end`;

function nodesOf(sql, kind, options = {}) {
  return plan(`${sinks}\n${sql}`, options).graph.nodes.filter((node) => (node.spec?.kind ?? node.kind) === kind);
}

function refusalOf(sql) {
  try {
    plan(`${sinks}\n${sql}`);
  } catch (error) {
    return explainError(error);
  }
  return 'accepted';
}

describe('ids', () => {
  const idsOf = (sql, options = {}) =>
    ['source', 'window-aggregate', 'sink'].map((kind) => nodesOf(sql, kind, options)[0].id);
  const job = `INSERT INTO files ${perMinute()};`;

  test('never change, since state is stored under them', () => {
    expect(idsOf(job)).toMatchInlineSnapshot(`
      [
        "source-a-z8ys2ixqq4we",
        "window-aggregate-t0yhkzcwd34r",
        "sink-files-taqhhidq72ru",
      ]
    `);
  });

  test('survive an edited filter, an added INSERT and deployment', () => {
    expect(idsOf(`INSERT INTO files ${perMinute("s = 'x'")}`)).toEqual(idsOf(job));
    expect(idsOf(`${job} INSERT INTO hole SELECT v, COUNT(s) FROM a GROUP BY v`)).toEqual(idsOf(job));
    expect(idsOf(job, { distributed: true })).toEqual(idsOf(job));
  });

  test('change with what the state means', () => {
    const edits = [
      job,
      job.replace('COUNT(*)', 'COUNT(v)'),
      job.replace('MINUTE', 'HOUR'),
      job.replace('TABLE a', 'TABLE b'),
    ];
    expect(new Set(edits.map((sql) => idsOf(sql)[1])).size).toBe(4);
  });

  test('of two steps that differ only in a filter are apart, and the first keeps its own', () => {
    const ids = nodesOf(`${job} INSERT INTO hole ${perMinute('v > 0')}`, 'window-aggregate').map((node) => node.id);
    expect(ids[0]).toBe(idsOf(job)[1]);
    expect(new Set(ids).size).toBe(2);
  });
});

test('an edge is colocated only for the very same key', () => {
  const second = (key) =>
    nodesOf(
      `SELECT ${key}, MAX(n) FROM (SELECT k, v, COUNT(*) n FROM a GROUP BY k, v) WHERE n > 1 GROUP BY ${key}`,
      'group-aggregate',
    )[1];
  expect(second('k, v').inputs[0].colocated).toBe(true);
  expect(second('k').inputs[0].colocated).toBeUndefined();
});

test('a TTL applies to what time does not free, and a hint overrides it', () => {
  const options = { options: { 'table.exec.state.ttl': '1 min' } };
  expect(nodesOf(perMinute(), 'window-aggregate', options)[0].stateTtlMs).toBeUndefined();
  expect(nodesOf('SELECT k, COUNT(*) FROM a GROUP BY k', 'group-aggregate', options)[0].stateTtlMs).toBe(60_000);
  const hinted = "SELECT /*+ STATE_TTL('a' = '1 h') */ k, COUNT(*) FROM a GROUP BY k";
  expect(nodesOf(hinted, 'group-aggregate', options)[0].stateTtlMs).toBe(3_600_000);
});

test('state that grows for ever gets a warning, unless a TTL or the end of the input bounds it', () => {
  const warningsOf = (table, options = {}) =>
    plan(`${sinks} SELECT k, COUNT(*) FROM ${table} GROUP BY k`, { options }).warnings;
  expect(warningsOf('endless')).toEqual([
    expect.stringMatching(/GROUP BY \(line \d+\) grows for ever.*'table.exec.state.ttl'/),
  ]);
  expect(warningsOf('endless', { 'table.exec.state.ttl': '1 h' })).toEqual([]);
  expect(warningsOf('a')).toEqual([]);
});

test('changes that may repeat are normalised by the primary key', () => {
  const options = { options: { 'table.exec.source.cdc-events-duplicate': 'true' } };
  expect(nodesOf('ALTER TABLE u ADD PRIMARY KEY (k) NOT ENFORCED; SELECT v FROM u', 'normalize', options)).toHaveLength(
    1,
  );
});

test.each([
  [
    'INSERT INTO files SELECT k, COUNT(*) FROM a GROUP BY k',
    /only takes new rows, but the GROUP BY.*window_start.*debezium-json/s,
  ],
  ['INSERT INTO files SELECT a.k, b.v FROM a LEFT JOIN b ON a.k = b.k', /the LEFT JOIN on line \d+ updates.*BETWEEN/s],
  ['SELECT v FROM a ORDER BY v', /ORDER BY needs a time attribute.*LIMIT/s],
  ['SELECT v FROM a ORDER BY ts DESC', /backwards in time.*ts ASC/s],
  ['SELECT v FROM u ORDER BY ts', /cannot take rows that are updated later, as those of the table u/],
  ['SELECT a.v FROM a JOIN b ON a.k = b.k ORDER BY a.ts', /ts is no longer one after the JOIN/],
  ['SELECT a.v FROM a JOIN b FOR SYSTEM_TIME AS OF a.ts ON a.k = b.k', /has no primary key.*ROW_NUMBER/s],
  ['SELECT a.v FROM a JOIN b FOR SYSTEM_TIME AS OF a.pt ON a.k = b.k', /the connector 'filesystem' of b cannot do/],
  [
    'SELECT * FROM a MATCH_RECOGNIZE (ORDER BY ts MEASURES A.v AS x PATTERN (A*) DEFINE A AS v > 0)',
    /can match no rows/,
  ],
  ["SET 'execution.runtime-mode' = 'batch'; SELECT * FROM endless", /never ends/],
  ['SELECT SUM(s) FROM a', /SUM cannot be applied to \(STRING\).*SUM\(number\)/s],
])('refuses %s', (sql, message) => {
  expect(refusalOf(sql)).toMatch(message);
  expect(refusalOf(sql)).toMatch(/at line \d+/);
});

test.each([
  ['window', perMinute('v > 0')],
  [
    'join-and-rank',
    'SELECT a.k, b.s FROM a JOIN b ON a.k = b.k QUALIFY ROW_NUMBER() OVER (PARTITION BY a.k ORDER BY b.v DESC) <= 3',
  ],
  ['interval-join', "SELECT a.v, b.v FROM a JOIN b ON a.k = b.k AND b.ts BETWEEN a.ts AND a.ts + INTERVAL '1' HOUR"],
])('the deployed plan of %s', async (name, sql) => {
  await expect(`${explainGraph(plan(sql, { distributed: true }).graph)}\n`).toMatchFileSnapshot(`data/${name}.txt`);
});
