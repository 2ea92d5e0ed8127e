CREATE VIEW sales AS SELECT * FROM (VALUES ('fig', 2), ('nut', 5), ('fig', 1), ('fig', 9)) AS v(item, amount);
CREATE VIEW tops AS SELECT item, COUNT(*) AS n, MAX(amount) AS most FROM sales GROUP BY item;
SELECT * FROM TO_CHANGELOG(input => TABLE tops);
SELECT op, item FROM TO_CHANGELOG(TABLE tops) WHERE item = 'fig';
SELECT * FROM TABLE(TO_CHANGELOG(input => TABLE sales, op => DESCRIPTOR(kind)));
SELECT * FROM TO_CHANGELOG(input => TABLE tops, op_mapping => MAP['INSERT, UPDATE_AFTER', 'put']);
CREATE VIEW rare AS SELECT * FROM tops WHERE n = 1;
CREATE VIEW tally AS SELECT n, COUNT(*) AS items FROM tops GROUP BY n;
SELECT * FROM TO_CHANGELOG(TABLE rare);
SELECT * FROM TO_CHANGELOG(TABLE tally, DESCRIPTOR(gone), MAP['DELETE', 'true', 'INSERT', 'false']);
SELECT * FROM TO_CHANGELOG(input => (SELECT SUM(amount) AS total FROM sales));
SELECT * FROM TO_CHANGELOG(input => TABLE tops PARTITION BY item);
SELECT * FROM TO_CHANGELOG(TABLE tops, DESCRIPTOR(n));
SELECT * FROM TO_CHANGELOG(input => TABLE tops, op_mapping => MAP['UPSERT', 'u']);
SELECT * FROM TO_CHANGELOG(input => TABLE tops, op_mapping => MAP['INSERT, DELETE', 'a', 'DELETE', 'b']);

CREATE VIEW journal AS SELECT * FROM (VALUES (1, 'c', 10), (2, 'r', 20), (1, 'ub', 10), (1, 'ua', 11), (2, 'd', 20)) AS v(id, code, stock);
CREATE VIEW logged AS SELECT * FROM TO_CHANGELOG(TABLE tops);
SELECT * FROM FROM_CHANGELOG(input => TABLE logged);
CREATE VIEW stocks AS SELECT * FROM FROM_CHANGELOG(input => TABLE journal, op => DESCRIPTOR(code),
  op_mapping => MAP['c, r', 'INSERT', 'ub', 'UPDATE_BEFORE', 'ua', 'UPDATE_AFTER', 'd', 'DELETE']);
SELECT * FROM stocks;
SELECT SUM(stock) AS total, MAX(stock) AS most FROM stocks;
SELECT * FROM FROM_CHANGELOG(TABLE journal, DESCRIPTOR(code), MAP['c', 'INSERT', 'd', 'DELETE']);
SELECT * FROM FROM_CHANGELOG(TABLE journal, DESCRIPTOR(code), MAP['c', 'INSERT', 'ua', 'UPDATE_AFTER']);
SELECT * FROM FROM_CHANGELOG(TABLE journal);
SELECT * FROM FROM_CHANGELOG(TABLE journal, DESCRIPTOR(id));
SELECT * FROM FROM_CHANGELOG(TABLE tops, DESCRIPTOR(item));

CREATE TABLE best (item STRING PRIMARY KEY NOT ENFORCED, n BIGINT) WITH ('connector' = 'blackhole');
CREATE TABLE kept (item STRING PRIMARY KEY NOT ENFORCED, n BIGINT) WITH ('connector' = 'filesystem', 'path' = 'out/kept', 'format' = 'json');
INSERT INTO best SELECT item, COUNT(*) FROM sales GROUP BY item, amount ON CONFLICT DO NOTHING;
INSERT INTO best SELECT item, COUNT(*) FROM sales GROUP BY item ON CONFLICT DO ERROR;
INSERT INTO best SELECT item, COUNT(*) FROM sales GROUP BY item, amount ON CONFLICT DO ERROR;
INSERT INTO best SELECT CAST(n AS STRING), COUNT(*) FROM tops GROUP BY n, item ON CONFLICT DO ERROR;
INSERT INTO best SELECT a.item, b.n FROM sales a JOIN tops b ON a.item = b.item ON CONFLICT DO DEDUPLICATE;
INSERT INTO kept SELECT item, amount FROM sales ON CONFLICT DO DEDUPLICATE;

CREATE TABLE ticks (symbol STRING, price INT, volume INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '1' DAY)
  WITH ('connector' = 'filesystem', 'path' = 'data/rel-ticks.json', 'format' = 'json');
SET 'table.exec.emit.early-fire.enabled' = 'true';
SELECT COUNT(*) FROM ticks GROUP BY TUMBLE(ts, INTERVAL '5' SECOND);
SET 'table.exec.emit.early-fire.delay' = '0 s';
SELECT symbol, TUMBLE_END(ts, INTERVAL '5' SECOND) AS ends, MAX(price) AS top, COUNT(DISTINCT volume) AS n FROM ticks GROUP BY symbol, TUMBLE(ts, INTERVAL '5' SECOND);
SELECT COUNT(*) FROM TUMBLE(TABLE ticks, DESCRIPTOR(ts), INTERVAL '5' SECOND) GROUP BY window_start, window_end;
SELECT COUNT(*) FROM ticks GROUP BY SESSION(ts, INTERVAL '5' SECOND);
SET 'table.exec.emit.late-fire.enabled' = 'true';
SET 'table.exec.emit.late-fire.delay' = '0 s';
SELECT COUNT(*) FROM ticks GROUP BY TUMBLE(ts, INTERVAL '5' SECOND);
