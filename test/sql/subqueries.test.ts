import { describe, expect, test } from 'vitest';
import { SqlRunner } from '../support/sql.ts';

// Each subquery is held against the same question asked of plain arrays, one outer row at a time.

const outer = [
  [1, 1],
  [2, 2],
  [3, null],
  [4, 3],
  [5, 2],
  [6, 9],
];
const inner = [
  [1, 10],
  [1, 20],
  [2, 5],
  [2, null],
  [3, 2],
  [null, 7],
];

const values = (rows) => rows.map((row) => `(${row.map((value) => value ?? 'CAST(NULL AS INT)')})`).join(', ');
const tables = `CREATE VIEW o (id, k) AS VALUES ${values(outer)}; CREATE VIEW i (k, v) AS VALUES ${values(inner)};`;

const equal = (k) => inner.filter(([key]) => k !== null && key === k).map(([, v]) => v);
const below = (k) => inner.filter(([key]) => k !== null && key !== null && key < k).map(([, v]) => v);
const present = (list) => list.filter((v) => v !== null);
const sum = (list) => (list.length > 0 ? list.reduce((a, b) => a + b) : null);
const among = (x, list) =>
  x !== null && list.includes(x) ? true : list.length > 0 && (x === null || list.includes(null)) ? null : false;

const cases = [
  ['(SELECT COUNT(*) FROM i WHERE i.k = o.k)', (k) => equal(k).length],
  ['(SELECT COUNT(v) + o.id FROM i WHERE i.k < o.k)', (k, id) => present(below(k)).length + id],
  ['(SELECT SUM(v * o.id) FROM i WHERE i.k = o.k)', (k, id) => sum(present(equal(k)).map((v) => v * id))],
  [
    '(SELECT COUNT(*) FROM i WHERE i.k = o.k HAVING COUNT(*) < 2)',
    (k) => (equal(k).length < 2 ? equal(k).length : null),
  ],
  ['(SELECT COUNT(*) FROM i WHERE i.k = o.k OR o.k IS NULL)', (k) => (k === null ? inner.length : equal(k).length)],
  [
    '(SELECT v FROM i WHERE i.k < o.k ORDER BY v DESC LIMIT 1)',
    (k) => (below(k).length > 0 ? Math.max(...below(k)) : null),
  ],
  [
    '(SELECT SUM(v) FROM (SELECT v FROM i WHERE i.k = o.k UNION ALL SELECT o.id))',
    (k, id) => sum([...present(equal(k)), id]),
  ],
  [
    '(SELECT COUNT(b.v) FROM i a LEFT JOIN i b ON a.k = b.k AND b.k = o.k)',
    (k) => equal(k).length * present(equal(k)).length,
  ],
  [
    '(SELECT COUNT(*) FROM i a FULL JOIN (SELECT k FROM i WHERE k = o.k) b ON FALSE)',
    (k) => inner.length + equal(k).length,
  ],
  ['(SELECT SUM(x) FROM UNNEST(ARRAY[o.id, o.k]) AS u (x))', (k, id) => id + k],
  [
    '(SELECT MAX(r) FROM (SELECT ROW_NUMBER() OVER (ORDER BY v) AS r FROM i WHERE i.k = o.k))',
    (k) => equal(k).length || null,
  ],
  [
    'EXISTS (SELECT 1 FROM i a WHERE EXISTS (SELECT 1 FROM i b WHERE b.k = a.k AND b.v = o.id))',
    (_, id) => inner.some(([k, v]) => k !== null && v === id),
  ],
  ['EXISTS (SELECT COUNT(*) FROM i WHERE i.k = o.k)', () => true],
  [
    'k IN (SELECT k FROM i)',
    (k) =>
      among(
        k,
        inner.map(([key]) => key),
      ),
  ],
  ['k IN (SELECT k FROM i WHERE v > 99)', () => false],
  ['id IN (SELECT v FROM i WHERE i.k = o.k)', (k, id) => among(id, equal(k))],
  [
    'NOT id IN (SELECT v FROM i WHERE i.k = o.k)',
    (k, id) => (among(id, equal(k)) === null ? null : !among(id, equal(k))),
  ],
  [
    'id < ALL (SELECT v FROM i WHERE i.k = o.k)',
    (k, id) => (present(equal(k)).some((v) => v <= id) ? false : equal(k).includes(null) ? null : true),
  ],
];

describe.each(['streaming', 'batch'])('in %s mode', (mode) => {
  const rows = (query) => new SqlRunner({ options: { 'execution.runtime-mode': mode } }).rows(tables + query);

  test.each(cases.filter(([sql]) => mode === 'batch' || !sql.includes(' OVER ')))('%s', async (sql, oracle) => {
    const answers = outer.map(([id, k]) => [id, oracle(k, id)]);
    expect(await rows(`SELECT id, ${sql} FROM o`)).toEqual(
      answers.map(([id, answer]) => `${id}, ${String(answer).toUpperCase()}`),
    );
    if (sql.startsWith('(')) return;
    expect(await rows(`SELECT id FROM o WHERE ${sql}`)).toEqual(
      answers.filter(([, answer]) => answer).map(([id]) => `${id}`),
    );
  });

  test('QUALIFY may repeat a selected ranking, and order by an alias', async () => {
    const rank = 'ROW_NUMBER() OVER (ORDER BY id DESC)';
    expect(await rows(`SELECT id, ${rank} FROM o QUALIFY ${rank} = 1`)).toEqual(['6, 1']);
    expect(await rows('SELECT -id AS down FROM o QUALIFY ROW_NUMBER() OVER (ORDER BY down) = 1')).toEqual(['-6']);
  });

  test.each([
    ['k IN (SELECT 1)', 'More than one column is named k.'],
    ['EXISTS (SELECT 1 FROM (VALUES 1) t (x) WHERE x = k)', 'More than one column is named k.'],
    ['o.k + i.k IN (SELECT 2)', "In an outer join's ON, a subquery that reads both tables is not supported."],
    ['EXISTS (SELECT 1 FROM i j WHERE j.k = o.k AND j.v > i.v)', 'a subquery that reads both tables'],
    ['o.id IN (SELECT nothing FROM i j)', 'There is no column nothing.'],
  ])('an outer join ON %s is refused', async (condition, reason) => {
    for (const type of ['LEFT', 'RIGHT', 'FULL'])
      expect(await new SqlRunner().refusal(`${tables} SELECT id FROM o ${type} JOIN i ON ${condition}`)).toContain(
        reason,
      );
  });

  test("in an outer join's ON, the right table hides a column of the query around it", async () => {
    const join = 'FROM (VALUES 1) a (x) LEFT JOIN (VALUES 2) b (id) ON id IN (SELECT k FROM i WHERE k = 2)';
    expect(await rows(`SELECT DISTINCT (SELECT MAX(b.id) ${join}) FROM o`)).toEqual(['2']);
  });

  test('a subquery in the condition of an outer join', async () => {
    const query =
      'SELECT id, v FROM o LEFT JOIN i ON o.k = i.k AND v = (SELECT MAX(v) FROM i j WHERE j.k = i.k) AND id IN (SELECT k FROM i)';
    expect(await rows(query)).toEqual(['1, 20', '2, 5', '3, NULL', '4, NULL', '5, NULL', '6, NULL']);
  });
});
