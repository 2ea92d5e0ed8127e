import { describe, expect, test } from 'vitest';
import * as api from '../../engine/api/index.ts';
import { testJob } from '../../testing/index.ts';
import { all, collected, environments, timed } from './streams.ts';

const sales = [
  { shop: 'north', item: 'tea', amount: 3 },
  { shop: 'south', item: 'tea', amount: 5 },
  { shop: 'north', item: 'jam', amount: 8 },
  { shop: 'west', item: null, amount: 8 },
];
const rowsOf = async (table) => (await all(table.execute().collect())).map(({ row }) => row);
const changesOf = async (table) =>
  (await all(table.execute().collect())).map(({ op, row }) => `${op} ${Object.values(row)}`);

function batch() {
  const { tables } = environments({ 'execution.runtime-mode': 'batch' });
  tables.createTemporaryView('sales', tables.fromValues(sales));
  tables.createTemporaryView(
    'towns',
    tables.fromValues([
      { name: 'north', size: 1 },
      { name: 'east', size: 2 },
    ]),
  );
  return { tables, t: tables.from('sales'), towns: tables.from('towns') };
}

const on = (sale, town) => sale.shop.isEqual(town.name);
const large = (t) => t.where((s) => s.amount.isGreater(4));

test.each([
  [({ t }) => t.select('item', 'shop').distinct(), 'SELECT DISTINCT item, shop FROM sales'],
  [
    ({ t }) => t.where((s) => s.amount.between(4, 8).and(s.item.isNull().or(s.item.like('t%')))).dropColumns('item'),
    "SELECT shop, amount FROM sales WHERE amount BETWEEN 4 AND 8 AND (item IS NULL OR item LIKE 't%')",
  ],
  [
    ({ t }) =>
      t
        .addColumns((s) => ({ item: s.item.ifNull('?').upperCase(), half: s.amount.dividedBy(2) }))
        .renameColumns({ shop: 'at' }),
    "SELECT shop AS `at`, UPPER(COALESCE(item, '?')) AS item, amount, amount / 2 AS half FROM sales",
  ],
  [
    ({ t }) =>
      t.groupBy('shop').select((s) => ({
        shop: s.shop,
        n: api.rowCount(),
        kinds: s.item.count().distinct(),
        top: s.amount.max().plus(1),
      })),
    'SELECT shop, COUNT(*) AS n, COUNT(DISTINCT item) AS kinds, MAX(amount) + 1 AS top FROM sales GROUP BY shop',
  ],
  [
    ({ t }) => t.select((s) => ({ total: s.amount.sum().cast('DECIMAL(5, 1)') })),
    'SELECT CAST(SUM(amount) AS DECIMAL(5, 1)) AS total FROM sales',
  ],
  [
    ({ t }) =>
      t.select((s) => ({
        run: s.amount.sum().over({ partitionBy: [s.shop], orderBy: s.amount.desc(), preceding: { rows: 1 } }),
      })),
    'SELECT SUM(amount) OVER (PARTITION BY shop ORDER BY amount DESC ROWS 1 PRECEDING) AS run FROM sales',
  ],
  [({ t, towns }) => t.join(towns, on), 'SELECT * FROM sales JOIN towns ON shop = name'],
  [({ t, towns }) => t.fullOuterJoin(towns, on), 'SELECT * FROM sales FULL JOIN towns ON shop = name'],
  [({ t }) => t.minus(large(t).select('amount', 'item', 'shop')), 'SELECT * FROM sales WHERE amount <= 4'],
  [({ t }) => t.unionAll(t).intersectAll(large(t)), 'SELECT * FROM sales WHERE amount > 4'],
  [
    ({ t }) => t.orderBy((s) => [s.amount.desc(), s.shop]).limit(2, 1),
    'SELECT * FROM sales ORDER BY amount DESC, shop LIMIT 2 OFFSET 1',
  ],
  [
    ({ t }) => t.select((s) => ({ x: api.call('lpad', s.shop, 6, '.'), y: api.callSql('? IN (?, 5)', s.amount, 3) })),
    "SELECT LPAD(shop, 6, '.') AS x, amount IN (3, 5) AS y FROM sales",
  ],
])('the builder gives what its SQL does: %#', async (build, sql) => {
  const given = batch();
  const sorted = async (table) => (await rowsOf(table)).map((row) => JSON.stringify(row)).sort();
  const expected = await sorted(given.tables.sqlQuery(sql));
  expect(expected.length).toBeGreaterThan(0);
  expect(await sorted(build(given))).toEqual(expected);
});

