import { perMinute } from './support.ts';

const windows = (kind: string, sizes: string) => `TABLE(${kind}(TABLE events, DESCRIPTOR(ts), ${sizes}))`;
const minute = "INTERVAL '1' MINUTE";

/** Over `events` and `others`. */
export const queries = {
  'a tumbling window': perMinute,
  'a hopping window': `SELECT shop, window_end, COUNT(*), MIN(name), FIRST_VALUE(id), AVG(amount) FILTER (WHERE id % 2 = 0)
    FROM ${windows('HOP', "INTERVAL '40' SECOND, INTERVAL '90' SECOND")} GROUP BY shop, window_start, window_end`,
  'a join of two files': `SELECT e.id, o.id FROM events AS e LEFT JOIN others AS o
    ON e.shop = o.shop AND o.ts BETWEEN e.ts - INTERVAL '1' SECOND AND e.ts`,
  'a changelog': 'SELECT name, COUNT(DISTINCT shop), LAST_VALUE(id) FROM events WHERE shop < 9 GROUP BY name',
  'values of every kind': `SELECT id * 9007199254740993, CAST(name AS BYTES), MAP[shop, tags], ROW(name, shop > 3), tag,
    CAST(ts AS TIMESTAMP(9)), CAST(amount AS DOUBLE) * -0.0 FROM events, UNNEST(tags) AS t (tag) WHERE shop < 5`,
  'a cumulating window': `SELECT name, window_end, COUNT(*), LAST_VALUE(id)
    FROM ${windows('CUMULATE', `${minute}, INTERVAL '5' MINUTE`)} GROUP BY name, window_start, window_end`,
  'hops with gaps between them': `SELECT shop, window_end, COUNT(*)
    FROM ${windows('HOP', `${minute}, INTERVAL '25' SECOND`)} GROUP BY shop, window_start, window_end`,
  'keys of every kind': `SELECT window_end, tags, a, b, c, d, COUNT(*) FROM (
    SELECT *, shop > 9 AS a, shop % 2 * 9007199254740993 AS b, (shop % 3 - 1) * 0.5e0 * (id % 2) AS c, CAST(name AS BYTES) AS d
    FROM ${windows('TUMBLE', "INTERVAL '10' MINUTE")}) GROUP BY window_start, window_end, tags, a, b, c, d`,
  'a sum of doubles': `SELECT window_end, SUM(CAST(amount AS DOUBLE)), STDDEV_POP(amount)
    FROM ${windows('TUMBLE', minute)} GROUP BY window_start, window_end`,
  'a window with no key': `SELECT window_end, MAX(amount) FROM ${windows('TUMBLE', minute)} GROUP BY window_start, window_end`,
  sessions: `SELECT shop, window_start, COUNT(*)
    FROM TABLE(SESSION(TABLE events PARTITION BY shop, DESCRIPTOR(ts), INTERVAL '9' SECOND)) GROUP BY shop, window_start, window_end`,
  'a Top-N of counts, with ties': `SELECT * FROM (
    SELECT *, ROW_NUMBER() OVER (PARTITION BY window_start, window_end ORDER BY n DESC) AS place FROM (
      SELECT shop, window_start, window_end, COUNT(*) AS n FROM ${windows('TUMBLE', minute)} GROUP BY shop, window_start, window_end))
    WHERE place <= 3`,
  deduplication: `SELECT id, shop FROM (
    SELECT *, ROW_NUMBER() OVER (PARTITION BY shop ORDER BY ts DESC) AS place FROM events) WHERE place = 1`,
  'a pattern': `SELECT * FROM events MATCH_RECOGNIZE (PARTITION BY shop ORDER BY ts MEASURES A.id AS a, C.id AS c
    PATTERN (A B C) DEFINE B AS B.amount < A.amount, C AS C.amount > B.amount)`,
  'a running total': 'SELECT id, SUM(amount) OVER (PARTITION BY shop ORDER BY ts ROWS 3 PRECEDING) FROM events',
  'a join with itself': `SELECT a.id, b.id FROM events AS a FULL JOIN events AS b ON a.id = b.id + 700 AND a.shop = b.shop`,
  'a union': 'SELECT id FROM events WHERE shop = 1 UNION ALL SELECT -id FROM events WHERE shop = 2',
  'the windows of two files': `SELECT * FROM (${perMinute}) AS a JOIN (${perMinute.replace('events', 'others')}) AS b
    ON a.name = b.name AND a.window_start = b.window_start`,
  'rows beside their window': `SELECT e.id FROM events AS e JOIN (${perMinute}) AS w ON e.id = w.latest`,
  'the watermark': 'SELECT id, CURRENT_WATERMARK(ts) FROM events WHERE shop = 1',
  'a seeded RAND': 'SELECT id, RAND(1) FROM events WHERE shop = 1',
  'a batch': `SET 'execution.runtime-mode' = 'batch';
    SELECT name, shop, COUNT(*), SUM(amount), LAST_VALUE(id) FROM events GROUP BY ROLLUP (name, shop)`,
  'a batch with no key': "SET 'execution.runtime-mode' = 'batch'; SELECT COUNT(*), MAX(name) FROM events",
  'a limit': 'SELECT id FROM events LIMIT 4000',
};
