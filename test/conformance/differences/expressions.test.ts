import { expect, test } from 'vitest';
import { INT, timestampLtzType } from '../../../engine/types/data-type.ts';
import { configure, decodeFile } from '../../formats/decoding.ts';
import { runSql } from '../../support/run-sql.ts';

// One test for each line of "Expressions and formats" in docs/differences.md. The tolerance of files is in test/formats.

const evaluate = async (expression) =>
  (await runSql(`SET 'table.local-time-zone' = 'Europe/Berlin'; SELECT ${expression};`))[0][0];
const instant = (text) => `CAST('${text}' AS TIMESTAMP_LTZ(0))`;

test.each([
  ["EXTRACT(HOUR FROM TIMESTAMP '1969-07-20 20:17:40')", '20'],
  ["CAST(TIMESTAMP '1969-07-20 20:17:40' AS DATE)", '1969-07-20'],
  [`FLOOR(${instant('2028-03-26 12:00:00')} TO DAY)`, '2028-03-26 00:00:00'],
  ["UNIX_TIMESTAMP('1500-01-01 +00', 'yyyy-MM-dd X')", String(Date.UTC(1500, 0, 1) / 1000)],
  ['EXTRACT(EPOCH FROM TO_TIMESTAMP_LTZ(60, 0))', '60'],
  ["CEIL(TIMESTAMP '2000-12-31 23:59:59' TO WEEK)", '2001-01-07 00:00:00'],
  ["TIMESTAMPDIFF(MILLISECOND, TIMESTAMP '2000-01-01 00:00:00', TIMESTAMP '2000-01-01 00:00:00.999')", '999'],
  ["TO_TIMESTAMP('2023-04-05 06', 'YYYY-MM-dd hh')", '2023-04-05 06:00:00.000'],
  ["TO_TIMESTAMP_LTZ('2023-01-05 06:07 +05:00', 'yyyy-MM-dd HH:mm XXX')", '2023-01-05 02:07:00.000'],
  ['TO_TIMESTAMP_LTZ(1.25, 0)', '1970-01-01 01:00:01.250'],
  ["TO_DATE('soon', 'dd.MM.yyyy')", null],
  ["UNIX_TIMESTAMP('49-01-01', 'yy-MM-dd') > UNIX_TIMESTAMP('50-01-01', 'yy-MM-dd')", 'TRUE'],
  ["DATE_FORMAT(TIMESTAMP '2028-02-29 00:00:00', 'F')", '5'],
  ["FROM_UNIXTIME(-7, 'z')", 'GMT+01:00'],
  ["COALESCE(DATE '2020-01-02', TIMESTAMP '2020-01-01 00:00:00')", '2020-01-02 00:00:00'],
  ['TYPEOF(CAST(1 AS FLOAT) + 1e0)', 'DOUBLE NOT NULL'],
  ['COALESCE(99999.999, CAST(1 AS FLOAT))', '99999.999'],
  ['CAST(123456789012 AS FLOAT)', '1.2345679E11'],
  ['ROUND(1234.565, CAST(RAND() AS INT) + 2)', '1234.570'],
  ["COALESCE(TRY_CAST('T' AS DECIMAL(5, 2)), TRY_CAST('999.995' AS DECIMAL(5, 2)))", null],
  ["TRY_CAST('07:08:09+01:00' AS TIME)", null],
  ["TRUE = 'true'", 'TRUE'],
  ["(CAST(NULL AS INT), 'a') <> (1, 'a')", null],
  ['ARRAY[5, NULL] <> ARRAY[5, NULL]', 'FALSE'],
  ['IS_DIGIT(CAST(NULL AS INT))', 'FALSE'],
  ["OVERLAY('abc' PLACING 'x' FROM 2 FOR 0)", 'axbc'],
  ["OVERLAY('abc' PLACING 'x' FROM 2 FOR -1)", 'axbc'],
  ["CEIL(DATE '2031-04-01' TO QUARTER) = CEIL(DATE '2031-04-01' TO DAY)", 'TRUE'],
  ["CEIL(DATE '2030-01-01' TO DECADE)", '2030-01-01'],
  [`JSON_UNQUOTE('"a"b"')`, '"a"b"'],
  ["SPLIT_INDEX('aĀb', 256, 1) || SPLIT_INDEX('c', 0, 0)", 'bc'],
  ['PERCENTILE(x, 0.5, 9223372036854775807) FROM (VALUES 3, 3) v (x)', '3.0'],
  ['ARRAY[1][CAST(RAND() AS INT) - 3]', null],
  ["s IS DISTINCT FROM DATE '2031-04-01' FROM (VALUES 'soon') v (s)", 'TRUE'],
  ["U&'a\\000Ab' LIKE 'a_b'", 'TRUE'],
  ["PRINTF('%.2f %s', 1.005, DATE '2020-01-02')", '1.01 2020-01-02'],
  ["MAP['a', 'b']['c']", null],
  ['MAP_FROM_ARRAYS(ARRAY[1, 1], ARRAY[2, 3])', '{1=3}'],
  ["JSON_QUOTE('😀' || CHR(1))", '"\\ud83d\\ude00\\u0001"'],
  ["'{} x' IS JSON", 'FALSE'],
])('%s gives %s', async (expression, value) => {
  expect(await evaluate(expression)).toBe(value);
});

