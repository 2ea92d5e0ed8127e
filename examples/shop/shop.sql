-- A shop's orders and payments, as totals, an archive and alerts. No table names its resource: stack.ts binds each one.
SET 'table.local-time-zone' = 'UTC';
-- A quiet stream must not keep the other's rows waiting.
SET 'table.exec.source.idle-timeout' = '1 min';

CREATE TABLE orders (
  order_id STRING,
  customer_id STRING,
  amount DECIMAL(10, 2),
  placed_at TIMESTAMP_LTZ(3),
  WATERMARK FOR placed_at AS placed_at - INTERVAL '5' SECOND
) WITH ('connector' = 'kinesis', 'format' = 'json', 'json.timestamp-format.standard' = 'ISO-8601');

CREATE TABLE payments (
  order_id STRING,
  paid DECIMAL(10, 2),
  paid_at TIMESTAMP_LTZ(3),
  WATERMARK FOR paid_at AS paid_at - INTERVAL '5' SECOND
) WITH ('connector' = 'kinesis', 'format' = 'json', 'json.timestamp-format.standard' = 'ISO-8601');

CREATE TABLE customers (customer_id STRING PRIMARY KEY NOT ENFORCED, country STRING) WITH ('connector' = 'dynamodb');

CREATE TABLE totals (country STRING PRIMARY KEY NOT ENFORCED, orders BIGINT, revenue DECIMAL(38, 2))
WITH ('connector' = 'dynamodb');

CREATE TABLE archive (order_id STRING, country STRING, paid DECIMAL(10, 2), dt STRING, hr STRING)
PARTITIONED BY (dt, hr) WITH (
  'connector' = 'filesystem',
  'format' = 'parquet',
  'sink.rolling-policy.rollover-interval' = '${var:rollover}'
);

CREATE TABLE alerts (order_id STRING, customer_id STRING, missing DECIMAL(11, 2))
WITH ('connector' = 'kinesis', 'format' = 'json');

-- The checkout may send an order twice. An order's id is remembered for a day.
CREATE VIEW unique_orders AS
SELECT order_id, customer_id, amount, placed_at
FROM (
  SELECT /*+ STATE_TTL('orders' = '1d') */ *, ROW_NUMBER() OVER (PARTITION BY order_id ORDER BY placed_at) AS copy_number
  FROM orders
)
WHERE copy_number = 1;

-- An order counts once it is paid, within half an hour.
CREATE VIEW paid_orders AS
SELECT o.order_id, o.customer_id, o.amount, p.paid, CAST(p.paid_at AS TIMESTAMP(3)) AS paid_at, PROCTIME() AS seen_at
FROM unique_orders AS o
JOIN payments AS p ON p.order_id = o.order_id AND p.paid_at BETWEEN o.placed_at AND o.placed_at + INTERVAL '30' MINUTE;

CREATE VIEW sales AS
SELECT o.order_id, COALESCE(c.country, 'unknown') AS country, o.paid, o.paid_at
FROM paid_orders AS o
LEFT JOIN customers FOR SYSTEM_TIME AS OF o.seen_at AS c ON c.customer_id = o.customer_id;

INSERT INTO totals SELECT country, COUNT(*), SUM(paid) FROM sales GROUP BY country;

INSERT INTO archive
SELECT order_id, country, paid, DATE_FORMAT(paid_at, 'yyyy-MM-dd'), DATE_FORMAT(paid_at, 'HH') FROM sales;

INSERT INTO alerts
SELECT order_id, customer_id, amount - paid FROM paid_orders WHERE amount - paid > CAST('${var:tolerance}' AS DECIMAL(10, 2));
