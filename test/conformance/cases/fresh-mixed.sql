-- Statements that combine features, recorded before they were tried.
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

SELECT symbol, window_end, MAX(price) - MIN(price) AS spread, CAST(SUM(price * volume) AS DECIMAL(12, 2)) / SUM(volume) AS weighted FROM CUMULATE(TABLE ticks, DESCRIPTOR(ts), INTERVAL '1' MINUTE, INTERVAL '3' MINUTE) GROUP BY symbol, window_start, window_end HAVING COUNT(*) > 1;
SELECT b.owner, SUM(i.qty * p.list_price) AS total FROM baskets b CROSS JOIN UNNEST(b.items) AS i (product, qty) LEFT JOIN products p ON p.product = i.product GROUP BY b.owner;
SELECT region, balance, place FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY region ORDER BY balance DESC, account_id) AS place FROM accounts) WHERE place BETWEEN 1 AND 2;
SELECT name FROM customers c WHERE NOT EXISTS (SELECT 1 FROM accounts a WHERE a.customer_id = c.customer_id AND a.balance > c.credit_limit / 10) EXCEPT SELECT name FROM customers WHERE tier = 'gold';
SELECT s.carrier, AVG(TIMESTAMPDIFF(SECOND, o.order_time, s.ship_time)) AS seconds, COUNT(DISTINCT o.product) AS products FROM orders o JOIN shipments s ON o.order_id = s.order_id AND s.ship_time BETWEEN o.order_time AND o.order_time + INTERVAL '1' HOUR GROUP BY s.carrier;
SELECT n, COUNT(*) AS customers FROM (SELECT customer_id, COUNT(*) AS n FROM accounts GROUP BY customer_id) GROUP BY n UNION ALL SELECT -1, COUNT(*) FROM customers;
SELECT symbol, ts, price, AVG(CAST(price AS DOUBLE)) OVER w AS mean, MAX(volume) OVER w AS most FROM ticks WINDOW w AS (PARTITION BY symbol ORDER BY ts RANGE BETWEEN INTERVAL '90' SECOND PRECEDING AND CURRENT ROW);
SELECT currency, JSON_OBJECT('orders' VALUE COUNT(*), 'first' VALUE DATE_FORMAT(MIN(order_time), 'dd MMM HH:mm')) AS summary FROM orders GROUP BY currency;
SELECT order_id FROM orders WHERE price > (SELECT AVG(list_price) FROM products) AND product NOT IN (SELECT product FROM products WHERE category IS NULL);
SELECT product, SUM(quantity) FROM orders GROUP BY currency;
