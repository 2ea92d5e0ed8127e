CREATE VIEW newest AS SELECT who, id, note, amount FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY who ORDER BY ts DESC) AS place FROM events) WHERE place = 1;
CREATE VIEW totals AS SELECT who, COUNT(*) AS n, SUM(amount) AS total, MAX(id) AS id FROM events GROUP BY who;
CREATE VIEW pairs AS SELECT a.id, a.who, b.id AS other, b.amount FROM events a JOIN events b ON a.note = b.note AND a.id < b.id;
CREATE TABLE newest_ids WITH ('connector' = 'filesystem', 'path' = 'out/newest_ids', 'format' = 'debezium-json') AS
  SELECT who, id FROM newest;
CREATE TABLE newest_notes WITH ('connector' = 'filesystem', 'path' = 'out/newest_notes', 'format' = 'debezium-json') AS
  SELECT who, note FROM newest;
CREATE TABLE ann_counts WITH ('connector' = 'filesystem', 'path' = 'out/ann_counts', 'format' = 'debezium-json') AS
  SELECT who, n FROM totals WHERE who = 'ann';
CREATE TABLE other_totals WITH ('connector' = 'filesystem', 'path' = 'out/other_totals', 'format' = 'debezium-json') AS
  SELECT who, total FROM totals WHERE who <> 'ann';
CREATE TABLE pair_ids WITH ('connector' = 'filesystem', 'path' = 'out/pair_ids', 'format' = 'debezium-json') AS
  SELECT id, other FROM pairs WHERE who = 'bo';
CREATE TABLE pair_amounts WITH ('connector' = 'filesystem', 'path' = 'out/pair_amounts', 'format' = 'debezium-json') AS
  SELECT id, amount FROM pairs WHERE amount > 5;
