CREATE VIEW uniq AS SELECT note, id, who, amount, kind FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY note ORDER BY ts) AS place FROM events) WHERE place = 1;
CREATE VIEW arrivals AS SELECT amount, id, who FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY amount ORDER BY pt) AS place FROM events) WHERE place = 1;
CREATE TABLE uniq_ids WITH ('connector' = 'filesystem', 'path' = 'out/uniq_ids', 'format' = 'debezium-json') AS
  SELECT note, id FROM uniq;
CREATE TABLE uniq_people WITH ('connector' = 'filesystem', 'path' = 'out/uniq_people', 'format' = 'debezium-json') AS
  SELECT note, who FROM uniq;
CREATE TABLE uniq_totals WITH ('connector' = 'filesystem', 'path' = 'out/uniq_totals', 'format' = 'debezium-json') AS
  SELECT who, SUM(amount) AS total FROM uniq GROUP BY who;
CREATE TABLE arrival_ids WITH ('connector' = 'filesystem', 'path' = 'out/arrival_ids', 'format' = 'debezium-json') AS
  SELECT amount, id FROM arrivals;
CREATE TABLE arrival_people WITH ('connector' = 'filesystem', 'path' = 'out/arrival_people', 'format' = 'debezium-json') AS
  SELECT amount, who FROM arrivals;
CREATE TABLE debits WITH ('connector' = 'filesystem', 'path' = 'out/debits', 'format' = 'debezium-json') AS
  SELECT who, COUNT(*) AS n FROM events WHERE kind = 'debit' GROUP BY who;
CREATE TABLE credits WITH ('connector' = 'filesystem', 'path' = 'out/credits', 'format' = 'debezium-json') AS
  SELECT who, COUNT(*) AS n FROM events WHERE kind = 'credit' GROUP BY who;
CREATE TABLE both_kinds WITH ('connector' = 'filesystem', 'path' = 'out/both_kinds', 'format' = 'debezium-json') AS
  SELECT 'debit' AS kind, who, MAX(id) AS id FROM events WHERE kind = 'debit' GROUP BY who
  UNION ALL SELECT 'credit', who, MAX(id) FROM events WHERE kind = 'credit' GROUP BY who;
