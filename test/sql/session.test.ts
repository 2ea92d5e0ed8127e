import { describe, expect, test } from 'vitest';
import { literal } from '../../engine/expr/expression.ts';

import { planScript } from '../../engine/sql/plan-script.ts';
import { parseScript } from '../../engine/sql/script.ts';
import { STRING } from '../../engine/types/data-type.ts';
import { embedded, SqlRunner } from '../support/sql.ts';
import { shop, shopTables } from './tables.ts';

describe('settings', () => {
  test('SET overrides the defaults, in both spellings, until RESET', async () => {
    const runner = new SqlRunner({ options: { 'parallelism.default': '2' } });
    await runner.run("SET parallelism.default=3; SET 'pipeline.name' = 'a; b'");
    expect(runner.session.settings).toMatchObject({ parallelism: 3, name: 'a; b' });
    await runner.run('RESET parallelism.default');
    expect(await runner.rows('SET')).toEqual([
      'parallelism.default, 2',
      'pipeline.name, a; b',
      'table.local-time-zone, UTC',
    ]);
    await runner.run('RESET');
    expect(runner.session.settings.name).toBeUndefined();
  });

  test('a bad value is refused, and changes nothing', async () => {
    const runner = new SqlRunner();
    expect(await runner.refusal("SET 'table.local-time-zone' = 'Mars/Base'")).toContain('line 1');
    expect(runner.session.settings.timeZone).toBe('UTC');
  });

  test('tuning keys pass in silence, and unknown ones get a warning', async () => {
    const runner = new SqlRunner();
    await runner.run(`SET 'table.exec.mini-batch.enabled' = 'true'; SET 'state.backend.type' = 'rocksdb';
      SET 'restart-strategy.type' = 'none'; SET 'table.exec.state.tll' = '1 d'; SET 'execution.checkpointing.intervall' = '1 s'`);
    expect(runner.warnings).toEqual([
      "There is no setting 'table.exec.state.tll', so it has no effect. Did you mean 'table.exec.state.ttl'?",
      "There is no setting 'execution.checkpointing.intervall', so it has no effect. Did you mean 'execution.checkpointing.interval'?",
    ]);
  });

  test('a default limit bounds ORDER BY in batch mode', async () => {
    const runner = await shop();
    await runner.run("SET 'execution.runtime-mode' = 'batch'; SET 'table.exec.sort.default-limit' = '2'");
    expect(await runner.rows('SELECT order_id FROM orders ORDER BY order_id')).toEqual(['1', '2']);
  });
});

describe('a session', () => {
  test('makes no table for a query that cannot be planned', async () => {
    const runner = await shop();
    await runner.refusal(
      "CREATE TABLE t WITH ('connector' = 'filesystem', 'path' = 'x', 'format' = 'json') AS SELECT COUNT(*) FROM orders",
    );
    expect(await runner.rows("SHOW TABLES LIKE 't'")).toEqual([]);
  });

  test('warns once of a group window whose time has been through a join', async () => {
    const runner = await shop();
    await runner.run(
      "SELECT COUNT(*) FROM orders JOIN customers USING (customer_id) GROUP BY TUMBLE(order_time, INTERVAL '1' DAY)",
    );
    expect(runner.warnings.filter((text) => text.includes('dropped as late'))).toHaveLength(1);
  });

  test('computes a random value once, however often it is used', async () => {
    const rows =
      'SELECT CAST(ROW(ROW(UUID(), 1), 2) AS ROW<r ROW<id STRING, n INT>, m INT>) AS x, RAND() AS y FROM orders';
    const query = `SELECT DISTINCT a.id = b, y = y FROM (SELECT t.x.r AS a, t.x.r.id AS b, y FROM (${rows}) t)`;
    expect(await (await shop()).rows(query)).toEqual(['TRUE, TRUE']);
  });

  test('explains a statement without running it', async () => {
    const runner = await shop();
    const [plan] = await runner.rows(
      "EXPLAIN CHANGELOG_MODE CREATE TABLE t WITH ('connector' = 'blackhole') AS SELECT status FROM orders",
    );
    expect(plan).toContain('orders');
    expect(await runner.rows("SHOW TABLES LIKE 't'")).toEqual([]);
  });

  test('prints definitions that make the same objects again', async () => {
    const runner = await shop();
    await runner.run("CREATE VIEW v (`a b`) COMMENT 'it''s' AS SELECT status FROM orders");
    for (const object of ['TABLE orders', 'VIEW v']) {
      const [text] = await runner.rows(`SHOW CREATE ${object}`);
      expect(await runner.rows(`DROP ${object}; ${text}; SHOW CREATE ${object}`)).toEqual([text]);
    }
  });

  test("takes a program's values and functions", async () => {
    const { session } = new SqlRunner();
    session.functions.set('SHOUT', {
      name: 'SHOUT',
      signature: 'SHOUT(text)',
      help: '',
      resolve: (site) => site.resolve('UPPER', ...site.args),
    });
    const [statement] = parseScript('SELECT shout(?)');
    const outcome = session.execute(statement, [literal("a'; b", STRING)]);
    expect((await embedded(outcome.graph)).flatMap((batch) => batch.rows)).toEqual([["A'; B"]]);
  });

  test('reads NULL for metadata that a redirected table lacks, and says so', async () => {
    const options = { connector: 'datagen', 'number-of-rows': '1' };
    const runner = new SqlRunner({ redirect: (table) => ({ ...table, options }) });
    await runner.run("CREATE TABLE t (a INT, o BIGINT METADATA FROM 'offset') WITH ('connector' = 'kafka')");
    expect(await runner.rows('SELECT o FROM t')).toEqual(['NULL']);
    expect(runner.warnings).toEqual(["The column o of t is NULL, because this input has no 'offset'."]);
  });
});

describe('a job file', () => {
  const insert = "INSERT INTO sink SELECT order_id, 'x' FROM orders;";

  test('is one job, which reads a table once for all its INSERTs', () => {
    const { graph } = planScript(
      `${shopTables} ${insert} CREATE TABLE t WITH ('connector' = 'print') AS SELECT status FROM orders`,
    );
    expect(
      graph.nodes
        .map((node) => node.kind)
        .filter((kind) => kind !== 'operator')
        .sort(),
    ).toEqual(['sink', 'sink', 'source']);
  });

  test.each([
    ['', 'nothing to run'],
    [`${insert} SELECT 1`, 'either INSERTs or one query'],
    [`${insert} SET 'execution.runtime-mode' = 'batch'`, 'holds for the whole job'],
  ])('that ends in "%s" is refused', (rest, cause) => {
    expect(() => planScript(shopTables + rest)).toThrow(cause);
  });
});
