CREATE VIEW totals AS SELECT who, COUNT(*) AS n, MAX(id) AS id FROM events GROUP BY who;
CREATE TABLE trios WITH ('connector' = 'filesystem', 'path' = 'out/trios', 'format' = 'debezium-json') AS
  SELECT a.id, b.id AS other, c.id AS link FROM events a, events b, events c WHERE a.note = c.note AND b.id = c.id + 30;
CREATE TABLE shares WITH ('connector' = 'filesystem', 'path' = 'out/shares', 'format' = 'debezium-json') AS
  SELECT a.id, t.n FROM events a, totals t, events c WHERE a.id = c.id + 45 AND t.who = c.who;
CREATE TABLE same_times WITH ('connector' = 'filesystem', 'path' = 'out/same_times', 'format' = 'debezium-json') AS
  SELECT a.id, b.id AS other FROM events a JOIN events b ON a.ts = DATE_FORMAT(b.ts + INTERVAL '3' MINUTE, 'yyyy-MM-dd HH:mm:ss');
