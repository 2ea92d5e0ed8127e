import { expect, test } from 'vitest';
import { unpackAggregate } from '../../engine/connectors/kinesis/aggregates.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { kplAggregate } from '../support/kpl.ts';
import { runSql } from '../support/run-sql.ts';

test('datagen keeps to its ranges, and ends with its shortest sequence', async () => {
  const rows =
    await runSql(`CREATE TABLE t (id BIGINT, n INT, s STRING, d DECIMAL(4, 2), r ROW<a ARRAY<TINYINT>>) WITH (
    'connector' = 'datagen', 'number-of-rows' = '500', 'fields.id.kind' = 'sequence', 'fields.id.start' = '9007199254740991', 'fields.id.end' = '9007199254741190',
    'fields.n.min' = '3', 'fields.n.max' = '4', 'fields.s.length' = '5', 'fields.d.min' = '1.5', 'fields.d.max' = '1.5',
    'fields.r.a.length' = '2', 'fields.r.a.element.min' = '7', 'fields.r.a.element.max' = '7');
    SET 'execution.runtime-mode' = 'batch';
    SELECT COUNT(*), MAX(id), MIN(n), MAX(n), MAX(CHAR_LENGTH(s)), MAX(d), MAX(r.a[2]) FROM t`);
  expect(rows).toEqual([['200', '9007199254741190', '3', '4', '5', '1.50', '7']]);
});

test('print shows each change as Flink does', async () => {
  let printed = '';
  const services = { ...realServices(), print: (text: string) => (printed += text) };
  await runSql(
    `CREATE TABLE p (who STRING, n BIGINT) WITH ('connector' = 'print', 'print-identifier' = 'seen');
     INSERT INTO p SELECT who, COUNT(*) FROM (VALUES ('a'), ('a'), (CAST(NULL AS STRING))) AS t (who) GROUP BY who`,
    { services },
  );
  expect(printed).toBe('seen> +I[a, 1]\nseen> -U[a, 1]\nseen> +U[a, 2]\nseen> +I[null, 1]\n');
});

test('a KPL aggregate is unpacked only if its digest matches', () => {
  const records = [Buffer.from('one'), Buffer.alloc(300, 2)];
  const aggregate = kplAggregate(records);
  expect(unpackAggregate(aggregate)).toEqual(records);
  aggregate[12] ^= 1;
  expect(unpackAggregate(aggregate)).toBeUndefined();
});
