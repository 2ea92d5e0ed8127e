-- Sums up each card's charges by the minute, with two functions written in TypeScript.
--
--   freshet run examples/card-totals.sql --from charges=examples/data/charges.jsonl
CREATE FUNCTION mask_card AS './card-functions.ts#maskCard';
CREATE FUNCTION spread AS './card-functions.ts#spread';

CREATE TABLE charges (
  card STRING,
  amount DOUBLE,
  charged_at TIMESTAMP_LTZ(3),
  WATERMARK FOR charged_at AS charged_at - INTERVAL '5' SECOND
) WITH (
  'connector' = 'kinesis',
  'stream' = 'card-charges',
  'format' = 'json',
  'json.timestamp-format.standard' = 'ISO-8601'
);

CREATE TABLE card_totals (card STRING, charges BIGINT, spread DOUBLE) WITH (
  'connector' = 'filesystem',
  'path' = 'output/card_totals',
  'format' = 'json',
  'sink.rolling-policy.rollover-interval' = '5 s'
);

INSERT INTO card_totals
SELECT mask_card(card), COUNT(*), spread(amount)
FROM TUMBLE(TABLE charges, DESCRIPTOR(charged_at), INTERVAL '1' MINUTE)
GROUP BY window_start, window_end, card;