test('parameters are values, whatever they hold', async () => {
  const values = ["'; DROP TABLE sales; --", 2n ** 62n, 0.5, new Date(7), [1, null], { a: true }, Uint8Array.of(9)];
  const [row] = await rowsOf(batch().tables.sqlQuery("SELECT ?, ?, ?, ?, ?, ?, ?, '?'", values));
  expect(Object.values(row)).toEqual([...values, '?']);
});

describe('across the APIs', () => {
  test('event time goes into a table and comes out again', async () => {
    const { env, tables } = environments();
    const events = timed(env.fromData([1000, 2500, 9000, 2999].map((ts) => ({ ts }))));
    const counts = tables
      .fromDataStream(events, { columns: { ts: 'BIGINT' }, rowtime: 'time' })
      .tumble('time', '2 s')
      .groupBy('window_start', 'window_end', 'window_time')
      .select((row) => ({ n: api.rowCount(), time: row.window_time }));
    const stamped = tables.toDataStream(counts).process({ processElement: ({ n }, { timestamp }) => [[n, timestamp]] });
    expect(await collected(stamped)).toEqual([
      [1, 1999],
      [2, 3999],
      [1, 9999],
    ]);
  });

  test('upserts become retractions, and an updating table needs a changelog stream', async () => {
    const { env, tables } = environments();
    const changes = env
      .fromData([
        ['+I', 1, 5],
        ['+U', 1, 7],
        ['-D', 1, null],
      ])
      .map(([op, id, n]) => ({ op, row: { id, n } }));
    const table = tables.fromChangelogStream(changes, { columns: { id: 'INT', n: 'INT' }, primaryKey: ['id'] });
    expect(await changesOf(table)).toEqual(['+I 1,5', '-U 1,5', '+U 1,7', '-D 1,7']);
    expect((await collected(tables.toChangelogStream(table))).at(-1)).toEqual({ op: '-D', row: { id: 1, n: 7 } });
    await expect(collected(tables.toDataStream(table))).rejects.toThrow('cannot take rows that are updated later');
  });

  test('a statement set is one job, and inserts match columns by name', async () => {
    const table = (name, connector) =>
      api.defineTable({ name, columns: { a: 'INT', b: 'INT' }, options: { connector } });
    const job = await testJob({
      async program(env) {
        const tables = api.StreamTableEnvironment.create(env);
        tables.createTemporaryTable(table('numbers', 'datagen'));
        tables.createTemporaryTable(table('more', 'print'));
        await tables
          .createStatementSet()
          .addInsert(table('first', 'print'), tables.from('numbers').select('b', 'a'))
          .addInsertSql('INSERT INTO more SELECT a + ?, b FROM numbers', [10])
          .execute();
      },
    });
    await job.feed('numbers', [{ a: 1, b: 2 }]);
    expect([job.rows('first'), job.rows('more')]).toEqual([[{ a: 1, b: 2 }], [{ a: 11, b: 2 }]]);
  });
});

