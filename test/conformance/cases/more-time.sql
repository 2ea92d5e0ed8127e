-- Windows, OVER, ranking and patterns, and then ordering in batch mode.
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

SELECT w.window_start, COUNT(*) AS n FROM TUMBLE(TABLE orders, DESCRIPTOR(order_time), INTERVAL '10' MINUTE) AS w GROUP BY w.window_start, w.window_end;
SELECT window_start, COUNT(*) AS n FROM TABLE(TUMBLE((SELECT * FROM orders WHERE status = 'paid'), DESCRIPTOR(order_time), INTERVAL '10' MINUTE)) GROUP BY window_start, window_end;
WITH paid AS (SELECT * FROM orders WHERE status = 'paid') SELECT window_end, MAX(price) AS top FROM TABLE(HOP(TABLE paid, DESCRIPTOR(order_time), INTERVAL '10' MINUTE, INTERVAL '20' MINUTE)) GROUP BY window_start, window_end;
SELECT window_start, COUNT(*) AS n FROM TABLE(TUMBLE(TABLE orders, DESCRIPTOR(order_time), INTERVAL '1' MONTH)) GROUP BY window_start, window_end;
SELECT window_start, COUNT(*) AS n FROM TABLE(TUMBLE(TABLE orders, DESCRIPTOR(order_time), INTERVAL '0' SECOND)) GROUP BY window_start, window_end;
SELECT window_start, COUNT(*) AS n FROM TABLE(CUMULATE(TABLE orders, DESCRIPTOR(order_time), INTERVAL '4' MINUTE, INTERVAL '10' MINUTE)) GROUP BY window_start, window_end;
SELECT window_start, COUNT(*) AS n FROM TABLE(TUMBLE(TABLE orders, DESCRIPTOR(ordered), INTERVAL '1' MINUTE)) GROUP BY window_start, window_end;
SELECT * FROM (SELECT window_start, currency, COUNT(*) AS n FROM TABLE(TUMBLE(TABLE orders, DESCRIPTOR(order_time), INTERVAL '10' MINUTE)) GROUP BY window_start, window_end, currency) WHERE window_start > TIMESTAMP '2024-05-06 10:00:00' AND currency = 'EUR';
SELECT window_start, COUNT(*) AS n FROM TABLE(TUMBLE(TABLE orders, DESCRIPTOR(order_time), INTERVAL '10' MINUTE)) WHERE order_time > window_start + INTERVAL '2' MINUTE GROUP BY window_start, window_end;
SELECT window_start, MAX(TIMESTAMPDIFF(SECOND, window_start, order_time)) AS latest FROM TABLE(TUMBLE(TABLE orders, DESCRIPTOR(order_time), INTERVAL '10' MINUTE)) GROUP BY window_start, window_end;
SELECT symbol, window_start, window_end, COUNT(*) AS n FROM TABLE(SESSION(DATA => TABLE ticks PARTITION BY symbol, TIMECOL => DESCRIPTOR(ts), GAP => INTERVAL '8' SECOND)) GROUP BY symbol, window_start, window_end;
SELECT UPPER(currency) AS c, TUMBLE_END(order_time, INTERVAL '10' MINUTE), COUNT(*) FROM orders GROUP BY TUMBLE(order_time, INTERVAL '10' MINUTE), UPPER(currency);
SELECT TUMBLE_START(order_time, INTERVAL '5' MINUTE) AS s FROM orders GROUP BY TUMBLE(order_time, INTERVAL '10' MINUTE);
SELECT COUNT(*) AS n FROM orders GROUP BY TUMBLE(order_time, INTERVAL '10' MINUTE) HAVING TUMBLE_START(order_time, INTERVAL '10' MINUTE) > TIMESTAMP '2024-05-06 10:00:00';
SELECT COUNT(*) AS n FROM (SELECT order_time + INTERVAL '1' SECOND AS t FROM orders) GROUP BY TUMBLE(t, INTERVAL '10' MINUTE);
SELECT COUNT(*) AS n FROM orders o JOIN customers c ON o.customer_id = c.customer_id GROUP BY TUMBLE(o.order_time, INTERVAL '10' MINUTE);
SELECT t.n, TUMBLE_START(order_time, INTERVAL '10' MINUTE) AS s, COUNT(*) AS c FROM orders CROSS JOIN UNNEST(ARRAY[1, 2]) AS t (n) GROUP BY t.n, TUMBLE(order_time, INTERVAL '10' MINUTE);
SELECT o.order_id FROM orders o WHERE EXISTS (SELECT 1 FROM shipments s WHERE s.order_id = o.order_id AND s.ship_time BETWEEN o.order_time AND o.order_time + INTERVAL '3' MINUTE);
SELECT symbol, ts, SUM(volume) OVER (w ROWS 2 PRECEDING) AS v FROM ticks WINDOW w AS (PARTITION BY symbol ORDER BY ts);
SELECT symbol, price - AVG(price) OVER w AS gap, COUNT(*) OVER w FROM ticks WINDOW w AS (PARTITION BY symbol ORDER BY ts ROWS BETWEEN 3 PRECEDING AND CURRENT ROW);
SELECT * FROM (SELECT symbol, price, SUM(volume) OVER (PARTITION BY symbol ORDER BY ts) AS v FROM ticks) WHERE price > 48 AND symbol = 'OAK';
SELECT symbol FROM ticks WHERE ROW_NUMBER() OVER (ORDER BY ts) = 1;
SELECT symbol, ROW_NUMBER() OVER (PARTITION BY symbol) AS rn FROM ticks;
SELECT symbol, ROW_NUMBER() AS rn FROM ticks;
SELECT symbol, SUM(volume) OVER (ORDER BY ts ROWS BETWEEN CURRENT ROW AND 1 PRECEDING) AS v FROM ticks;
SELECT product, order_id, ROW_NUMBER() OVER (PARTITION BY product ORDER BY order_id DESC) AS rn FROM orders QUALIFY rn <= 2;
SELECT currency, product, COUNT(*) AS n FROM orders GROUP BY currency, product QUALIFY ROW_NUMBER() OVER (PARTITION BY currency ORDER BY COUNT(*) DESC, product) <= 2;
WITH ranked AS (SELECT *, ROW_NUMBER() OVER (PARTITION BY currency ORDER BY order_id DESC) AS rn FROM orders) SELECT a.order_id, b.order_id AS earlier FROM ranked a JOIN ranked b ON a.currency = b.currency WHERE a.rn = 1 AND b.rn <= 3;
SELECT order_id FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY UPPER(currency) ORDER BY -order_id) AS rn FROM orders) WHERE 3 > rn;
SELECT * FROM (SELECT * FROM ticks WHERE volume > 5) MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY ts MEASURES B.price - A.price AS gain, CAST(B.ts AS STRING) AS at_time PATTERN (A B) DEFINE B AS B.price > A.price) WHERE gain > 1;
SELECT m.* FROM ticks MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY ts MEASURES FIRST(A.price * 2) AS twice, COUNT(A.price) + 1 AS n AFTER MATCH SKIP PAST LAST ROW PATTERN (A{1,2} B) DEFINE A AS A.volume < 20, B AS B.volume >= 20) m;
SELECT * FROM ticks MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY ts MEASURES SUM(A.price + B.price) AS s PATTERN (A B) DEFINE B AS B.price > A.price);
SELECT * FROM ticks MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY price MEASURES A.price AS p PATTERN (A B) DEFINE B AS B.price > A.price);
SELECT * FROM ticks MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY ts MEASURES A.price AS p PATTERN (A*?) DEFINE A AS A.price > 0);
SELECT * FROM ticks MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY ts MEASURES A.price AS p ALL ROWS PER MATCH PATTERN (A B) DEFINE B AS B.price > A.price);
SET 'execution.runtime-mode' = 'batch';
SELECT product AS category, category AS product FROM products ORDER BY category LIMIT 3;
SELECT product, list_price * 2 AS twice FROM products ORDER BY twice + 1 DESC, product LIMIT 3;
SELECT DISTINCT category FROM products ORDER BY list_price;
SELECT DISTINCT UPPER(category) AS c FROM products ORDER BY UPPER(category) DESC LIMIT 2;
SELECT product FROM products ORDER BY 2;
SELECT currency FROM orders GROUP BY currency ORDER BY COUNT(*) DESC, currency FETCH FIRST 1 ROW ONLY;
(SELECT product FROM products ORDER BY list_price DESC LIMIT 2) UNION ALL (SELECT name FROM customers ORDER BY name LIMIT 1);
SELECT order_id FROM orders ORDER BY order_id OFFSET 21 ROWS;
SELECT order_id FROM orders ORDER BY RANK() OVER (ORDER BY price DESC), order_id LIMIT 3;
SELECT name, (SELECT order_id FROM orders o WHERE o.customer_id = c.customer_id ORDER BY order_id DESC LIMIT 1) AS latest FROM customers c;
SELECT currency, status, COUNT(*) AS n, RANK() OVER (PARTITION BY GROUPING(status) ORDER BY COUNT(*) DESC) AS r FROM orders GROUP BY currency, ROLLUP (status);
SELECT order_id, SUM(quantity) OVER (ORDER BY price RANGE BETWEEN 5 PRECEDING AND CURRENT ROW) AS q FROM orders WHERE price IS NOT NULL;
SELECT COUNT(*) AS n, MAX(price) AS top FROM orders WHERE FALSE;
SELECT TUMBLE_START(order_time, INTERVAL '10' MINUTE) AS s, COUNT(*) AS n FROM orders GROUP BY TUMBLE(order_time, INTERVAL '10' MINUTE);
