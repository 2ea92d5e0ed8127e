import { expect, test } from 'vitest';
import { csvLine, ResultTable } from '../../console/output/changes.ts';
import { resultPrinter } from '../../console/output/result-printer.ts';
import { shapeOf } from '../../console/output/result-shape.ts';
import { printResult } from '../../console/statement-runner.ts';
import { parseScript } from '../../engine/sql/script.ts';
import { Session } from '../../engine/sql/session.ts';

async function printed(output, query: string, { options = {}, bounded = true } = {}) {
  const session = new Session({ options });
  const [statement] = parseScript(query);
  const outcome = session.execute(statement);
  const printer = await resultPrinter(output, { ...shapeOf(outcome, session.settings), bounded });
  const chunks: string[] = [];
  await printResult(statement, outcome, { printer, output, write: (text) => chunks.push(text), warn: () => {} });
  return chunks.join('');
}

const counts = "SELECT k, COUNT(*) AS n FROM (VALUES ('a'), ('b'), ('a')) AS t(k) GROUP BY k";

test('csv and json give the final rows of a result that ends, and the changes of one that does not', async () => {
  expect(await printed('csv', counts)).toBe('k,n\nb,1\na,2\n');
  expect(await printed('csv', counts, { bounded: false })).toBe(
    'op,k,n\nINSERT,a,1\nINSERT,b,1\nUPDATE_BEFORE,a,1\nUPDATE_AFTER,a,2\n',
  );
  expect(JSON.parse(await printed('json', counts))).toEqual([
    { k: 'b', n: 1 },
    { k: 'a', n: 2 },
  ]);
  expect(await printed('json', 'SELECT 9007199254740993 AS n, ARRAY[1.50] AS a, CAST(NULL AS INT) AS z')).toBe(
    '[\n{"n":9007199254740993,"a":[1.50],"z":null}\n]\n',
  );
});

test.each([
  ['=1+1', "'=1+1"],
  ['+1', "'+1"],
  ['-1+2', "'-1+2"],
  ['@SUM(A1)', "'@SUM(A1)"],
  ['  =1', "'  =1"],
  ['\t1', `"'\t1"`],
  ['a;=1', `"a;'=1"`],
  ['-1.5E-7', '-1.5E-7'],
  ['say "a, b"', '"say ""a, b"""'],
  ['', '""'],
  [null, ''],
])('in CSV, %j is written %j, and starts no formula', (cell, written) => {
  expect(csvLine([cell])).toBe(`${written}\n`);
});

test("a column's name starts no formula either", async () => {
  expect(await printed('csv', 'SELECT 1 AS `=A1`')).toBe("'=A1\n1\n");
});

test.each(['table', 'changelog', 'tableau', 'json', 'jsonl'])('%s lets no escape code through', async (style) => {
  const text = '\x1b]0;title\x07\x9b2J\u202e';
  const options = style.startsWith('json')
    ? {}
    : { 'sql-client.execution.result-mode': style, 'table.display.max-column-width': '60' };
  const output = await printed(style.startsWith('json') ? style : 'table', `SELECT '${text}' AS \`${text}\``, {
    options,
  });
  expect(output).toMatch(/\\u001b\]0;title\\u0007\\u009b2J\\u202e/i);
  expect(output.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
});

test('tableau lines wide characters up, and cuts long values as Flink does', async () => {
  const options = { 'sql-client.execution.result-mode': 'tableau', 'table.display.max-column-width': '8' };
  expect(
    (await printed('table', "SELECT * FROM (VALUES ('山田', 1), ('山田太郎様', 2)) AS t(who, n)", { options })).split(
      '\n',
    ),
  ).toEqual([
    '+----+----------+-------------+',
    '| op |      who |           n |',
    '+----+----------+-------------+',
    '| +I |     山田 |           1 |',
    '| +I |  山田... |           2 |',
    '+----+----------+-------------+',
    'Received a total of 2 rows',
    '',
  ]);
});

test('a result table keeps its latest rows, counts the others, and updates in place', () => {
  const table = new ResultTable({ rowsMax: 3, inPlace: true });
  for (const cell of ['a', 'b', 'c', 'c']) table.apply([cell], 'INSERT');
  table.apply(['a'], 'DELETE');
  table.apply(['b'], 'UPDATE_BEFORE');
  table.apply(['B'], 'UPDATE_AFTER');
  table.apply(['c'], 'DELETE');
  expect([table.size, table.rows]).toEqual([2, [['B'], ['c']]]);
});
