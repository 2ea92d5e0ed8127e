import { expect, test } from 'vitest';
import { parseScript } from '../../engine/sql/script.ts';
import { Session } from '../../engine/sql/session.ts';

// The kinds of statement that introductions to Flink use, on tables whose connectors are stood in for.

const tables = `
CREATE TABLE visits (page STRING, cookie STRING, ts TIMESTAMP(3) METADATA FROM 'timestamp', seen AS PROCTIME(),
  WATERMARK FOR ts AS ts) WITH ('connector' = 'kafka', 'topic' = 'visits', 'value.format' = 'avro-confluent');
CREATE TEMPORARY VIEW known AS SELECT page, REGEXP_EXTRACT(cookie, 'id=([^;]+)', 1) AS id, seen, ts FROM visits;
CREATE TABLE members (id STRING, name STRING, PRIMARY KEY (id) NOT ENFORCED) WITH ('connector' = 'jdbc');
CREATE TABLE alerts (id STRING NOT NULL, kind STRING, link STRING, PRIMARY KEY (id) NOT ENFORCED)
  DISTRIBUTED BY HASH(id) INTO 1 BUCKETS WITH ('connector' = 'elasticsearch-7');
`;

function redirect(table, use) {
  const file = { connector: 'filesystem', path: table.name, format: 'json' };
  return { ...table, options: use === 'source' ? file : { connector: 'blackhole' } };
}

test.each([
  [
    `INSERT INTO alerts (id, kind) SELECT m.id, 'curious' FROM known MATCH_RECOGNIZE (PARTITION BY id ORDER BY seen
      MEASURES page AS page AFTER MATCH SKIP PAST LAST ROW PATTERN (A+ B) DEFINE A AS A.page = '/a', B AS B.page = '/b') AS m`,
    ['match'],
  ],
  [
    `SELECT window_time, COUNT(id) FROM TABLE(TUMBLE(TABLE known, DESCRIPTOR(ts), INTERVAL '5' SECONDS))
      WHERE page = '/' GROUP BY window_start, window_end, window_time HAVING COUNT(id) > 2`,
    ['window-aggregate'],
  ],
  [
    `INSERT INTO alerts SELECT v.id, 'regular', COALESCE(m.name, 'guest')
      FROM (SELECT id FROM TABLE(TUMBLE(TABLE known, DESCRIPTOR(ts), INTERVAL '5' SECONDS)) GROUP BY id HAVING COUNT(id) > 2) v
      LEFT JOIN (SELECT * FROM members) m ON v.id = m.id GROUP BY v.id, m.name`,
    ['group-aggregate', 'join'],
  ],
  ['SELECT name, page FROM members JOIN (SELECT DISTINCT page, id AS visitor FROM known) ON id = visitor', ['join']],
  ['SELECT COUNT(page) OVER w FROM known WINDOW w AS (PARTITION BY id ORDER BY ts ROWS 50 PRECEDING)', ['time-over']],
])('%s', (statement, operators) => {
  const session = new Session({ redirect });
  const { graph } = [...parseScript(tables + statement)].map((each) => session.execute(each)).at(-1);
  expect(graph.nodes.map((node) => node.spec?.kind)).toEqual(expect.arrayContaining(operators));
});
