CREATE TABLE in_json WITH ('connector' = 'filesystem', 'path' = 'out/in_json', 'format' = 'json') AS SELECT id, who FROM events;
CREATE TABLE in_csv WITH ('connector' = 'filesystem', 'path' = 'out/in_csv', 'format' = 'csv') AS SELECT id, who FROM events;
CREATE TABLE in_parquet WITH ('connector' = 'filesystem', 'path' = 'out/in_parquet', 'format' = 'parquet') AS SELECT id, who FROM events;
CREATE TABLE in_avro WITH ('connector' = 'filesystem', 'path' = 'out/in_avro', 'format' = 'avro') AS SELECT id, who FROM events;
CREATE TABLE by_minute (id INT, m STRING) PARTITIONED BY (m) WITH ('connector' = 'filesystem', 'path' = 'out/by_minute', 'format' = 'csv',
  'sink.partition-commit.policy.kind' = 'success-file', 'sink.partition-commit.trigger' = 'partition-time', 'sink.partition-commit.delay' = '1 min',
  'partition.time-extractor.timestamp-pattern' = '2027-01-31 10:$m:00');
INSERT INTO by_minute SELECT id, DATE_FORMAT(ts, 'mm') FROM events WHERE kind = 'debit';
INSERT INTO by_minute SELECT -id, DATE_FORMAT(ts, 'mm') FROM events WHERE kind = 'credit';
CREATE TABLE by_kind (id INT, kind STRING) PARTITIONED BY (kind) WITH ('connector' = 'filesystem', 'path' = 'out/by_kind', 'format' = 'json',
  'sink.partition-commit.policy.kind' = 'success-file', 'sink.partition-commit.delay' = '1 h', 'auto-compaction' = 'true');
INSERT INTO by_kind SELECT id, kind FROM events;