test.each([
  ["DATE '2020-01-02' = TIMESTAMP '2020-01-02 00:00:00'", 'TRUE'],
  ['HASH_CODE(TO_TIMESTAMP_LTZ(1, 3))', '31'],
  ["'n' || 1", 'n1'],
  ["x'01' || x'02'", "x'0102'"],
  ['IF(TRUE, 1 + NULL, NULL)', null],
  ["SUBSTR('abc', CAST(2 AS BIGINT)) || ARRAY['d'][CAST(1 AS BIGINT)]", 'bcd'],
  ["MAP_UNION(MAP['a', 1], MAP['b', 2])['b']", '2'],
  ['LEAST(CAST(NULL AS DECIMAL(8, 3)), 100)', null],
  ['ATAN2(0, 1.5)', '0.0'],
  ["ABS(INTERVAL '-1' DAY / 4)", '+0 06:00:00.000'],
  [`DATE_FORMAT(${instant('2028-07-01 12:00:00')}, 'HH XXX')`, '12 +02:00'],
  ['ARRAY_UNION(ARRAY[1, NULL], ARRAY[0.5])', '[1.0, NULL, 0.5]'],
  [`JSON_VALUE('{"n":"7"}', '$.n' RETURNING INTEGER DEFAULT -1 ON ERROR)`, '-1'],
  [`JSON_QUERY('[{"v":1},{"v":5}]', '$[?(@.v > 1)].v')`, '[5]'],
])('%s, which Flink refuses, gives %s', async (expression, value) => {
  expect(await evaluate(expression)).toBe(value);
});

test.each([
  ["REGEXP('a', '\\Ga')", '\\G is not supported'],
  ["TO_TIMESTAMP('2023-14', 'YYYY-ww')", 'letter w is not supported'],
  ["ENCODE('a', 'IBM037')", "'IBM037' is not supported"],
  ["PARSE_JSON('1')", 'no function PARSE_JSON'],
])('%s is refused by name', async (expression, message) => {
  await expect(evaluate(expression)).rejects.toThrow(message);
});

test('an empty CSV number is NULL', async () => {
  expect((await decodeFile('csv', { a: INT, b: INT }, '1,\n')).rows).toEqual([[1, null]]);
});

test('of two equal JSON keys, the last counts', async () => {
  expect((await decodeFile('json', { a: INT }, '{"a":1,"a":2}')).rows).toEqual([[2]]);
});

test('an Avro file can hold TIMESTAMP_LTZ, and is not written with bzip2', async () => {
  const [types, options] = [{ at: timestampLtzType(6) }, { 'timestamp_mapping.legacy': 'false' }];
  const encoder = await configure('avro', types, options).encoder({ timeZone: 'UTC' });
  const file = (await encoder.finishFile([encoder.encodePiece({ rows: [[-1000n]], kinds: null })])).subarray();
  expect((await decodeFile('avro', types, file, { options })).rows).toEqual([[-1000n]]);
  await expect(configure('avro', { a: INT }, { codec: 'bzip2' }).encoder({})).rejects.toThrow('but not written');
});
