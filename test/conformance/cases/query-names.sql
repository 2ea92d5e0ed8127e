SET 'execution.runtime-mode' = 'batch';

-- Words that are reserved for functions which Flink lacks.
CREATE VIEW logins AS SELECT * FROM (VALUES ('ann', 'a', 'x', 'admin', 1), ('ann', 'b', 'y', 'guest', 2), ('bo', 'c', 'z', 'guest', 3))
  AS v(`user`, `session_user`, `system_user`, `current_role`, `current_user`);
SELECT user, session_user, UPPER(system_user), ROW_NUMBER() OVER (PARTITION BY user ORDER BY current_user) AS n FROM logins WHERE current_role <> 'none';
SELECT current_role, COUNT(DISTINCT user) AS n FROM logins GROUP BY current_role HAVING MIN(user) = 'ann' ORDER BY current_role;
SELECT user.id FROM (SELECT CAST(ROW(7) AS ROW<id INT>) AS `user`);
SELECT user FROM (VALUES (1)) AS v(x);

-- Fields in brackets.
CREATE VIEW boxes AS SELECT CAST(ROW(ROW(n, n * 2), ARRAY[ROW('lid')]) AS ROW<size ROW<w INT, h INT>, parts ARRAY<ROW<name STRING>>>) AS box FROM (VALUES (1), (2)) AS v(n);
SELECT box['size']['w'], box['size'].h, box.size[2] AS tall, box['parts'][1]['name'] AS part FROM boxes;
SELECT box['size']['w'] AS w, COUNT(*) AS n FROM boxes WHERE box[1]['h'] > 2 GROUP BY box['size']['w'];
SELECT box['weight'] FROM boxes;

-- ORDER BY a name that both sides have.
CREATE VIEW p AS SELECT * FROM (VALUES (2, 'ann'), (1, 'bo'), (3, 'cy')) AS v(id, name);
CREATE VIEW q AS SELECT * FROM (VALUES (1, 'Oslo'), (2, 'Turku'), (3, 'Aarhus')) AS v(id, name);
SELECT p.id, q.name FROM p JOIN q ON p.id = q.id ORDER BY name LIMIT 1;
SELECT p.id FROM p JOIN q ON p.id = q.id ORDER BY -id LIMIT 1;
SELECT q.* FROM p JOIN q ON p.id = q.id ORDER BY name DESC LIMIT 1;
SELECT * FROM p JOIN q ON p.id = q.id ORDER BY name LIMIT 1;
SELECT DISTINCT q.name FROM p, q ORDER BY name LIMIT 1;
SELECT p.id, UPPER(q.name) AS town, COUNT(*) AS n FROM p JOIN q ON p.id = q.id GROUP BY p.id, UPPER(q.name) ORDER BY id * -1 LIMIT 1;
SELECT -id AS id FROM p ORDER BY ROW_NUMBER() OVER (ORDER BY id) LIMIT 1;
SELECT p.name FROM p JOIN q ON p.id = q.id ORDER BY id;
SELECT p.id FROM p FULL JOIN q ON id IN (SELECT 1);
SELECT p.id FROM p LEFT JOIN q ON EXISTS (SELECT 1 FROM (VALUES (1)) AS c(y) WHERE y = id);

-- Functions that do not exist.
SELECT name, MIDDLE_OF(id) FROM p GROUP BY name;
SELECT name, MIDDLE_OF(id + 1) * 2 FROM p GROUP BY name;

-- Frames whose distance is negative, or whose bounds cross.
CREATE VIEW marks AS SELECT * FROM (VALUES (1), (3), (4)) AS v(x);
SELECT x, SUM(x) OVER (ORDER BY x RANGE BETWEEN -1 PRECEDING AND 3 FOLLOWING) AS a, COUNT(*) OVER (ORDER BY x DESC RANGE BETWEEN 3 PRECEDING AND -1 FOLLOWING) AS b FROM marks;
SELECT x, MAX(x) OVER (ORDER BY x RANGE BETWEEN UNBOUNDED PRECEDING AND -1 PRECEDING) AS a, MIN(x) OVER (ORDER BY x RANGE BETWEEN -2 FOLLOWING AND UNBOUNDED FOLLOWING) AS b FROM marks;
SELECT x, SUM(x) OVER (ORDER BY x RANGE BETWEEN -1 PRECEDING AND CURRENT ROW) AS a, COUNT(x) OVER (ORDER BY x RANGE BETWEEN 2 FOLLOWING AND 1 FOLLOWING) AS b,
  SUM(x) OVER (ORDER BY x ROWS BETWEEN 1 PRECEDING AND 2 PRECEDING) AS c FROM marks;
SELECT x, SUM(x) OVER (ORDER BY x ROWS BETWEEN -1 PRECEDING AND 2 FOLLOWING) FROM marks;

-- Rows with no time.
CREATE VIEW taps AS SELECT * FROM (VALUES (TIMESTAMP '2032-02-29 09:30:00.000', 1), (CAST(NULL AS TIMESTAMP(3)), 2)) AS v(ts, n);
SELECT * FROM TUMBLE(TABLE taps, DESCRIPTOR(ts), INTERVAL '1' HOUR);
SELECT window_start, SUM(n) AS n FROM HOP(TABLE taps, DESCRIPTOR(ts), INTERVAL '1' HOUR, INTERVAL '2' HOUR) GROUP BY window_start, window_end;
SELECT window_end, COUNT(*) AS n FROM CUMULATE(TABLE taps, DESCRIPTOR(ts), INTERVAL '1' HOUR, INTERVAL '2' HOUR) GROUP BY window_start, window_end;
SELECT * FROM taps MATCH_RECOGNIZE (ORDER BY ts MEASURES A.n AS earlier, B.n AS later PATTERN (A B) DEFINE A AS TRUE);

-- Unicode literals as options.
CREATE TABLE tabs (a STRING, b STRING) WITH ('connector' = 'filesystem', 'path' = 'out/tabs', 'format' = U&'c#0073v' UESCAPE '#', 'csv.field-delimiter' = U&'\0001');
INSERT INTO tabs VALUES ('x', 'y');
SELECT * FROM tabs;
SELECT * FROM tabs /*+ OPTIONS('csv.field-delimiter' = U&'\0001') */;
