-- Statements across the features, written after the earlier cases passed.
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

SELECT tier, COUNT(*) AS n, SUM(credit_limit) / COUNT(credit_limit) AS mean FROM customers WHERE name NOT LIKE 'A%' GROUP BY tier HAVING tier IS NOT NULL;
SELECT o.currency, c.tier, MAX(o.price * o.quantity) AS top FROM orders o LEFT JOIN customers c USING (customer_id) GROUP BY o.currency, c.tier;
SELECT CAST(order_time AS DATE) AS d, HOUR(order_time) AS h, MINUTE(order_time) / 10 AS tens, COUNT(*) FROM orders GROUP BY CAST(order_time AS DATE), HOUR(order_time), MINUTE(order_time) / 10;
SELECT region, MAX(balance) - MIN(balance) AS spread FROM accounts GROUP BY ROLLUP (region);
SELECT category, LISTAGG(DISTINCT category, '/') AS c, COUNT(*) FILTER (WHERE list_price > 10) AS dear FROM products GROUP BY category;
SELECT COALESCE(status, 'any') AS status, COUNT(DISTINCT customer_id) AS buyers FROM orders GROUP BY GROUPING SETS (status, ());
SELECT DISTINCT o.product, p.category FROM orders o FULL OUTER JOIN products p ON o.product = p.product;
SELECT * FROM customers NATURAL JOIN accounts;
SELECT a.account_id, o.order_id FROM accounts a RIGHT JOIN orders o ON a.customer_id = o.customer_id AND a.balance > o.price WHERE o.order_id < 10;
SELECT c.name FROM customers c, orders o, shipments s WHERE s.order_id = o.order_id AND o.customer_id = c.customer_id AND s.carrier = 'air';
SELECT x.n, y.n FROM (VALUES 1, 2) x (n) FULL JOIN (VALUES 2, 3) y (n) ON x.n = y.n;
SELECT name FROM customers WHERE customer_id IN (SELECT customer_id FROM orders GROUP BY customer_id HAVING SUM(quantity) > 8) AND tier <> 'gold';
SELECT account_id FROM accounts a WHERE balance >= (SELECT AVG(balance) FROM accounts b WHERE b.region = a.region);
SELECT product FROM products p WHERE NOT EXISTS (SELECT * FROM orders WHERE product = p.product AND status = 'paid') OR list_price > 100;
SELECT name, CASE WHEN EXISTS (SELECT 1 FROM accounts a WHERE a.customer_id = c.customer_id) THEN 'yes' ELSE 'no' END AS banked FROM customers c;
SELECT order_id FROM orders WHERE (customer_id, currency) NOT IN (SELECT customer_id, 'EUR' FROM accounts);
SELECT owner FROM baskets b WHERE EXISTS (SELECT 1 FROM UNNEST(b.tags) AS t (tag) WHERE tag = 'gift');
SELECT b.basket_id, i.product, i.n FROM baskets b LEFT JOIN UNNEST(b.items) WITH ORDINALITY AS i (product, qty, n) ON TRUE;
SELECT k, COUNT(DISTINCT v) AS kinds FROM baskets, UNNEST(attrs) AS a (k, v) GROUP BY k;
SELECT h.id, g.owner.home.zip FROM homes h JOIN homes g ON h.owner.home.city = g.owner.home.city;
SELECT t.o.home.city FROM (SELECT owner AS o FROM homes UNION ALL SELECT owner FROM homes WHERE id = 1) t WHERE t.o.name IS NOT NULL;
(SELECT customer_id FROM orders EXCEPT SELECT customer_id FROM accounts) UNION (SELECT referred_by FROM customers INTERSECT ALL SELECT customer_id FROM orders);
SELECT 'orders' AS what, COUNT(*) AS n FROM orders UNION ALL SELECT 'shipments and more', COUNT(*) FROM shipments UNION ALL VALUES ('none', 0);
WITH spend AS (SELECT customer_id, SUM(price) AS total FROM orders GROUP BY customer_id) SELECT customer_id FROM spend WHERE total = (SELECT MAX(total) FROM spend);
SELECT region, account_id FROM accounts ORDER BY balance DESC, account_id LIMIT 2;
SELECT window_start, window_end, carrier, COUNT(*) AS n FROM HOP(TABLE shipments, DESCRIPTOR(ship_time), INTERVAL '10' MINUTES, INTERVAL '30' MINUTES, INTERVAL '1' MINUTE) GROUP BY carrier, window_end, window_start HAVING COUNT(*) > 1;
SELECT window_time, SUM(volume * price) / SUM(volume) AS weighted FROM CUMULATE(TABLE ticks, DESCRIPTOR(ts), INTERVAL '30' SECOND, INTERVAL '2' MINUTE) WHERE symbol = 'OAK' GROUP BY window_start, window_end, window_time;
SELECT window_start, symbol, COUNT(*) AS n FROM TUMBLE(TABLE ticks, DESCRIPTOR(ts), INTERVAL '1' MINUTE) GROUP BY window_start, window_end, CUBE (symbol);
SELECT window_start, symbol, price FROM TUMBLE(TABLE ticks, DESCRIPTOR(ts), INTERVAL '1' MINUTE) QUALIFY ROW_NUMBER() OVER (PARTITION BY window_start, window_end, symbol ORDER BY price DESC, ts) <= 2;
SELECT o.order_id FROM TUMBLE(TABLE orders, DESCRIPTOR(order_time), INTERVAL '5' MINUTE) o WHERE o.order_id IN (SELECT s.order_id FROM TUMBLE(TABLE shipments, DESCRIPTOR(ship_time), INTERVAL '5' MINUTE) s WHERE s.window_start = o.window_start AND s.window_end = o.window_end);
SELECT carrier, SESSION_START(ship_time, INTERVAL '6' MINUTE) AS began, COLLECT(order_id) AS ids FROM shipments GROUP BY SESSION(ship_time, INTERVAL '6' MINUTE), carrier;
SELECT o.order_id, s.carrier FROM orders o LEFT JOIN shipments s ON s.order_id = o.order_id AND s.ship_time - INTERVAL '4' MINUTE <= o.order_time AND s.ship_time >= o.order_time WHERE s.carrier IS NULL;
SELECT symbol, ts, MAX(price) OVER w - MIN(price) OVER w AS swing FROM ticks WHERE volume > 5 WINDOW w AS (PARTITION BY symbol ORDER BY ts RANGE BETWEEN INTERVAL '30' SECOND PRECEDING AND CURRENT ROW);
SELECT currency, SUM(quantity) AS units FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY customer_id ORDER BY order_time) AS rn FROM orders) WHERE rn = 1 GROUP BY currency;
SELECT symbol, COUNT(*) AS dips FROM ticks MATCH_RECOGNIZE (PARTITION BY symbol ORDER BY ts MEASURES LAST(D.price) AS low AFTER MATCH SKIP TO LAST U PATTERN (S D+ U) DEFINE D AS D.price < S.price, U AS U.price >= S.price) GROUP BY symbol;
SELECT o.order_id, SUM(o.price) FROM orders o GROUP BY o.customer_id;
SELECT order_id FROM orders o JOIN shipments s ON o.order_id = s.order_id;
SELECT name FROM customers WHERE credit_limit;
CREATE DATABASE reports;
CREATE VIEW reports.by_tier (tier, people) AS SELECT tier, COUNT(*) FROM customers GROUP BY tier;
SELECT by_tier.people FROM reports.by_tier WHERE tier = 'gold';
SHOW VIEWS FROM reports;
CREATE TABLE priced (gross AS list_price * 1.2) LIKE products (INCLUDING ALL);
SHOW COLUMNS FROM priced LIKE '%r%';
SELECT product, gross FROM priced WHERE gross > 30;
CREATE TABLE reports.daily (n BIGINT, currency STRING, began TIMESTAMP(3)) PARTITIONED BY (currency) WITH ('connector' = 'filesystem', 'path' = 'out/daily', 'format' = 'csv');
INSERT INTO reports.daily (currency, began, n) SELECT currency, window_start, COUNT(*) FROM TUMBLE(TABLE orders, DESCRIPTOR(order_time), INTERVAL '1' DAY) GROUP BY currency, window_start, window_end;
SELECT * FROM reports.daily WHERE currency <> 'EUR';
DROP DATABASE reports RESTRICT;
SET 'execution.runtime-mode' = 'batch';
SELECT name, credit_limit - LAG(credit_limit, 1, 0) OVER (ORDER BY credit_limit NULLS LAST, name) AS step FROM customers;
SELECT currency, product, SUM(quantity) * 100 / SUM(SUM(quantity)) OVER (PARTITION BY currency) AS pct FROM orders GROUP BY currency, product;
SELECT c.name, t.total FROM customers c JOIN LATERAL (SELECT SUM(price) AS total FROM orders o WHERE o.customer_id = c.customer_id) t ON t.total > 100 ORDER BY t.total DESC LIMIT 2;
SELECT product FROM orders GROUP BY product ORDER BY MAX(order_time) DESC, 1 LIMIT 3 OFFSET 1;
SELECT tier, name FROM customers QUALIFY DENSE_RANK() OVER (PARTITION BY tier ORDER BY credit_limit DESC) = 1;
