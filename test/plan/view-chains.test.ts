import { expect, test } from 'vitest';
import { nodesOf } from '../../engine/expr/expression.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { runSql } from '../support/run-sql.ts';

function chain(length: number): string {
  const layers = Array.from(
    { length },
    (_, i) => `CREATE VIEW v${i + 1} AS SELECT n + 1 AS n FROM v${i} WHERE n <> 70;`,
  );
  return `CREATE TABLE v0 (n INT) WITH ('connector' = 'datagen', 'fields.n.kind' = 'sequence', 'fields.n.start' = '69', 'fields.n.end' = '71');
    ${layers.join('\n')} SELECT n FROM v${length}`;
}

test('a chain of views binds its table a few times, and its plan grows with its length', async () => {
  const costOf = (length: number) => {
    let scans = 0;
    const redirect = (table) => {
      scans++;
      return table;
    };
    const { nodes } = planScript(chain(length), { redirect }).graph;
    return { scans, size: nodes.flatMap(({ spec }) => (spec?.condition ? nodesOf(spec.condition) : [])).length };
  };
  const [short, long] = [costOf(50), costOf(200)];
  expect(long.scans).toBe(short.scans);
  expect(long.size).toBeLessThan(5 * short.size);
  expect(await runSql(chain(200))).toEqual([['271']]);
});

test('a view that is made after another was replaced sees the new one', async () => {
  const script = `CREATE VIEW a AS SELECT 1 AS x; CREATE VIEW b AS SELECT * FROM a;
    CREATE TEMPORARY VIEW a AS SELECT 'one' AS x; CREATE VIEW c AS SELECT UPPER(x) AS x FROM b; SELECT * FROM c`;
  expect(await runSql(script)).toEqual([['ONE']]);
});
