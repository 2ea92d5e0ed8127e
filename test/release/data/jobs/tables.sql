SET 'table.local-time-zone' = 'UTC';
CREATE TABLE events (id INT, who STRING, kind STRING, amount DECIMAL(10, 2), note STRING, ts TIMESTAMP(3), pt AS PROCTIME(),
  WATERMARK FOR ts AS ts - INTERVAL '20' SECOND) WITH (${input});
