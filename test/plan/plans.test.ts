import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { expressionText } from '../../engine/expr/analysis.ts';
import { explainGraph } from '../../engine/plan/explain.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { parseScript } from '../../engine/sql/script.ts';

const read = (name: string) => readFileSync(new URL(`data/${name}`, import.meta.url), 'utf8');

function plan(statement: string, distributed = false) {
  return planScript(read('tables.sql') + statement, { distributed, options: { 'table.local-time-zone': 'UTC' } }).graph;
}

function sourcesOf(statement: string) {
  return plan(statement).nodes.filter((node) => node.kind === 'source');
}

// To accept changed plans: npx vitest run --project unit test/plan --update
test.each(['embedded', 'distributed'])('the %s plans are as reviewed', async (host) => {
  const statements = [...parseScript(read('queries.sql'))];
  const plans = statements.map(({ text }) => `${text};\n\n${explainGraph(plan(text, host === 'distributed'))}\n`);
  await expect(plans.join('\n')).toMatchFileSnapshot(`data/${host}.txt`);
});

test('a nested field is read without the rest of its row', () => {
  const [source] = sourcesOf('SELECT price FROM bids');
  expect(source.columns.map(({ path }) => path)).toEqual([[0], [1], [3, 2]]);
});

test('a table that is read twice is scanned once, for the columns of both readers', () => {
  const sources = sourcesOf('SELECT price FROM bids UNION ALL SELECT seller FROM lots');
  expect(sources.map(({ columns }) => columns.map(({ path }) => path))).toEqual([[[0], [1], [2, 1], [3, 2]]]);
});

test.each([
  ["SELECT item FROM sales WHERE region = 'north' AND amount > 1", "region = 'north'"],
  ["SELECT item FROM sales WHERE region = 'north' OR amount > 1", undefined],
  [
    "SELECT item FROM sales WHERE region = 'a' UNION ALL SELECT item FROM sales WHERE region = 'b'",
    "region = 'a' OR region = 'b'",
  ],
  ["SELECT item FROM sales WHERE region = 'a' UNION ALL SELECT item FROM sales", undefined],
])('%s reads the partitions where %s', (query, expected) => {
  const [{ partitionFilter, table }] = sourcesOf(query);
  expect(partitionFilter && expressionText(partitionFilter, table.fields.slice(2))).toBe(expected);
});

test('layers of views that each use the last one twice do not multiply the plan', () => {
  const layers = Array.from(
    { length: 40 },
    (_, i) => `v${i + 1} AS (SELECT n + n AS n FROM v${i} UNION ALL SELECT n FROM v${i} WHERE n > ${i})`,
  );
  const { nodes } = plan(
    `WITH v0 AS (SELECT amount AS n FROM sales), ${layers.join(', ')} SELECT n FROM v40 WHERE n > 0`,
  );
  expect(nodes.length).toBeLessThan(200);
});
