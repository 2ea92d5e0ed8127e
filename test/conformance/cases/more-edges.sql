-- Less common spellings and edges of statements and queries.
CREATE TABLE orders (order_id INT, customer_id INT, product STRING, quantity INT, price DECIMAL(8, 2), currency STRING, status STRING, order_time TIMESTAMP(3), WATERMARK FOR order_time AS order_time - INTERVAL '2' MINUTE)
WITH ('connector' = 'filesystem', 'path' = 'data/rel-orders.json', 'format' = 'json');
CREATE TABLE customers (customer_id INT, name STRING, country STRING, tier STRING, referred_by INT, credit_limit INT)
WITH ('connector' = 'filesystem', 'path' = 'data/rel-customers.json', 'format' = 'json');
CREATE TABLE products (product STRING, category STRING, list_price DECIMAL(8, 2))
WITH ('connector' = 'filesystem', 'path' = 'data/rel-products.json', 'format' = 'json');
CREATE TABLE shipments (shipment_id INT, order_id INT, carrier STRING, ship_time TIMESTAMP(3), WATERMARK FOR ship_time AS ship_time - INTERVAL '2' MINUTE)
WITH ('connector' = 'filesystem', 'path' = 'data/rel-shipments.json', 'format' = 'json');
CREATE TABLE ticks (symbol STRING, price INT, volume INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '10' SECOND)
WITH ('connector' = 'filesystem', 'path' = 'data/rel-ticks.json', 'format' = 'json');
CREATE TABLE baskets (basket_id INT, owner STRING, tags ARRAY<STRING>, items ARRAY<ROW<product STRING, qty INT>>, attrs MAP<STRING, STRING>)
WITH ('connector' = 'filesystem', 'path' = 'data/rel-baskets.json', 'format' = 'json');
CREATE TABLE accounts (account_id INT, customer_id INT, region STRING, balance INT, PRIMARY KEY (account_id) NOT ENFORCED)
WITH ('connector' = 'filesystem', 'path' = 'data/rel-accounts-cdc.json', 'format' = 'debezium-json');
CREATE TABLE homes (id INT, owner ROW<name STRING, home ROW<city STRING, zip INT>>, k INT)
WITH ('connector' = 'filesystem', 'path' = 'data/expr-nested.json', 'format' = 'json');

SELECT ALL product FROM products WHERE NOT category = 'office' IS TRUE;
SELECT 'a'
  'b' AS joined, N'x' AS national_text, _UTF8'y' AS marked;
