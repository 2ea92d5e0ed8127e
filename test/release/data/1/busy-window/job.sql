SET 'table.local-time-zone' = 'UTC';
CREATE TABLE events (who STRING, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '5' SECOND)
WITH ('connector' = 'kinesis', 'stream' = 'events', 'format' = 'json');
CREATE TABLE counts (who STRING, n BIGINT) WITH ('connector' = 'filesystem', 'path' = 'out/counts', 'format' = 'csv');
INSERT INTO counts SELECT who, COUNT(*) FROM events GROUP BY who, TUMBLE(ts, INTERVAL '1' MINUTE);
