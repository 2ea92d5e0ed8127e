import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { openSource } from '../../engine/runtime/sources/open-source.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { RowKind } from '../../engine/types/batch.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';
import { commitsOf, databases, unique, withClause } from './clients.ts';

const rows = (script: string) => new SqlRunner().rows(script);

describe.each(['mariadb', 'postgres'] as const)('%s', (server) => {
  const { query, options } = databases[server];
  const isPostgres = server === 'postgres';

  async function newTable(stored: string, declared: string, more = {}) {
    const name = unique('t');
    await query(`CREATE TABLE ${name} (${stored})`);
    return { name, ddl: `CREATE TABLE t (${declared}) ${withClause({ ...options(), 'table-name': name, ...more })};` };
  }

  /** What the source itself gives, with no filter after it. */
  async function scanned(script: string, after?: unknown) {
    const { graph } = planScript(`CREATE TABLE nowhere (id INT) WITH ('connector' = 'blackhole'); ${script}`, {});
    const source = await openSource(graph.nodes[0], { timeZone: 'UTC', jobStartMs: 0, services: realServices() });
    const batches = [];
    for await (const batch of source.read('rows', after, new AbortController().signal)) batches.push(batch);
    return batches;
  }

  test('every type comes back as it was written', async () => {
    const stored = isPostgres
      ? 'ts TIMESTAMP(6), zoned TIMESTAMPTZ(3), bits BYTEA, "we?ird""`" TEXT, ratio FLOAT8, tags INT[]'
      : 'ts DATETIME(6), zoned TIMESTAMP(3) NULL, bits BLOB, `we?ird"``` TEXT CHARACTER SET utf8mb4, ratio DOUBLE, tags INT';
    const { ddl } = await newTable(
      `big BIGINT, price DECIMAL(30, 4), flag BOOLEAN, born DATE, clock TIME, small REAL, ${stored}`,
      `Big BIGINT, price DECIMAL(30, 4), flag BOOLEAN, born DATE, clock TIME, small FLOAT, ts TIMESTAMP(6), zoned TIMESTAMP_LTZ(3),
        bits BYTES, \`we?ird"\`\`\` STRING, ratio DOUBLE, tags ${isPostgres ? 'ARRAY<INT>' : 'INT'}`,
    );
    const script = `SET 'table.local-time-zone' = 'Asia/Tokyo'; ${ddl}
      INSERT INTO t SELECT 9007199254740993, 12345678901234567890.1234, TRUE, DATE '1969-12-31', TIME '23:59:58', 0.1,
        TIMESTAMP '2027-01-31 12:00:00.123456', TO_TIMESTAMP_LTZ(1800000000123, 3), x'00ff', 'O''Brien \\ ?; 🎉', 2.5e0, ${isPostgres ? 'ARRAY[1, NULL]' : 1};
      INSERT INTO t (Big) VALUES (0); SELECT * FROM t`;
    expect(await rows(script)).toEqual([
      `0${', NULL'.repeat(11)}`,
      `9007199254740993, 12345678901234567890.1234, TRUE, 1969-12-31, 23:59:58, 0.1, 2027-01-31 12:00:00.123456, 2027-01-15 17:00:00.123, x'00ff', O'Brien \\ ?; 🎉, 2.50000000000, ${isPostgres ? '[1, NULL]' : 1}`,
    ]);
  });

  test.each(['PRIMARY KEY', ''])('a scan pushes down filters and columns, and resumes (%s)', async (key) => {
    const { name, ddl } = await newTable(`id INT ${key}, who VARCHAR(9), n INT`, 'id INT, who STRING, n INT', {
      'scan.fetch-size': '2',
    });
    await query(
      `INSERT INTO ${name} VALUES (1, 'a', 0), (2, 'b', 0), (3, 'a', 0), (4, 'a', 0), (5, 'a', 0), (10, 'a', 0), (11, NULL, 0)`,
    );
    const script = `${ddl} INSERT INTO nowhere SELECT id FROM t WHERE id > 1 AND (who IN ('a', 'c') OR who IS NULL) AND who < 'Z'`;
    const batches = await scanned(script.replace("who < 'Z'", "COALESCE(who, '') < 'Z'"));
    expect(batches.flatMap(({ batch }) => batch.rows.map(String))).toEqual(['3,a', '4,a', '5,a', '10,a', '11,']);
    const rest = await scanned(script.replace(" AND who < 'Z'", ''), batches[0].position);
    expect(rest.flatMap(({ batch }) => batch.rows.map(([id]) => id))).toEqual([5, 10, 11]);
  });

  test('a lookup join finds rows, and its cache answers again', async () => {
    const cache = { 'lookup.cache': 'PARTIAL', 'lookup.partial-cache.max-rows': '500' };
    const { name, ddl } = await newTable('id BIGINT, who VARCHAR(9)', 'id BIGINT, who STRING', cache);
    await query(`INSERT INTO ${name} VALUES (1, 'ann'), (1, 'amy'), (150, 'bob')`);
    const ids =
      "CREATE TABLE ids (id BIGINT, now AS PROCTIME()) WITH ('connector' = 'datagen', 'fields.id.kind' = 'sequence', 'fields.id.start' = '1', 'fields.id.end' = '200');";
    const join = 'SELECT ids.id, who FROM ids JOIN t FOR SYSTEM_TIME AS OF ids.now ON ids.id = t.id';
    expect(await rows(ddl + ids + join)).toEqual(['1, amy', '1, ann', '150, bob']);
  });

  test('a repeated or stale commit changes nothing', async () => {
    const keyed = await newTable('id INT PRIMARY KEY, n INT', 'id INT, n INT, PRIMARY KEY (id) NOT ENFORCED');
    const commit = await commitsOf(`${keyed.ddl} INSERT INTO t VALUES (0, 0)`);
    const first = await commit([
      [1, 1],
      [2, 1],
    ]);
    const second = await commit(
      [
        [1, 2],
        [2, 1],
      ],
      [RowKind.updateAfter, RowKind.delete],
    );
    for (const publish of [first, second, first, second, first]) await publish();
    expect(await query(`SELECT * FROM ${keyed.name}`)).toEqual([[1, 2]]);

    const log = await newTable('id INT', 'id INT');
    const append = await (await commitsOf(`${log.ddl} INSERT INTO t VALUES (0)`))([[1], [1]]);
    for (const publish of [append, append]) await publish();
    expect(await query(`SELECT * FROM ${log.name}`)).toEqual([[1], [1]]);
  });

  test('a row that the server refuses is a bad record', async () => {
    const { name, ddl } = await newTable('id INT, who VARCHAR(3) NOT NULL', 'id INT, who STRING');
    const insert = `${ddl} INSERT INTO t VALUES (1, 'ann'), (2, 'too long'), (3, 'bob'), (4, NULL)`;
    expect(await new SqlRunner().refusal(insert)).toMatch(/refused a row .*too long.*\n.*"id":"2"/i);
    expect(await query(`SELECT id FROM ${name}`)).toEqual([]);
    const deadLetterFolder = join(scratchFolder(), 'dead');
    await runSql(`SET 'freshet.bad-records' = 'set-aside'; ${insert}`, { deadLetterFolder });
    expect(await query(`SELECT id FROM ${name} ORDER BY id`)).toEqual([[1], [3]]);
    expect(
      await rows(
        `CREATE TABLE d (\`row\` ROW<id INT>) WITH ('connector' = 'filesystem', 'path' = '${deadLetterFolder}', 'format' = 'json'); SELECT \`row\`.id FROM d`,
      ),
    ).toEqual(['2', '4']);
    expect(linesUnder(deadLetterFolder)).toHaveLength(1);
  });

  test('a wrong name or login stops at once, and shows no password', async () => {
    const { ddl } = await newTable('amount INT', 'amuont INT');
    expect(await new SqlRunner().refusal(`${ddl} SELECT * FROM t`)).toContain('Did you mean amount?');
    const stranger = ddl.replace(/'username' = '\w+'/, "'username' = 'stranger', 'password' = 'hunter2'");
    const refusal = await new SqlRunner().refusal(`${stranger} SELECT * FROM t`);
    expect(refusal).toMatch(/Could not read t_\w+ in \w+ at 127.0.0.1:\d+: .*stranger/);
    expect(refusal).not.toContain('hunter2');
  });
});
