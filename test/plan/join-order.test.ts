import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planScript } from '../../engine/sql/plan-script.ts';
import { plan } from '../operators/job.ts';
import { edited, into, undisturbed } from '../runtime/edits.ts';
import { embedded } from '../support/sql.ts';

const joinsOf = (sql) => plan(sql).graph.nodes.filter(({ spec }) => spec?.kind.endsWith('join'));
const keylessOf = (sql) => joinsOf(sql).filter(({ inputs }) => inputs[0].key.length === 0);

test.each([
  'SELECT * FROM a, b, u WHERE a.k = u.k AND b.v = u.v + 1',
  'SELECT * FROM a CROSS JOIN b JOIN u ON a.k = u.k AND b.v = u.v',
  'SELECT * FROM a, b, u, w WHERE a.k = w.k AND w.v = u.v AND u.s = b.s',
  'SELECT * FROM a, b, u WHERE a.ts < b.ts AND a.k = u.k AND b.k = u.k',
  'SELECT * FROM a, b, u WHERE a.k = u.k AND b.k = u.k AND a.ts > NOW() AND RAND() < b.v',
  'SELECT * FROM a, b, u WHERE (a.k = u.k AND b.k = u.k AND a.v = 1) OR (a.k = u.k AND b.k = u.k AND b.v = 2)',
  'SELECT * FROM (SELECT a.k, b.v, a.v * b.v AS product FROM a, b) p, u WHERE p.k = u.k AND p.v = u.v',
  'SELECT * FROM a, b LEFT JOIN w ON b.s = w.s, u WHERE a.k = u.k AND b.v = u.v',
  'SELECT * FROM w WHERE k IN (SELECT a.v FROM a, b, u WHERE a.k = u.k AND b.v = u.v)',
  'CREATE VIEW v AS SELECT a.s FROM a, b, u WHERE a.k = u.k AND b.v = u.v; SELECT * FROM v',
])('every join has a key in %s', (sql) => {
  expect(keylessOf(sql)).toEqual([]);
  expect(
    keylessOf(`SET 'execution.runtime-mode' = 'batch'; ${sql.replace(/(, |JOIN |FROM )([uw])\b/g, '$1a $2')}`),
  ).toEqual([]);
});

test('a cross join that must be comes last', () => {
  const joins = joinsOf('SELECT * FROM a, b, u WHERE b.k = u.k');
  expect(joins.map(({ inputs }) => inputs[0].key.length)).toEqual([1, 0]);
});

test.each([
  'SELECT * FROM a, b, u',
  'SELECT * FROM a, u, b WHERE a.k = u.k AND b.v = u.v',
  'SELECT * FROM a, b, u WHERE a.v + b.v = u.v',
  "SELECT * FROM a, b, u WHERE a.ts BETWEEN b.ts AND b.ts + INTERVAL '1' SECOND AND a.k = u.k AND b.k = u.k",
])('the written order stays in %s', (sql) => {
  expect(plan(sql).graph.fallbacks).toBeUndefined();
});

test('an interval join stays one', () => {
  const shipped = "(SELECT a.k, b.v FROM a, b WHERE a.k = b.k AND a.ts BETWEEN b.ts AND b.ts + INTERVAL '1' SECOND)";
  const joins = joinsOf(`SELECT * FROM w, ${shipped} p, u WHERE w.k = u.k AND p.v = u.v`);
  expect(joins.map(({ spec }) => spec.kind).sort()).toEqual(['interval-join', 'join', 'join']);
});

test('STATE_TTL follows its table', () => {
  const joins = joinsOf(
    "SELECT /*+ STATE_TTL('b' = '2 s', 'u' = '3 s') */ * FROM a, b, u WHERE a.k = u.k AND b.v = u.v",
  );
  expect(joins.map(({ inputTtlsMs }) => inputTtlsMs)).toEqual([
    [0, 3000],
    [0, 2000],
  ]);
});

test('the order, and so the state, does not depend on the order of the conditions or on filters', async () => {
  const query = (where) =>
    into('t', `SELECT a.id, b.id AS other FROM events a, events b, events c, events d WHERE ${where}`);
  const before = query('a.id = d.id AND b.id = c.id + 30 AND a.note = c.note');
  const { rows, notices } = await edited(
    before,
    query('c.note = a.note AND b.id >= 0 AND b.id = c.id + 30 AND a.id = d.id'),
  );
  expect(rows).toEqual(await undisturbed(before));
  expect(notices.join()).not.toContain('written order');
});

test('any joins give the rows of the written order', async () => {
  const value = fc.constantFrom(0, 1, 2, 'CAST(NULL AS INT)');
  const table = fc.array(fc.tuple(value, value), { minLength: 2, maxLength: 4 });
  const link = fc.tuple(fc.nat(4), fc.constantFrom('=', '=', '=', '<=', 'IS NOT DISTINCT FROM', '+ t0.y ='), fc.nat(4));
  const outer = fc.option(fc.nat(), { freq: 2 });
  const query = fc.tuple(
    fc.array(fc.tuple(table, outer), { minLength: 5, maxLength: 5 }),
    fc.array(link, { minLength: 2, maxLength: 4 }),
  );
  let reorderedCount = 0;
  const rowsOf = async (graph) =>
    (await embedded(graph)).flatMap(({ rows }) => rows.map((row) => JSON.stringify(row))).sort();
  const agrees = fc.asyncProperty(query, async ([tables, links]) => {
    const from = tables.map(([rows, joined], i) => {
      const source = `(VALUES ${rows.map((row) => `(${row})`)}) t${i} (x, y)`;
      if (i === 0) return source;
      return joined === null || i % 2 === 1 ? `, ${source}` : ` LEFT JOIN ${source} ON t${joined % i}.y = t${i}.x`;
    });
    const where = links.map(([left, operator, right]) => `t${left}.x ${operator} t${right}.y`).join(' AND ');
    const { graph } = planScript(
      `SET 'execution.runtime-mode' = 'batch'; SELECT * FROM ${from.join('')} WHERE ${where}`,
    );
    if (!graph.fallbacks) return;
    reorderedCount++;
    expect(await rowsOf(graph)).toEqual(await rowsOf({ ...graph, nodes: graph.fallbacks[0].nodes }));
  });
  await fc.assert(agrees, { numRuns: Number(process.env.RUNS ?? 40) });
  expect(reorderedCount).toBeGreaterThan(0);
});
