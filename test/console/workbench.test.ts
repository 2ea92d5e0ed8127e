import { describe, expect, onTestFinished, test } from 'vitest';
import { checkScript } from '../../console/server/workbench/check.ts';
import { ScriptSession } from '../../console/server/workbench/script.ts';
import { chartOf } from '../../console/ui/workbench/chart-data.ts';
import { definitionNamed, registerConnector } from '../../engine/connectors/registry.ts';
import { pathsUnder, scratchFolder } from '../support/files.ts';

const table = (name: string) => `CREATE TABLE ${name} (n INT) WITH ('connector' = 'datagen');`;

/** Runs the statement at the |, or else the last, and gives the columns of its result. */
async function runIn(catalog: string, marked: string, options = {}) {
  const position = marked.includes('|') ? marked.indexOf('|') : marked.length;
  const session = await ScriptSession.open({ catalog, ...options });
  const { outcome } = await session.executeAt({ script: marked.replace('|', ''), position });
  return outcome.fields?.map(({ name }) => name).join() ?? outcome.kind;
}

describe('a script', () => {
  test('is checked without storing anything, and runs whatever is wrong in its other queries', async () => {
    const catalog = scratchFolder();
    const script = `${table('t')}\nSELEC 1;\nSELECT n AS m| FROM t;\nSELECT totl, toatal + ABSS(1) FROM (SELECT n AS total FROM t);\nSELECT (`;
    const { problems } = await checkScript({ script: script.replace('|', ''), position: 0 }, catalog);
    expect(problems.map(({ line, column, length }) => [line, column, length].join())).toEqual([
      '2,1,5',
      '4,8,4',
      '4,14,6',
      '4,23,4',
      '5,9,1',
    ]);
    expect(pathsUnder(catalog)).toEqual([]);
    expect([await runIn(catalog, script), await runIn(catalog, script)]).toEqual(['m', 'm']);
  });

  test.each([
    ['ALTER TABLE t ADD c INT; SELECT * FROM t', 'n,c'],
    ['ALTER TABLE t ADD c INT; ALTER TABLE t RENAME c TO d; ALTER TABLE t DROP n; SELECT * FROM t', 'd'],
    ['ALTER TABLE t ADD c INT; ALTER TABLE t DROP c; ALTER TABLE t ADD c INT; SELECT * FROM t', 'n,c'],
    ['ALTER TABLE t ADD c INT; ALTER TABLE t RENAME TO u; ALTER TABLE u ADD d INT; SELECT * FROM u', 'n,c,d'],
    [
      `${table('t')} ALTER TABLE t ADD c INT; ALTER TABLE t RENAME TO u; ALTER TABLE u ADD d INT; SELECT * FROM u`,
      'n,c,d',
    ],
    ['CREATE VIEW v AS SELECT n FROM t; ALTER VIEW v RENAME TO w; SELECT * FROM w', 'n'],
    ['ALTER TABLE t ADD c INT', 'done'],
  ])('gives the same each time: %s', async (script, expected) => {
    const catalog = scratchFolder();
    await runIn(catalog, table('t'));
    for (let run = 0; run < 3; run++) expect(await runIn(catalog, script)).toBe(expected);
    expect((await checkScript({ script, position: 0 }, catalog)).problems).toEqual([]);
  });

  const model = (output: string) =>
    `CREATE MODEL t INPUT (a STRING) OUTPUT (${output} STRING) WITH ('provider' = 'openai');`;

  test('replaces and renames a model as it does a table, and apart from the table of its name', async () => {
    const catalog = scratchFolder();
    await runIn(catalog, table('t') + model('earlier'));
    const script = `ALTER TABLE t ADD c INT; ${model('b')} ALTER MODEL t RENAME TO u; DROP MODEL gone; SELECT * FROM t`;
    for (let run = 0; run < 3; run++) expect(await runIn(catalog, script)).toBe('n,c');
    expect(await runIn(catalog, 'ALTER MODEL t RENAME TO u; SHOW CREATE MODEL u')).toBe('result');
    await expect(runIn(catalog, `${model('b')} ALTER MODEL u RENAME TO t`)).rejects.toThrow('already exists');
  });

  test('keeps a model whose new declaration fails', async () => {
    const catalog = scratchFolder();
    await runIn(catalog, model('b'));
    const { problems } = await checkScript({ script: `${model('a')}\nDESCRIBE MODEL t`, position: 0 }, catalog);
    expect(problems.map(({ line }) => line)).toEqual([1]);
  });

  test('is refused an ALTER that it has not applied itself', async () => {
    const catalog = scratchFolder();
    await runIn(catalog, `${table('t')} ${table('u')}`);
    await expect(runIn(catalog, 'ALTER TABLE t ADD n INT; SELECT 1')).rejects.toThrow(/already/);
    await expect(runIn(catalog, 'ALTER TABLE t RENAME TO u; SELECT 1')).rejects.toThrow(/already/);
  });

  test('neither drops nor fills again a table that CREATE TABLE AS has made', async () => {
    const catalog = scratchFolder();
    const filling = "CREATE TABLE f WITH ('connector' = 'filesystem', 'path' = 'f', 'format' = 'csv') AS SELECT 1 AS n";
    await expect(runIn(catalog, `${filling}; SELECT * FROM f`)).rejects.toThrow('until its CREATE TABLE AS has run');
    expect(await runIn(catalog, `${filling}; SELECT 2 AS other`)).toBe('other');
    expect(await runIn(catalog, filling)).toBe('insert');
    await expect(runIn(catalog, filling)).rejects.toThrow('already exists');
    expect(await runIn(catalog, `DROP TABLE IF EXISTS f; ${filling}; SELECT * FROM f`)).toBe('n');
  });

  test('drops a table that a server keeps only when the cursor is in the DROP', async () => {
    const blackhole = definitionNamed('blackhole');
    const remote = {
      type: 'remote',
      configure: () => ({ defaultDatabase: 'main' }),
      connectorOptions: () => ({ connector: 'datagen' }),
    };
    registerConnector({ ...blackhole, catalog: remote });
    onTestFinished(() => registerConnector(blackhole));
    const [tables, changes] = [new Map(), []];
    const methods = {
      listTables: () => [...tables.keys()],
      getTable: ({ name }) => tables.get(name),
      createTable: ({ name }, definition) => changes.push('create') && tables.set(name, definition),
      dropTable: ({ name }) => changes.push('drop') && tables.delete(name),
    };
    const catalogAccess = { changes: 'apply', call: ({ method, args }) => methods[method](...args) };
    const script =
      "CREATE CATALOG c WITH ('type' = 'remote'); USE CATALOG c; DROP TABLE t; CREATE TABLE t (n INT); SELECT * FROM t";
    const catalog = scratchFolder();
    for (const each of [script, script, script.replace('DROP', 'DR|OP')]) await runIn(catalog, each, { catalogAccess });
    expect(changes).toEqual(['create', 'drop']);
  });
});

