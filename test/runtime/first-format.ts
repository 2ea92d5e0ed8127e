// The job and the input behind data/, which holds what format version 1 stored. Those files are never made anew:
// every later version must open them.
export const storedJob = (input: string) => `
  SET 'table.local-time-zone' = 'UTC';
  CREATE TABLE events (who STRING, amount DECIMAL(20, 2), ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '5' SECOND)
    WITH ('connector' = 'filesystem', 'path' = '${input}', 'format' = 'json');
  CREATE TABLE totals (who STRING, kind STRING, total DECIMAL(38, 2)) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'debezium-json');
  INSERT INTO totals
    SELECT who, 'window', SUM(amount) FROM events GROUP BY who, TUMBLE(ts, INTERVAL '1' MINUTE)
    UNION ALL SELECT who, 'distinct', SUM(DISTINCT amount) FROM events GROUP BY who
    UNION ALL SELECT a.who, 'pair', a.amount + b.amount FROM events a JOIN events b ON a.who = b.who AND a.ts < b.ts;`;

const event = (who: string, amount: string, second: number) =>
  `{"who": "${who}", "amount": ${amount}, "ts": "2027-01-31 10:00:${second}"}\n`;

export const before = event('李雷', '123456789012345678.5', 10) + event('ann', '1', 20);
export const after = event('李雷', '123456789012345678.5', 30) + event('ann', '2', 40);
