SET 'execution.runtime-mode' = 'batch';
CREATE TABLE grouped WITH ('connector' = 'filesystem', 'path' = 'out/grouped', 'format' = 'debezium-json') AS
  SELECT who, SUM(amount) AS total, COUNT(DISTINCT kind) AS kinds FROM events GROUP BY who;
CREATE TABLE counted WITH ('connector' = 'filesystem', 'path' = 'out/counted', 'format' = 'debezium-json') AS
  SELECT COUNT(*) AS n FROM events;
CREATE TABLE sorted WITH ('connector' = 'filesystem', 'path' = 'out/sorted', 'format' = 'debezium-json') AS
  SELECT id, amount FROM events ORDER BY amount, id LIMIT 7;
CREATE TABLE leading_rows WITH ('connector' = 'filesystem', 'path' = 'out/leading_rows', 'format' = 'debezium-json') AS
  SELECT id, LEAD(id) OVER (PARTITION BY who ORDER BY id) AS later FROM events;
CREATE TABLE outer_pairs WITH ('connector' = 'filesystem', 'path' = 'out/outer_pairs', 'format' = 'debezium-json') AS
  SELECT a.id, b.id AS other FROM events a FULL JOIN events b ON a.note = b.note AND a.id < b.id;
