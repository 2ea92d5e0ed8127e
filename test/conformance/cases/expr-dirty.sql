CREATE VIEW notes AS SELECT * FROM (VALUES
  (1, DATE '2032-02-29', TIME '08:15:00', TIMESTAMP '2032-02-29 08:15:00', '2032-02-29', '08:15:00', '2032-02-29 08:15:00'),
  (2, DATE '2032-02-29', TIME '08:15:00', TIMESTAMP '2032-02-29 08:15:00', '2032-03-01', '09:00:00', '2032-03-01 09:00:00'),
  (3, DATE '2032-02-29', TIME '08:15:00', TIMESTAMP '2032-02-29 08:15:00', 'n/a', 'n/a', 'n/a')) AS v(id, d, t, ts, d_text, t_text, ts_text);
CREATE VIEW gaps AS SELECT id, d, NULLIF(d_text, '2032-03-01') AS d_text FROM notes;

-- Text that meets a time.
SELECT id, d = d_text AS a, d_text = d AS b, d <> d_text AS c, t = t_text AS e, t <> t_text AS f, ts = ts_text AS g, ts <> ts_text AS h,
  CAST(ts AS TIMESTAMP_LTZ(3)) = ts_text AS i, d_text = DATE '2032-02-29' AS j FROM notes;
SELECT id, d = d_text AS a, d <> d_text AS b FROM gaps;
SELECT id FROM notes WHERE ts_text = ts;
SELECT id FROM notes WHERE NOT (d_text = d);
SELECT id, d_text IN (DATE '2032-02-29', DATE '2032-03-01') AS a, d IS NOT DISTINCT FROM d_text AS b, NULLIF(d, d_text) AS c,
  CASE d WHEN d_text THEN 'same' ELSE 'other' END AS e FROM notes;
SELECT d < d_text FROM notes;
SELECT d = 'n/a' FROM notes;

-- Text that does not fit a pattern, and patterns and zones that come from the data.
SELECT id, TO_TIMESTAMP_LTZ(ts_text, 'yyyy-MM-dd HH:mm:ss') AS a, TO_TIMESTAMP_LTZ(t_text, 'dd.MM.yyyy') AS b,
  TO_TIMESTAMP_LTZ(ts_text, 'yyyy-MM-dd HH:mm:ss', 'Asia/Tokyo') AS c, TO_TIMESTAMP_LTZ(ts_text, 'dd.MM.yyyy', 'UTC') AS e FROM notes;
SELECT zone_id, TO_TIMESTAMP_LTZ('2032-02-29 08:15', 'yyyy-MM-dd HH:mm', zone_id) AS a FROM (VALUES ('Asia/Tokyo'), ('Atlantis')) AS v(zone_id);
SELECT form, TO_TIMESTAMP_LTZ('29.02.2032', form) AS a, TO_TIMESTAMP('29.02.2032', form) AS b FROM (VALUES ('dd.MM.yyyy'), ('bb')) AS v(form);
SELECT TO_TIMESTAMP_LTZ(ts_text) FROM notes;

-- Text that is too large for a DECIMAL.
SELECT CAST(txt AS DECIMAL(5, 1)) FROM (VALUES ('1.5'), ('-12345')) AS v(txt);
SELECT CAST(txt AS DECIMAL(4, 2)) FROM (VALUES ('1e5')) AS v(txt);
SELECT CAST(ARRAY[txt] AS ARRAY<DECIMAL(2, 0)>) FROM (VALUES ('100')) AS v(txt);
SELECT txt, TRY_CAST(txt AS DECIMAL(5, 1)) AS d FROM (VALUES ('1.55'), ('-12345'), ('9999.9')) AS v(txt);

-- NULL after RETURNING's type.
SELECT JSON_VALUE(doc, 'strict $.n' RETURNING DOUBLE NULL ON ERROR) AS a,
  JSON_VALUE(doc, 'lax $.ok' RETURNING BOOLEAN NULL ON EMPTY DEFAULT TRUE ON ERROR) AS b,
  JSON_QUERY(doc, 'lax $.tags' RETURNING ARRAY<STRING> NULL ON EMPTY NULL ON ERROR) AS c
FROM (VALUES ('{"n": 1.5, "ok": false, "tags": ["x"]}'), ('{}')) AS v(doc);

SELECT HASH_CODE(txt) AS h FROM (VALUES ('polygenelubricants'), ('hello world'), ('é😀'), (''), (CAST(NULL AS STRING))) AS v(txt);
SELECT HASH_CODE(id) AS a, HASH_CODE(id * -5000000000) AS b, HASH_CODE(id = 1) AS c, HASH_CODE(CAST(id AS DOUBLE) / 3) AS e,
  HASH_CODE(CAST(id AS FLOAT)) AS f, HASH_CODE(CAST(-id AS TINYINT)) AS g, HASH_CODE(id * 1.25) AS h, HASH_CODE(CAST(id * -1234567890123.123 AS DECIMAL(30, 10))) AS i,
  HASH_CODE(d) AS j, HASH_CODE(t) AS k, HASH_CODE(ts) AS l, HASH_CODE(TIMESTAMP '2032-02-29 08:15:00.123456789') AS m FROM notes;

SET 'table.exec.sink.type-length-enforcer' = 'ERROR';
CREATE TABLE digests (exact BINARY(2), short VARBINARY(3)) WITH ('connector' = 'blackhole');
INSERT INTO digests SELECT x'0102', ENCODE(w, 'UTF-8') FROM (VALUES ('ab'), ('é')) AS v(w);

SET 'table.local-time-zone' = 'Europe/Berlin';
SELECT TO_TIMESTAMP_LTZ(ts_text) AS a, TO_TIMESTAMP_LTZ(ts_text, 'yyyy-MM-dd HH:mm:ss') AS b FROM notes WHERE id = 1;