describe('user functions', () => {
  const letters = api.tableFunction({
    parameters: ['STRING NOT NULL'],
    returns: { letter: 'STRING' },
    *eval(text) {
      for (const letter of text.slice(0, 2)) yield { letter };
    },
  });
  const product = {
    parameters: ['INT NOT NULL'],
    returns: 'BIGINT',
    createAccumulator: () => 1,
    accumulate: (total, n) => total * n,
    merge: (a, b) => a * b,
    getValue: (total) => total,
  };

  test('scalar, async and table functions work in SQL and in the builder', async () => {
    const { tables, t } = batch();
    const signature = { parameters: ['INT NOT NULL'], returns: 'INT' };
    const twice = tables.createTemporarySystemFunction(
      'twice',
      api.scalarFunction({ ...signature, eval: (n) => 2 * n }),
    );
    tables.createTemporarySystemFunction('later', api.asyncScalarFunction({ ...signature, eval: async (n) => n + 1 }));
    const split = tables.createTemporarySystemFunction('letters', letters);
    const sql = `SELECT letter, later(twice(later(SUM(later(amount))))) + 1, twice(CAST(NULL AS INT))
      FROM sales, LATERAL TABLE(letters(item)) WHERE later(amount) < 9 GROUP BY letter ORDER BY letter`;
    expect(await changesOf(tables.sqlQuery(sql))).toEqual(['+I e,24,', '+I t,24,']);
    const padded = large(t)
      .leftOuterJoinLateral((s) => split(s.item))
      .select((s) => ({ n: twice(s.amount), l: s.letter }));
    expect(await changesOf(padded)).toEqual(['+I 10,t', '+I 10,e', '+I 16,j', '+I 16,a', '+I 16,']);
  });

  test('an aggregate takes DISTINCT, FILTER and OVER', async () => {
    const { tables } = batch();
    tables.createTemporarySystemFunction('product', api.aggregateFunction(product));
    const sql =
      'SELECT product(amount), product(DISTINCT amount), product(amount) FILTER (WHERE amount < 8) FROM sales';
    expect(await changesOf(tables.sqlQuery(sql))).toEqual(['+I 960,120,15']);
    const running = 'SELECT product(amount) OVER (ORDER BY amount) FROM sales';
    expect(await changesOf(tables.sqlQuery(running))).toEqual(['+I 3', '+I 15', '+I 960', '+I 960']);
  });

  test('an aggregate of updating rows needs retract', async () => {
    const { tables } = environments();
    tables.createTemporaryView('sales', tables.fromValues(sales));
    tables.createTemporarySystemFunction('plain', api.aggregateFunction(product));
    tables.createTemporarySystemFunction(
      'undoing',
      api.aggregateFunction({ ...product, retract: (all, n) => all / n }),
    );
    const query = (name) =>
      tables.sqlQuery(`SELECT ${name}(n) FROM (SELECT SUM(amount) AS n FROM sales GROUP BY shop)`);
    expect((await changesOf(query('undoing'))).at(-1)).toBe('+U 440');
    await expect(changesOf(query('plain'))).rejects.toThrow('PLAIN has no retract method');
  });

  test.each([
    ['SELECT f(shop) FROM sales', 'F cannot take (STRING).'],
    ['SELECT f(amount) FROM sales', "The result of F is 'text', which is not a value of BOOLEAN."],
    ['SELECT letters(shop) FROM sales', 'LETTERS gives rows.'],
    ['SELECT * FROM sales LEFT JOIN towns ON later(size) = amount', 'The async function LATER in this place'],
    ["CREATE FUNCTION g AS 'com.example.G'", 'does not name a TypeScript or JavaScript file'],
    ["CREATE FUNCTION f AS '../../examples/card-functions.ts#spread'", 'The function f already exists.'],
    ["CREATE FUNCTION g AS '../../examples/card-functions.ts#spred'", 'does not export spred'],
    ['DROP FUNCTION g', 'There is no function g.'],
    ['SELECT ?', 'This SQL has 1 question marks, and 0 parameters.'],
  ])('%s is refused', async (sql, message) => {
    const { tables } = batch();
    const signature = { parameters: ['INT'], returns: 'BOOLEAN' };
    tables.createTemporarySystemFunction('f', api.scalarFunction({ ...signature, eval: () => 'text' }));
    tables.createTemporarySystemFunction(
      'later',
      api.asyncScalarFunction({ ...signature, returns: 'INT', eval: async () => 1 }),
    );
    tables.createTemporarySystemFunction('letters', letters);
    await expect(async () => all(tables.executeSql(sql).collect())).rejects.toThrow(message);
  });
});

test.each([
  [({ t }) => t.select((s) => ({ x: s.amont })), 'There is no column amont.'],
  [({ t }) => t.where((s) => s.amount > 5), 'A condition must be an expression, and this is false.'],
  [({ t }) => t.join(t, (a, b) => a.shop.isEqual(b.shop)), 'Two columns would be named shop.'],
  [({ tables }) => tables.fromValues([{ a: 1 }, { a: 'x' }]), 'The type of rows[].a cannot be inferred'],
  [({ tables }) => tables.executeSql('CREATE VIEW v AS SELECT ?', [1]), 'Only a query or an INSERT takes parameters.'],
])('misuse %# is refused at once', (build, message) => {
  expect(() => build(batch())).toThrow(message);
});
