CREATE VIEW totals AS SELECT who, kind, SUM(amount) AS total FROM events GROUP BY who, kind;
CREATE TABLE latest (id INT, who STRING PRIMARY KEY NOT ENFORCED) WITH (${input}, 'source.changelog-mode' = 'upsert');
CREATE TABLE grouped WITH ('connector' = 'filesystem', 'path' = 'out/grouped', 'format' = 'debezium-json') AS
  SELECT who, COUNT(*) AS n, SUM(amount) AS total, AVG(amount) AS mean, MIN(note) AS least, MAX(ts) AS newest, STDDEV_POP(id) AS spread,
    COUNT(DISTINCT kind) AS kinds, SUM(id) FILTER (WHERE kind = 'debit') AS debits, FIRST_VALUE(id) AS first_id, LAST_VALUE(id) AS last_id FROM events GROUP BY who;
CREATE TABLE collected WITH ('connector' = 'filesystem', 'path' = 'out/collected', 'format' = 'debezium-json') AS
  SELECT kind, LISTAGG(note) AS notes, ARRAY_AGG(id) AS ids, CARDINALITY(COLLECT(who)) AS people, PERCENTILE(id, 0.5) AS median,
    JSON_ARRAYAGG(id) AS list FROM events GROUP BY kind;
CREATE TABLE retracted WITH ('connector' = 'filesystem', 'path' = 'out/retracted', 'format' = 'debezium-json') AS
  SELECT kind, MIN(total) AS least, MAX(total) AS most, COUNT(DISTINCT total) AS sizes, PERCENTILE(total, 0.5) AS median FROM totals GROUP BY kind;
CREATE TABLE expiring WITH ('connector' = 'filesystem', 'path' = 'out/expiring', 'format' = 'debezium-json') AS
  SELECT /*+ STATE_TTL('events' = '36500 d') */ note, COUNT(*) AS n FROM events GROUP BY note;
CREATE TABLE tumbling WITH ('connector' = 'filesystem', 'path' = 'out/tumbling', 'format' = 'debezium-json') AS
  SELECT who, window_start, SUM(amount) AS total FROM TUMBLE(TABLE events, DESCRIPTOR(ts), INTERVAL '1' MINUTE) GROUP BY who, window_start, window_end;
CREATE TABLE tumbling_distinct WITH ('connector' = 'filesystem', 'path' = 'out/tumbling_distinct', 'format' = 'debezium-json') AS
  SELECT window_start, COUNT(DISTINCT who) AS people FROM TUMBLE(TABLE events, DESCRIPTOR(ts), INTERVAL '1' MINUTE) GROUP BY window_start, window_end;
CREATE TABLE hopping WITH ('connector' = 'filesystem', 'path' = 'out/hopping', 'format' = 'debezium-json') AS
  SELECT kind, window_start, MAX(amount) AS most, COUNT(DISTINCT who) AS people FROM HOP(TABLE events, DESCRIPTOR(ts), INTERVAL '30' SECOND, INTERVAL '2' MINUTE) GROUP BY kind, window_start, window_end;
CREATE TABLE cumulating WITH ('connector' = 'filesystem', 'path' = 'out/cumulating', 'format' = 'debezium-json') AS
  SELECT kind, window_end, COUNT(*) AS n FROM CUMULATE(TABLE events, DESCRIPTOR(ts), INTERVAL '1' MINUTE, INTERVAL '10' MINUTE) GROUP BY kind, window_start, window_end;
CREATE TABLE sessions WITH ('connector' = 'filesystem', 'path' = 'out/sessions', 'format' = 'debezium-json') AS
  SELECT who, window_start, COUNT(*) AS n, COUNT(DISTINCT kind) AS kinds FROM SESSION(TABLE events PARTITION BY who, DESCRIPTOR(ts), INTERVAL '25' SECOND) GROUP BY who, window_start, window_end;
CREATE TABLE session_rows WITH ('connector' = 'filesystem', 'path' = 'out/session_rows', 'format' = 'debezium-json') AS
  SELECT id, window_start, window_end FROM SESSION(TABLE events PARTITION BY who, DESCRIPTOR(ts), INTERVAL '25' SECOND);
CREATE TABLE last_rows WITH ('connector' = 'filesystem', 'path' = 'out/last_rows', 'format' = 'debezium-json') AS
  SELECT who, id, note FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY who ORDER BY ts DESC) AS place FROM events) WHERE place <= 1;
CREATE TABLE first_rows WITH ('connector' = 'filesystem', 'path' = 'out/first_rows', 'format' = 'debezium-json') AS
  SELECT note, id FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY note ORDER BY ts) AS place FROM events) WHERE place <= 1;
CREATE TABLE first_arrivals WITH ('connector' = 'filesystem', 'path' = 'out/first_arrivals', 'format' = 'debezium-json') AS
  SELECT amount, id FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY amount ORDER BY pt) AS place FROM events) WHERE place <= 1;
CREATE TABLE top_three WITH ('connector' = 'filesystem', 'path' = 'out/top_three', 'format' = 'debezium-json') AS
  SELECT kind, id, place FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY kind ORDER BY amount DESC, id) AS place FROM events) WHERE place <= 3;
CREATE TABLE top_totals WITH ('connector' = 'filesystem', 'path' = 'out/top_totals', 'format' = 'debezium-json') AS
  SELECT kind, who, total FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY kind ORDER BY total DESC, who) AS place FROM totals) WHERE place <= 2;
