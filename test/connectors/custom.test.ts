import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { StreamExecutionEnvironment, StreamTableEnvironment } from '../../engine/api/index.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import { FunctionFiles } from '../../engine/embedded/user-files.ts';
import { addConnector, addFormat } from '../../engine/sql/statements/custom.ts';
import { linesUnder, pathsUnder, scratchFolder } from '../support/files.ts';
import { SqlRunner } from '../support/sql.ts';

const declarations = `CREATE CONNECTOR ledger AS 'test/connectors/data/ledger.ts#ledger';
  CREATE FORMAT pairs AS 'test/connectors/data/ledger.ts#pairs';`;
const { load } = new FunctionFiles();
const filesAt = (path: string, format: string) =>
  `'connector' = 'filesystem', 'path' = '${path}', 'format' = ${format}`;
const script = () => new SqlRunner({ loadModule: load });

/** A session in which `mine` is this connector or format. It waits for no clock, and keeps what the job says. */
function sessionWith({ connector, format }: { connector?: object; format?: object }) {
  const said: string[] = [];
  const services = {
    ...realServices(),
    print: (text) => said.push(text),
    sleep: (_ms, signal) => realServices().sleep(1, signal),
    variable: () => 'hunter2',
  };
  const runner = new SqlRunner({}, async (graph) => {
    const batches = [];
    await runJob(graph, { services, onResult: (batch) => batches.push(batch) });
    return batches;
  });
  if (connector) addConnector(runner.session, 'mine', connector, undefined);
  if (format) addFormat(runner.session, 'mine', format, undefined);
  return Object.assign(runner, { said });
}

const mine = (columns: string, more = '') => `CREATE TABLE t (${columns}) WITH ('connector' = 'mine' ${more});`;
const reading = (page) => ({ source: { read: () => ({ position: 1, done: true, ...page }) } });

describe('a connector', () => {
  test('of a script is scanned, looked up and written', async () => {
    const file = join(scratchFolder(), 'sums');
    await script().run(`${declarations}
      CREATE TABLE numbers (n INT, now AS PROCTIME()) WITH ('connector' = 'ledger', 'count' = '20');
      CREATE TABLE squares (n INT, square BIGINT) WITH ('connector' = 'ledger', 'lookup.cache' = 'PARTIAL');
      CREATE TABLE sums (k INT PRIMARY KEY NOT ENFORCED, total BIGINT) WITH ('connector' = 'ledger', 'file' = '${file}');
      INSERT INTO sums SELECT MOD(a.n, 4), SUM(square) FROM numbers a
        JOIN squares FOR SYSTEM_TIME AS OF a.now ON a.n = squares.n GROUP BY MOD(a.n, 4)`);
    const written = readFileSync(file, 'utf8').trimEnd().split('\n');
    const last = Object.fromEntries(written.map((line) => JSON.parse(line).row).map(({ k, total }) => [k, total]));
    expect(last).toEqual({ 0: 16 + 64 + 144 + 256, 2: 4 + 36 + 100 + 196 + 324 });
  });

  test('of a program goes on from its stored position, in both APIs', async () => {
    const stateFolder = scratchFolder();
    const seen = [];
    async function run(last: number) {
      const stop = new AbortController();
      const read = ({ position }) =>
        position < last ? { rows: [{ n: position }], position: position + 1 } : { rows: [], position };
      const write = (changes) => {
        seen.push(...changes.map(({ row }) => row.n));
        if (seen.includes(last - 1)) stop.abort();
      };
      const env = StreamExecutionEnvironment.getExecutionEnvironment().registerConnector('count', {
        source: { start: 0, read },
      });
      StreamTableEnvironment.create(env).registerConnector('note', { sink: { write } });
      const table = (connector) => ({ name: connector, columns: { n: 'INT' }, options: { connector } });
      env.fromSource(table('count')).sinkTo(table('note'));
      await env.execute('count', { stateFolder, signal: stop.signal });
    }
    await run(3);
    await run(5);
    expect(seen).toEqual([0, 1, 2, 3, 4]);
  });

  test('is told of its table, with secrets resolved, and may give changes', async () => {
    const tables = [];
    const ops = [
      ['+I', 1, 'a'],
      ['+I', 2, 'b'],
      ['+U', 1, 'c'],
      ['-D', 2, null],
    ];
    const read = ({ table }) => {
      tables.push(table);
      const changes = ops.map(([op, id, name]) => ({ op, row: { id, who: { name, unasked: 1 } } }));
      return { changes, position: null, done: true };
    };
    const connector = {
      requiredOptions: ['token'],
      optionalOptions: ['region'],
      source: { changelog: 'upsert', read },
    };
    const ddl = mine('id INT PRIMARY KEY NOT ENFORCED, who ROW<name STRING>', `, 'token' = '\${env:TOKEN}'`);
    expect(await sessionWith({ connector }).rows(`${ddl} SELECT id, who.name FROM t`)).toEqual(['1, c']);
    const columns = { id: 'INT NOT NULL', who: 'ROW<`name` STRING>' };
    expect(tables).toEqual([{ name: 't', columns, primaryKey: ['id'], options: { token: 'hunter2' } }]);
  });

  test('is tried again after a transient error, with the same id, and a rejected change is a bad record', async () => {
    const ids = [];
    const write = (changes, { id, reject }) => {
      if (ids.push(id) < 3) throw new Error('busy');
      reject(changes[1], 'it is even');
    };
    const session = sessionWith({ connector: { sink: { write }, isTransient: ({ message }) => message === 'busy' } });
    expect(await session.refusal(`${mine('n INT')} INSERT INTO t VALUES (1), (2)`)).toMatch(
      /refused a row of INSERT INTO t: it is even.\n.*\{"n":"2"\}/,
    );
    expect(ids).toEqual([ids[0], ids[0], ids[0]]);
    expect(session.said).toEqual(["Could not write t in the connector 'mine': busy. Trying again.\n"]);
  });

  const failing = () => Promise.reject(new RangeError('no way to db://ann:hunter2@host'));
  const scan = `${mine('n INT')} SELECT * FROM t`;
  test.each([
    [{ source: { read: failing } }, scan, /'mine' threw RangeError: no way to db:..ann:\*+@host\n.*custom.test.ts/],
    [reading({ rows: [{ n: 'x' }] }), scan, /t.n is 'x', which is not a value of INT.*freshet.bad-records/s],
    [reading({}), scan, /must give a page with either rows or changes/],
    [reading({ changes: [{ op: '-D', row: {} }] }), scan, /op is -D.*'append', which has only \+I/s],
    [reading({ rows: [{ n: 1 }], done: false }), scan, /gave rows and the same position/],
    [reading({ rows: [], position: () => 1 }), scan, /position.*function/],
    [reading({}), `SET 'execution.runtime-mode' = 'batch'; ${scan}`, /never ends/],
    [reading({}), `${mine('n INT')} INSERT INTO t VALUES (1)`, /'mine' is only a source/],
    [{ sink: { write() {} } }, scan, /'mine' is only a sink/],
    [
      { sink: { write() {} } },
      `${mine('n BIGINT')} INSERT INTO t SELECT COUNT(*) FROM (VALUES 1)`,
      /only takes new rows/,
    ],
    [{ lookup: () => [] }, scan, /can be looked up, but not scanned/],
    [{ ...reading({}), requiredOptions: ['url'] }, scan, /The option 'url' is missing/],
    [{ ...reading({}), optionalOptions: ['url'] }, `${mine('n INT', ", 'ulr' = ''")} SELECT * FROM t`, /mean 'url'/],
  ])('that is misused or at fault is named: %#', async (connector, sql, message) => {
    expect(await sessionWith({ connector }).refusal(sql)).toMatch(message);
  });

  test.each([
    ['a b', reading({}), "The connector 'a b' needs another name."],
    ['c', undefined, 'has no source, lookup or sink'],
    ['c', { sink: {} }, 'lacks sink.write'],
    ['c', { sink: { write() {}, changelog: 'all' } }, "has the changelog 'all'"],
    ['c', { ...reading({}), requiredOptions: 'url' }, 'does not list its options by name'],
  ])('that is malformed is refused as it is registered: %#', (name, connector, message) => {
    expect(() => StreamTableEnvironment.create().registerConnector(name, connector)).toThrow(message);
  });

  test('belongs to its session, until it is dropped', async () => {
    const use = "CREATE TABLE n (n INT) WITH ('connector' = 'ledger', 'count' = '1'); SELECT * FROM n";
    const session = script();
    expect(await session.rows(declarations + use)).toEqual(['0']);
    expect(await session.refusal(declarations)).toMatch("The connector 'ledger' already exists.");
    expect(await script().refusal(use)).toMatch("'ledger' is not supported");
    expect(await session.refusal('DROP CONNECTOR ledger; SELECT * FROM n')).toMatch("'ledger' is not supported");
  });
});