describe('a chart', () => {
  const types = { t: 'TIMESTAMP_WITHOUT_TIME_ZONE', s: 'VARCHAR', i: 'INTEGER', n: 'BIGINT' };
  const draw = (letters: string, rows, choice = {}) => {
    const columns = [...letters].map((name) => ({ name, type: types[name] }));
    const cell = (value, index) =>
      letters[index] === 't' ? `1970-01-01 00:00:0${value}.000` : value === null ? null : String(value);
    const { series, groups, notes } = chartOf(
      columns,
      rows.map((row) => row.map(cell)),
      choice,
    );
    const lines = series?.map(
      ({ name, points }) => `${name}: ${points.map(([x, value]) => `${x / 1000}=${value}`).join(' ')}`,
    );
    return [...(lines ?? groups.map(({ label, values }) => `${label} ${values}`)), ...notes];
  };
  const keyed = [
    [1, 7, 5],
    [1, 8, 6],
    [2, 7, 9],
    [3, 8, 1],
    [3, 7, 2],
  ];

  test.each([
    ['parts rows by a key that is a number', 'tin', keyed, {}, ['i 7: 1=5 2=9 3=2', 'i 8: 1=6 2=null 3=1']],
    [
      'has a line for each number where times are unique',
      'tin',
      [
        [2, 1, 2],
        [1, 3, null],
      ],
      {},
      ['i: 1=3 2=1', 'n: 1=null 2=2'],
    ],
    [
      'joins no rows that share a time',
      'tn',
      [
        [1, 1],
        [1, 2],
      ],
      {},
      ['n: 1=1 1=2', 'Some rows share a place on the axis, so no line joins them.'],
    ],
    [
      'has bars for a key that is a number',
      'in',
      [
        [10, 1],
        [9, -2],
      ],
      {},
      ['9 -2', '10 1'],
    ],
    [
      'tells bars of one key apart',
      'tsn',
      [
        [1, 'a', 1],
        [2, 'a', 2],
      ],
      { axis: 1 },
      ['a, 1970-01-01 00:00:01.000 1', 'a, 1970-01-01 00:00:02.000 2'],
    ],
  ])('%s', (_, letters, rows, choice, expected) => {
    expect(draw(letters, rows, choice)).toEqual(expected);
  });

  test('takes no column for a key whose values never repeat', () => {
    const drawn = draw(
      'tin',
      Array.from({ length: 100 }, (_, i) => [i % 2, i, 1]),
    );
    expect(drawn.map((line) => line.slice(0, 4))).toEqual(['i: 0', 'n: 0', 'Some']);
  });

  test('says which keys it leaves out', () => {
    const drawn = draw(
      'tsn',
      Array.from({ length: 20 }, (_, i) => [i % 2, `key ${i >> 1}`, i]),
    );
    expect([drawn[0], drawn.at(-1)]).toEqual(['key 2: 0=4 1=5', 'These are the 8 largest of 10 keys.']);
  });
});