CREATE TABLE window_top WITH ('connector' = 'filesystem', 'path' = 'out/window_top', 'format' = 'debezium-json') AS
  SELECT window_start, id FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY window_start, window_end ORDER BY amount DESC, id) AS place FROM TUMBLE(TABLE events, DESCRIPTOR(ts), INTERVAL '1' MINUTE)) WHERE place <= 2;
CREATE TABLE limited WITH ('connector' = 'filesystem', 'path' = 'out/limited', 'format' = 'debezium-json') AS
  SELECT id FROM events LIMIT 45;
CREATE TABLE ordered WITH ('connector' = 'filesystem', 'path' = 'out/ordered', 'format' = 'debezium-json') AS
  SELECT id, ts FROM events ORDER BY ts LIMIT 50;
CREATE TABLE running_totals WITH ('connector' = 'filesystem', 'path' = 'out/running_totals', 'format' = 'debezium-json') AS
  SELECT id, SUM(amount) OVER (PARTITION BY who ORDER BY ts) AS total FROM events;
CREATE TABLE sliding_rows WITH ('connector' = 'filesystem', 'path' = 'out/sliding_rows', 'format' = 'debezium-json') AS
  SELECT id, MAX(amount) OVER w AS most, COUNT(DISTINCT kind) OVER w AS kinds FROM events WINDOW w AS (PARTITION BY who ORDER BY ts ROWS BETWEEN 3 PRECEDING AND CURRENT ROW);
CREATE TABLE sliding_range WITH ('connector' = 'filesystem', 'path' = 'out/sliding_range', 'format' = 'debezium-json') AS
  SELECT id, MIN(amount) OVER (PARTITION BY kind ORDER BY ts RANGE BETWEEN INTERVAL '1' MINUTE PRECEDING AND CURRENT ROW) AS least FROM events;
CREATE TABLE lagging WITH ('connector' = 'filesystem', 'path' = 'out/lagging', 'format' = 'debezium-json') AS
  SELECT id, LAG(id, 2) OVER (PARTITION BY who ORDER BY ts) AS earlier FROM events;
CREATE TABLE ranked WITH ('connector' = 'filesystem', 'path' = 'out/ranked', 'format' = 'debezium-json') AS
  SELECT id, RANK() OVER (PARTITION BY who ORDER BY amount) AS place FROM events;
CREATE TABLE pairs WITH ('connector' = 'filesystem', 'path' = 'out/pairs', 'format' = 'debezium-json') AS
  SELECT a.id, b.id AS other FROM events a JOIN events b ON a.note = b.note AND a.id < b.id;
CREATE TABLE outer_pairs WITH ('connector' = 'filesystem', 'path' = 'out/outer_pairs', 'format' = 'debezium-json') AS
  SELECT a.id, t.total FROM events a LEFT JOIN totals t ON a.who = t.who AND a.kind = t.kind AND t.total > 60;
CREATE TABLE unmatched WITH ('connector' = 'filesystem', 'path' = 'out/unmatched', 'format' = 'debezium-json') AS
  SELECT id FROM events a WHERE NOT EXISTS (SELECT 1 FROM events b WHERE b.note = a.note AND b.id > a.id);
CREATE TABLE near_pairs WITH ('connector' = 'filesystem', 'path' = 'out/near_pairs', 'format' = 'debezium-json') AS
  SELECT a.id, b.id AS other FROM events a LEFT JOIN events b ON a.who = b.who AND a.id < b.id AND b.ts BETWEEN a.ts AND a.ts + INTERVAL '30' SECOND;
CREATE TABLE window_pairs WITH ('connector' = 'filesystem', 'path' = 'out/window_pairs', 'format' = 'debezium-json') AS
  SELECT a.id, b.id AS other FROM (SELECT * FROM TUMBLE(TABLE events, DESCRIPTOR(ts), INTERVAL '1' MINUTE)) a JOIN (SELECT * FROM TUMBLE(TABLE events, DESCRIPTOR(ts), INTERVAL '1' MINUTE)) b
    ON a.window_start = b.window_start AND a.window_end = b.window_end AND a.who = b.who AND a.id < b.id;
CREATE TABLE patterns WITH ('connector' = 'filesystem', 'path' = 'out/patterns', 'format' = 'debezium-json') AS
  SELECT * FROM events MATCH_RECOGNIZE (PARTITION BY who ORDER BY ts MEASURES A.id AS low, LAST(B.id) AS high, SUM(B.amount) AS total
    PATTERN (A B+ C) WITHIN INTERVAL '5' MINUTE DEFINE B AS B.amount > A.amount, C AS C.amount <= A.amount);
CREATE TABLE normalized WITH ('connector' = 'filesystem', 'path' = 'out/normalized', 'format' = 'debezium-json') AS
  SELECT who, id FROM latest;
CREATE VIEW versions AS SELECT kind, amount, ts FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY kind ORDER BY ts DESC) AS place FROM (SELECT * FROM events WHERE MOD(id, 5) = 0)) WHERE place <= 1;
CREATE TABLE as_of WITH ('connector' = 'filesystem', 'path' = 'out/as_of', 'format' = 'debezium-json') AS
  SELECT e.id, v.amount FROM events e JOIN versions FOR SYSTEM_TIME AS OF e.ts AS v ON e.kind = v.kind;
CREATE TABLE in_order WITH ('connector' = 'filesystem', 'path' = 'out/in_order', 'format' = 'debezium-json') AS
  SELECT id, ts FROM events ORDER BY ts;
