import { afterEach, beforeEach, expect, test } from 'vitest';
import { definitionNamed, registerConnector } from '../../engine/connectors/registry.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { Session } from '../../engine/sql/session.ts';

const blackhole = definitionNamed('blackhole');
const catalog = {
  type: 'remote',
  configure: (options) => ({ defaultDatabase: options.string('default-database') ?? 'main' }),
  connectorOptions: (_catalog, _path, { options }) => ({ connector: options.use ?? 'blackhole' }),
};
beforeEach(() => registerConnector({ ...blackhole, catalog }));
afterEach(() => registerConnector(blackhole));

function server() {
  const databases = new Map([['main', new Map()]]);
  const methods = {
    listDatabases: () => [...databases.keys()],
    listTables: (database) => (databases.has(database) ? [...databases.get(database).keys()] : undefined),
    getTable: ({ database, name }) => databases.get(database)?.get(name),
    createDatabase: (database) => databases.set(database, new Map()),
    dropDatabase: (database) => databases.delete(database),
    createTable: ({ database, name }, table) => databases.get(database).set(name, table),
    alterTable: (path, { after }) => methods.createTable(path, after),
    dropTable: ({ database, name }) => databases.get(database).delete(name),
  };
  return { databases, call: ({ method, args }) => methods[method](...args) };
}

const attach = "CREATE CATALOG c WITH ('type' = 'remote');";

function sessionOn(call, changes = 'apply') {
  const session = new Session({ catalogAccess: { call, changes } });
  const run = (script) => [...session.parse(script)].map((statement) => session.execute(statement)).at(-1);
  run(attach);
  return run;
}

test("one session's changes are the server's, so another sees them", () => {
  const { call } = server();
  const [first, second] = [sessionOn(call), sessionOn(call)];
  first(
    'CREATE DATABASE c.shop; USE c.shop; CREATE TABLE t (id INT PRIMARY KEY NOT ENFORCED); ALTER TABLE t ADD v STRING',
  );
  expect(second('SHOW DATABASES IN c').rows).toEqual([['main'], ['shop']]);
  expect(second('SHOW TABLES IN c.shop').rows).toEqual([['t']]);
  expect(second('DESCRIBE c.shop.t').rows.map((row) => row.slice(0, 4))).toEqual([
    ['id', 'INT', false, 'PRI(id)'],
    ['v', 'STRING', true, null],
  ]);
  expect(second("INSERT INTO c.shop.t VALUES (1, 'a')").graph.nodes.at(-1).table.options).toEqual({
    connector: 'blackhole',
  });
  expect(() => second('CREATE TABLE c.shop.t (x INT)')).toThrow('The table c.shop.t already exists.');
  expect(() => second('DROP DATABASE c.shop')).toThrow('is not empty');
  second('DROP DATABASE c.shop CASCADE');
  expect(() => first('SELECT * FROM t')).toThrow('There is no database shop in the catalog c.');
});

test('what a server cannot keep is refused, and can be added with LIKE', () => {
  const run = sessionOn(server().call);
  run("USE CATALOG c; CREATE TABLE t (ts TIMESTAMP(3)) WITH ('use' = 'datagen')");
  expect(() => run('CREATE TABLE u (a INT, b AS a + 1)')).toThrow('cannot have the computed column b');
  expect(() => run("CREATE TABLE u (a INT) WITH ('connector' = 'print')")).toThrow("the option 'connector'");
  expect(() => run('CREATE VIEW v AS SELECT 1')).toThrow('keeps no views');
  const { graph } = run('CREATE TEMPORARY TABLE u (WATERMARK FOR ts AS ts) LIKE t; SELECT * FROM u');
  expect(graph.nodes[0].table.options).toEqual({ connector: 'datagen' });
});

test('a job only declares tables, which needs no server, and it changes none', () => {
  const job = `${attach} CREATE DATABASE c.shop; CREATE TABLE c.shop.t (n INT); INSERT INTO c.shop.t VALUES (1)`;
  expect(planScript(job).graph.nodes.at(-1).table.name).toBe('c.shop.t');
  expect(() => planScript(`${attach} SELECT * FROM c.shop.t`)).toThrow('cannot be asked for its tables here');
  expect(() => planScript(`${attach} DROP TABLE IF EXISTS c.shop.t`)).toThrow('would do so at every start');
});

test('a trial changes nothing', () => {
  const { call, databases } = server();
  sessionOn(call)('CREATE TABLE c.main.t (n INT)');
  sessionOn(call, 'skip')('DROP TABLE c.main.t; CREATE TABLE c.main.u (n INT); INSERT INTO c.main.u VALUES (1)');
  expect([...databases.get('main').keys()]).toEqual(['t']);
});