SELECT product p, list_price `the price` FROM products AS `t 1` WHERE `t 1`.list_price BETWEEN 5 AND 20 AND TRUE;
SELECT CURRENT_DATE FROM products WHERE FALSE;
SELECT CURRENT_TIMESTAMP, LOCALTIME, PROCTIME() FROM products WHERE FALSE;
SELECT PI, E() FROM products WHERE product = 'mug';
SELECT order_time + INTERVAL -'1' DAY AS before_it, order_time + INTERVAL '1:30' HOUR TO MINUTE AS later FROM orders WHERE order_id = 1;
SELECT order_time + INTERVAL 5 MINUTE AS later FROM orders WHERE order_id = 1;
SELECT order_time + INTERVAL (quantity) DAY AS later FROM orders WHERE order_id = 2;
SELECT (order_time - TIMESTAMP '2024-05-06 09:00:00') MINUTE AS waited FROM orders WHERE order_id = 2;
SELECT COUNT(ALL status), COUNT(DISTINCT status), COUNT(NULLIF(status, 'paid')), COUNT(*) + 1 FROM orders;
SELECT o.* FROM orders o WHERE (o.order_id) IN (1, (2));
SELECT order_id FROM orders WHERE order_id IN ((SELECT MIN(order_id) FROM orders), 3);
SELECT order_id FROM orders WHERE order_id IN ((SELECT 1) UNION (SELECT 2));
SELECT order_id FROM orders WHERE order_id IN (VALUES 1, 2);
SELECT * FROM ((SELECT 1 AS n) UNION ALL (SELECT 2)) AS t;
SELECT * FROM (((SELECT 1 AS n)));
SELECT ARRAY(SELECT 1) AS a;
SELECT 1 AS n UNION ALL SELECT '2';
SELECT CAST(1.5 AS FLOAT) AS x UNION ALL SELECT 2.25 UNION ALL SELECT CAST(3 AS BIGINT);
SELECT 'ab' AS s UNION SELECT 'abcd' UNION SELECT 'ab';
SELECT ARRAY[1] AS a UNION ALL SELECT ARRAY[2.5];
SELECT c.name FROM customers c WHERE c.customer_id IN (SELECT CAST(order_id AS DECIMAL(5, 1)) FROM orders WHERE order_id < 3);
SELECT * FROM customers a JOIN customers b ON a.referred_by = b.customer_id WHERE a.customer_id = 2;
SELECT t.customer_id0 FROM (SELECT * FROM customers c JOIN accounts a ON c.customer_id = a.customer_id) t;
SELECT * FROM (SELECT CAST(1 AS BIGINT) AS k, 'l' AS l) JOIN (SELECT 1 AS k, 'r' AS r) USING (k);
SELECT p.product, o.product FROM products p FULL JOIN (SELECT DISTINCT product FROM orders) o USING (product);
SELECT * FROM products NATURAL JOIN (SELECT 1 AS n);
SELECT tags, COUNT(*) AS n FROM baskets GROUP BY tags;
SELECT DISTINCT owner FROM homes;
SELECT 'all' AS label, COUNT(*) AS n FROM orders GROUP BY 'all';
SELECT currency FROM orders GROUP BY DISTINCT currency;
SELECT currency, status FROM orders GROUP BY (currency, status) HAVING COUNT(*) > 3;
SELECT currency, (SELECT COUNT(*) FROM orders i WHERE i.currency = o.currency AND i.status = 'paid') AS paid FROM orders o GROUP BY currency;
SELECT SUM((SELECT MAX(list_price) FROM products)) AS s FROM customers;
SELECT customer_id, COUNT(*) AS n FROM orders o GROUP BY customer_id HAVING EXISTS (SELECT 1 FROM accounts a WHERE a.customer_id = o.customer_id);
SELECT x, n FROM UNNEST(ARRAY['a', 'b']) WITH ORDINALITY AS t (x, n);
SELECT basket_id, tag FROM baskets JOIN UNNEST(tags) AS t (tag) ON tag <> 'sale';
SELECT basket_id, tag FROM baskets LEFT JOIN UNNEST(tags) AS t (tag) ON tag <> 'sale';
SELECT basket_id, tag FROM baskets, LATERAL UNNEST(tags) AS t (tag);
SELECT y FROM (VALUES ARRAY[ARRAY[1, 2], ARRAY[3]]) v (a), UNNEST(a) AS t (x), UNNEST(x) AS u (y);
SELECT window_start, COUNT(*) AS n FROM TABLE(TUMBLE((SELECT CAST(order_time AS TIMESTAMP(3)) AS t FROM orders), DESCRIPTOR(t), INTERVAL '1' HOUR)) GROUP BY window_start, window_end;
SELECT window_start, COUNT(*) AS n FROM TABLE(TUMBLE((SELECT order_time + INTERVAL '1' SECOND AS t FROM orders), DESCRIPTOR(t), INTERVAL '1' HOUR)) GROUP BY window_start, window_end;
SELECT window_start, COUNT(*) AS n FROM TABLE(TUMBLE((SELECT order_time FROM orders JOIN customers USING (customer_id)), DESCRIPTOR(order_time), INTERVAL '1' HOUR)) GROUP BY window_start, window_end;
SELECT window_start, COUNT(*) AS n FROM TABLE(SESSION(TABLE orders PARTITION BY currency, status, DESCRIPTOR(order_time), INTERVAL '1' HOUR)) GROUP BY currency, status, window_start, window_end;
SELECT * FROM ticks AS t MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY ts MEASURES FINAL LAST(a.price) AS p PATTERN (a b) DEFINE b AS b.price > a.price + 3);
SELECT * FROM ticks MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY ts MEASURES A.price AS p PATTERN (A B) DEFINE B AS B.price > A.price + 3, Z AS TRUE);
SELECT * FROM ticks MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY ts MEASURES A.symbol AS symbol PATTERN (A B) DEFINE B AS B.price > A.price + 3);
SELECT * FROM ticks MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY ts MEASURES A.price AS p, CLASSIFIER() AS c PATTERN (A B) DEFINE B AS B.price > A.price + 3);
CREATE TABLE keyed (a INT, b STRING, PRIMARY KEY (b, a) NOT ENFORCED) WITH ('connector' = 'blackhole');
DESCRIBE keyed;
ALTER TABLE keyed MODIFY PRIMARY KEY (a) NOT ENFORCED;
ALTER TABLE keyed ADD (c INT COMMENT 'new' AFTER a, m STRING METADATA VIRTUAL);
DESCRIBE keyed;
ALTER TABLE keyed DROP CONSTRAINT PK_a;
DESCRIBE EXTENDED keyed;
CREATE TEMPORARY TABLE brief WITH ('connector' = 'blackhole') AS SELECT 1 AS a;
CREATE TABLE optionless (a INT);
SELECT * FROM optionless;
CREATE OR REPLACE VIEW again AS SELECT 1 AS n;
CREATE VIEW twice AS SELECT 1 AS a, 2 AS a;
CREATE VIEW top_two AS SELECT product FROM products ORDER BY list_price DESC LIMIT 2;
SELECT * FROM top_two;
CREATE VIEW sorted AS SELECT product FROM products ORDER BY list_price;
SELECT * FROM sorted;
CREATE TABLE view_copy LIKE sorted;
DROP TABLE IF EXISTS sorted;
DROP TEMPORARY TABLE IF EXISTS products;
DROP TEMPORARY TABLE products;
SHOW MODULES;
DESCRIBE FUNCTION upper;
CREATE TABLE parts (id INT, zone STRING) PARTITIONED BY (zone) WITH ('connector' = 'filesystem', 'path' = 'out/parts', 'format' = 'json');
INSERT INTO parts PARTITION (zone = 'a') (id) VALUES (1);
INSERT INTO parts PARTITION (zone = 'b') (id, zone) VALUES (2, 'c');
INSERT INTO parts PARTITION (zone = 7) SELECT 3;
INSERT INTO parts VALUES (4.7, 'd');
INSERT INTO parts VALUES ('5', 'e');
INSERT INTO parts SELECT * FROM parts WHERE id = 1;
SELECT * FROM parts;