describe('a format', () => {
  test('writes files and reads them back, with its options', async () => {
    const folder = scratchFolder();
    const rows = await script().rows(`${declarations}
      CREATE TABLE t (n INT, price DECIMAL(4, 2), d STRING) PARTITIONED BY (d)
        WITH (${filesAt(folder, "'pairs', 'pairs.separator' = ';'")});
      INSERT INTO t VALUES (1, 2.5, 'x'), (2, 0.1, 'y'); SELECT d, price FROM t`);
    expect(rows).toEqual(['x, 2.50', 'y, 0.10']);
    expect(linesUnder(folder)).toEqual(['d=x n=1;price=2.50', 'd=y n=2;price=0.10']);
    expect(pathsUnder(folder)[0]).toMatch(/\.pairs$/);
  });

  test('names the line of a bad record, or skips it', async () => {
    const folder = scratchFolder({ 'in.txt': '# note\r\nn=1\r\nwhat\nn=x\nn=2' });
    const query = (more) => `${declarations} CREATE TABLE t (n INT) WITH (${filesAt(folder, more)}); SELECT * FROM t`;
    expect(await script().refusal(query("'pairs'"))).toMatch(
      /'pairs' threw Error: it has no pair\n.*in.txt, line 3\n.*'pairs.ignore-parse-errors'/,
    );
    expect(await script().rows(query("'pairs', 'pairs.ignore-parse-errors' = 'true'"))).toEqual(['1', '2']);
  });

  test.each([
    [{ encode: () => 'a\nb' }, 'INSERT INTO t VALUES (1)', /gave a record with a line break/],
    [{ encode: async () => 'a' }, 'INSERT INTO t VALUES (1)', /must encode a row to a string/],
    [{ decode: () => ({ n: 1 }) }, 'SELECT * FROM t', /must decode a record to an array/],
    [{ decode: () => [] }, 'INSERT INTO t VALUES (1)', /The format 'mine' of t has no encode/],
    [{ encode: () => '' }, 'SELECT * FROM t', /The format 'mine' of t has no decode/],
  ])('that is misused or at fault is named: %#', async (format, sql, message) => {
    const ddl = `CREATE TABLE t (n INT) WITH (${filesAt(scratchFolder({ 'in.txt': 'x' }), "'mine'")});`;
    expect(await sessionWith({ format }).refusal(ddl + sql)).toMatch(message);
  });
});
