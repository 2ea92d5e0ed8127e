import { readFileSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import { describe, expect, test } from 'vitest';
import { Random } from '../../simulation/random.ts';
import { testJob } from '../../testing/index.ts';
import { SqlRunner } from '../support/sql.ts';

const batch = (options = {}) => new SqlRunner({ options: { 'execution.runtime-mode': 'batch', ...options } });

const queries = {
  reachability: 'r (n) AS (SELECT 0 UNION SELECT b FROM r JOIN e ON n = a) SELECT n FROM r',
  closure: 'r (a, b) AS (SELECT a, b FROM e UNION SELECT r.a, e.b FROM r, e WHERE r.b = e.a) SELECT a, b FROM r',
  'walks, with repeats': `r (n, d) AS (SELECT a, 0 FROM e WHERE w < 3 UNION ALL SELECT b, d + 1 FROM r JOIN e ON n = a WHERE d < 3)
    SELECT n, d, COUNT(*) FROM r GROUP BY n, d`,
  'an aggregate in each round': `r (n, c, d) AS (SELECT 0, 0, 0 UNION ALL
    SELECT b, MIN(c + w), d + 1 FROM r JOIN e ON n = a WHERE d < 12 GROUP BY b, d) SELECT n, MIN(c) FROM r GROUP BY n`,
  'an outer join, and NULL':
    'r (n) AS (SELECT a FROM e WHERE w = 1 UNION SELECT b FROM r LEFT JOIN e ON n = a AND w > 3) SELECT n FROM r',
  'the recursion on the side that may lack': `r (n, d) AS (SELECT 0, 0 UNION
    SELECT b, COALESCE(d + 1, 4) FROM e LEFT JOIN r ON n = a WHERE COALESCE(d, 0) < 4) SELECT n, d FROM r`,
  subqueries: `r (n) AS (SELECT 1 UNION SELECT b FROM r JOIN e ON n = a
    WHERE b NOT IN (SELECT a FROM e WHERE w = 9 AND a IS NOT NULL) AND EXISTS (SELECT 1 FROM e f WHERE f.a = e.b)) SELECT n FROM r`,
  'an input that is an aggregate': `m (a, b) AS (SELECT a, MAX(b) FROM e GROUP BY a),
    r (n, d) AS (SELECT MIN(a), 0 FROM e UNION ALL SELECT b, d + 1 FROM r JOIN m ON n = a WHERE d < 9) SELECT n, d FROM r`,
  'one recursion over another': `r (n) AS (SELECT 0 UNION SELECT b FROM r JOIN e ON n = a),
    s (n) AS (SELECT MAX(n) FROM r UNION SELECT a FROM s JOIN e ON n = b) SELECT r.n FROM r JOIN s ON r.n = s.n`,
  'two reads in one round': `r (a, b) AS (SELECT a, b FROM e WHERE w < 5 UNION SELECT x.a, y.b FROM r x JOIN r y ON x.b = y.a) SELECT a, b FROM r`,
};

function randomEdges(seed: number): string {
  const random = new Random(seed);
  const node = () => (random.chance(0.03) ? 'CAST(NULL AS INT)' : random.between(0, 2 + 2 * seed));
  const rows = Array.from({ length: 3 + 5 * seed }, () => `(${node()}, ${node()}, ${random.between(1, 9)})`);
  return `CREATE VIEW e AS SELECT * FROM (VALUES ${rows}) AS t (a, b, w)`;
}

test.each(Object.entries(queries))("%s gives DuckDB's rows on random graphs", async (_name, query) => {
  let rowCount = 0;
  for (let seed = 1; seed <= 8; seed++) {
    const duckdb = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();
    const script = `${randomEdges(seed)}; WITH RECURSIVE ${query}`;
    const theirs = (await duckdb.runAndReadAll(script))
      .getRows()
      .map((row) => row.map((value) => String(value ?? 'NULL')).join(', '));
    duckdb.closeSync();
    expect((await batch().rows(script)).sort(), script).toEqual(theirs.sort());
    rowCount += theirs.length;
  }
  expect(rowCount).toBeGreaterThan(10);
});

test('a job that restarts between its edges, and after its end, follows them all and gives each row once', async () => {
  const job = await testJob({
    sql: `SET 'execution.runtime-mode' = 'batch';
      CREATE TABLE e (a INT, b INT) WITH ('connector' = 'filesystem', 'path' = 'edges', 'format' = 'json');
      CREATE TABLE paths (a INT, b INT) WITH ('connector' = 'blackhole');
      INSERT INTO paths WITH RECURSIVE ${queries.closure}`,
  });
  for (const edge of [
    { a: 2, b: 3 },
    { a: 1, b: 2 },
    { a: 3, b: 2 },
  ]) {
    await job.feed('e', [edge]);
    await job.restart();
  }
  expect(job.rows('paths')).toEqual([]);
  await job.end();
  await job.restart();
  const paths = job.rows('paths').map(({ a, b }) => `${a}${b}`);
  expect(paths.sort()).toEqual(['12', '13', '22', '23', '32', '33']);
});

test('text and numbers grow past the type of the first row', async () => {
  expect(
    await batch().rows(`WITH RECURSIVE r (s, n) AS (SELECT 'a', 1 UNION ALL SELECT s || 'b', n * 1.5 FROM r WHERE n < 2)
      SELECT s, CAST(n AS DECIMAL(5, 3)) FROM r`),
  ).toEqual(['a, 1.000', 'ab, 1.500', 'abb, 2.250']);
});

test("the example's answers", async () => {
  const [declarations, ...questions] = readFileSync('examples/graphs.sql', 'utf8').split(
    /^(?=-- (?:Reach|Conn|Short|Page))/m,
  );
  const answers = [];
  for (const question of questions) answers.push(await batch().rows(declarations + question));
  expect(answers).toEqual([
    ['AMS', 'BER', 'CPH', 'OSL'],
    ['AKL, AKL', 'AMS, AMS', 'BER, AMS', 'CPH, AMS', 'OSL, AMS', 'WLG, AKL'],
    ['AMS, 0', 'BER, 80', 'CPH, 140', 'OSL, 210'],
    ['AKL, 1.000', 'AMS, 0.880', 'BER, 0.524', 'CPH, 1.717', 'OSL, 0.880', 'WLG, 1.000'],
  ]);
});

describe('what is refused', () => {
  const endless = 'WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r) SELECT MAX(n) FROM r';

  test('a recursion that does not end', async () => {
    expect(await batch().refusal(endless)).toContain('freshet.recursion.max-rounds');
  });

  test('a recursion whose rows multiply', async () => {
    const doubling =
      'WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n FROM r, (VALUES (1), (2)) AS t (m)) SELECT COUNT(*) FROM r';
    expect(await batch({ 'freshet.recursion.max-rows': '1000' }).refusal(doubling)).toContain(
      'freshet.recursion.max-rows',
    );
  });

  test('streaming mode', async () => {
    expect(await new SqlRunner().refusal(endless)).toContain('only in batch mode');
  });

  test.each([
    ['r (n) AS (SELECT n FROM r)', 'is not a UNION with a part that does not'],
    ['r (n) AS (SELECT 1 UNION SELECT n, n FROM r)', 'differ in their number of columns'],
    ['r (n) AS (SELECT 1 UNION SELECT ARRAY[n] FROM r)', 'mixes INT and ARRAY'],
  ])('%s', async (definition, message) => {
    expect(await batch().refusal(`WITH RECURSIVE ${definition} SELECT * FROM r`)).toContain(message);
  });
});
