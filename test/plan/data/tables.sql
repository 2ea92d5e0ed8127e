CREATE TABLE events (
  kind INT,
  ts TIMESTAMP(3),
  lot ROW<id BIGINT, seller BIGINT, title STRING>,
  bid ROW<lot BIGINT, bidder BIGINT, price BIGINT, note STRING>,
  WATERMARK FOR ts AS ts - INTERVAL '4' SECOND
) WITH ('connector' = 'filesystem', 'path' = 'events', 'format' = 'json');

CREATE VIEW lots AS SELECT e.lot.*, ts FROM events AS e WHERE kind = 1;
CREATE VIEW bids AS SELECT e.bid.*, ts FROM events AS e WHERE kind = 2;

CREATE TABLE people (id BIGINT, name STRING, city STRING, PRIMARY KEY (id) NOT ENFORCED)
WITH ('connector' = 'filesystem', 'path' = 'people', 'format' = 'debezium-json');

CREATE TABLE sales (item STRING, amount INT, region STRING, dt DATE) PARTITIONED BY (region, dt)
WITH ('connector' = 'filesystem', 'path' = 'sales', 'format' = 'json');

CREATE TABLE totals (id BIGINT, total BIGINT) WITH ('connector' = 'blackhole');
