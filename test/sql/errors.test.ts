import { expect, test } from 'vitest';
import { shop } from './tables.ts';

test('an error shows the cause, the line with a caret, and the remedy', async () => {
  expect(await (await shop()).refusal('SELECT order_id,\n  prise * 2 FROM orders')).toBe(
    [
      'There is no column prise.',
      '  at line 2, column 3',
      '      prise * 2 FROM orders',
      '      ^^^^^',
      '  Did you mean price?',
    ].join('\n'),
  );
});

test.each([
  ['SELEC 1', 'Did you mean SELECT?'],
  ['SELECT order_id FORM orders', 'Did you mean FROM?'],
  ['SELECT * FROM orders WHER price > 1', 'Did you mean WHERE?'],
  ['SELECT * FROM orders o GRUOP BY status', 'Did you mean GROUP?'],
  ['CREATE TABEL t (a INT)', 'Did you mean TABLE?'],
  ['CREATE TABLE t (a STRNG)', 'Did you mean STRING?'],
  ['CREATE TABLE t (a TEXT)', 'Did you mean STRING?'],
  ['CREATE TABLE t (a INT,)', 'Remove the comma'],
  ['CREATE TABLE t (a INT b INT)', 'A comma may be missing'],
  ['CREATE TABLE t (value INT)', 'write `value`'],
  ['CREATE TABLE t (ts TIMESTAMP(3), WATERMAKR FOR ts AS ts)', 'Did you mean WATERMARK?'],
  ['CREATE TABLE t (ts TIMESTAMP, WATERMARK FOR ts AS ts)', 'Declare it as TIMESTAMP(3).'],
  ['CREATE TABLE t (a INT PRIMARY KEY)', 'Add NOT ENFORCED'],
  ['SELECT order_id, FROM orders', 'Remove the comma'],
  ['SELECT "order_id" FROM orders', 'names in backticks'],
  ['SELECT 1 SELECT 2', 'semicolon'],
  ['SELECT * FROM ordres', 'Did you mean orders?'],
  ['SELECT Price FROM orders', 'Letter case counts'],
  ['SELECT o.prise FROM orders o', 'o has no column prise'],
  ['SELECT orders.price FROM orders o', 'There is no table orders in this query'],
  ['SELECT customer_id FROM orders o, customers c', 'Write o.customer_id or c.customer_id.'],
  ['SELECT status, price FROM orders GROUP BY status', 'as in MAX(price)'],
  ['SELECT UPPER(status) AS s FROM orders GROUP BY s', 'Repeat the expression'],
  ['SELECT 1 FROM orders WHERE COUNT(*) > 1', 'HAVING'],
  ['SELECT 1 FROM orders WHERE ROW_NUMBER() OVER (ORDER BY price) = 1', 'QUALIFY'],
  ['SELECT CONUT(*) FROM orders', 'Did you mean COUNT?'],
  [
    "SELECT * FROM TUMBLE(TABLE untimed, DESCRIPTOR(order_time), INTERVAL '1' MINUTE)",
    "Add this line to CREATE TABLE untimed: WATERMARK FOR order_time AS order_time - INTERVAL '5' SECOND",
  ],
  ["SELECT COUNT(*) FROM untimed GROUP BY TUMBLE(order_time, INTERVAL '1' MINUTE)", 'WATERMARK FOR order_time'],
  ["SELECT * FROM TUMBEL(TABLE orders, DESCRIPTOR(order_time), INTERVAL '1' MINUTE)", 'Did you mean TUMBLE?'],
  ['INSERT INTO sink SELECT product, product FROM orders', 'product, is STRING, but it goes into id, which is INT'],
  ['INSERT INTO sink SELECT order_id FROM orders', 'the table (id INT, label STRING)'],
  ['INSERT INTO sink (id) VALUES 1', 'label is NOT NULL'],
  ['INSERT INTO sink SELECT customer_id, country FROM customers', 'The column label of sink is NOT NULL'],
  [
    'CREATE VIEW a AS SELECT 1 AS n; CREATE VIEW b AS SELECT n FROM a; ALTER VIEW a AS SELECT n FROM b',
    'defined by itself',
  ],
])('%s', async (script, advice) => {
  expect(await (await shop()).refusal(script)).toContain(advice);
});
