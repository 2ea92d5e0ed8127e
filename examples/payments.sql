-- Counts payments per customer, type and minute, and files the counts by day.
SET 'table.local-time-zone' = 'UTC';

CREATE TABLE payments (
  customer STRING,
  transaction_type STRING,
  online_payment_amount DOUBLE,
  in_store_payment_amount DOUBLE,
  lat DOUBLE,
  lon DOUBLE,
  transaction_datetime TIMESTAMP_LTZ(3),
  WATERMARK FOR transaction_datetime AS transaction_datetime - INTERVAL '5' SECOND
) WITH (
  'connector' = 'kinesis',
  'stream' = 'payments',
  'format' = 'json',
  'json.timestamp-format.standard' = 'ISO-8601'
);

CREATE TABLE payment_counts (
  customer STRING,
  transaction_datetime TIMESTAMP_LTZ(3),
  payments BIGINT,
  year_rec BIGINT,
  month_rec BIGINT,
  day_rec BIGINT
) PARTITIONED BY (year_rec, month_rec, day_rec) WITH (
  'connector' = 'filesystem',
  'path' = 'output/payment_counts',
  'format' = 'json',
  'sink.partition-commit.policy.kind' = 'success-file',
  'sink.partition-commit.delay' = '1 min'
);

INSERT INTO payment_counts
SELECT customer, minute_start, payments, YEAR(minute_start), MONTH(minute_start), DAYOFMONTH(minute_start)
FROM (
  SELECT customer, TUMBLE_START(transaction_datetime, INTERVAL '60' SECOND) AS minute_start, COUNT(*) AS payments
  FROM payments
  GROUP BY TUMBLE(transaction_datetime, INTERVAL '60' SECOND), customer, transaction_type
);
