import { beforeAll, expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { sourceOf } from '../../engine/connectors/registry.ts';
import { RowKind } from '../../engine/types/batch.ts';
import { INT } from '../../engine/types/data-type.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';
import { commitsOf, unique, withClause } from './clients.ts';
import { ports, startServer } from './servers.ts';

const options = (collection: string) => ({
  connector: 'mongodb',
  uri: `mongodb://127.0.0.1:${ports.ferretdb}`,
  database: 'test',
  collection,
});
const table = (columns: string, collection = unique('c')) =>
  `CREATE TABLE t (${columns}) ${withClause(options(collection))};`;
const rows = (script: string) => new SqlRunner().rows(script);

beforeAll(async () => (await startServer('ferretdb')).stop);

test('rows come back as they were written, by a scan and by a lookup', async () => {
  const ddl = table(
    '_id STRING PRIMARY KEY NOT ENFORCED, big BIGINT, ts TIMESTAMP_LTZ(3), bits BYTES, place ROW<tags ARRAY<DOUBLE>>, m MAP<STRING, INT>',
  );
  const id = '65a000000000000000000001';
  await runSql(
    `${ddl} INSERT INTO t SELECT '${id}', 9007199254740993, TO_TIMESTAMP_LTZ(1500, 3), x'00ff', ROW(ARRAY[0.5e0]), MAP['a', 1]`,
  );
  const expected = [`${id}, 9007199254740993, 1970-01-01 00:00:01.500, x'00ff', ([0.5]), a=1`];
  expect(await rows(`${ddl} SELECT * FROM t`)).toEqual(expected);
  const ids = `CREATE VIEW ids AS SELECT CAST(id AS STRING) AS id, PROCTIME() AS now FROM (VALUES ('${id}'), ('other')) AS v (id);`;
  expect(
    await rows(`${ddl} ${ids} SELECT t.* FROM ids JOIN t FOR SYSTEM_TIME AS OF ids.now ON ids.id = t._id`),
  ).toEqual(expected);
});

test('a repeated or stale commit leaves the newer documents', async () => {
  const keyed = table('id INT PRIMARY KEY NOT ENFORCED, n INT');
  const commit = await commitsOf(`${keyed} INSERT INTO t VALUES (0, 0)`);
  const first = await commit(
    [
      [1, 1],
      [2, 1],
      [3, 1],
    ],
    [RowKind.insert, RowKind.delete, RowKind.insert],
  );
  const second = await commit([
    [1, 2],
    [2, 2],
  ]);
  const third = await commit([[3, 1]], [RowKind.delete]);
  for (const publish of [first, second, first, third, second]) await publish();
  expect(await rows(`${keyed} SELECT * FROM t`)).toEqual(['1, 2', '2, 2']);

  const log = table('id INT');
  const append = await (await commitsOf(`${log} INSERT INTO t VALUES (0)`))([[1], [1]]);
  for (const publish of [append, append]) await publish();
  expect(await rows(`${log} SELECT * FROM t`)).toEqual(['1', '1']);
});

test('a scan goes on from its position', async () => {
  const collection = unique('c');
  await runSql(`${table('id INT PRIMARY KEY NOT ENFORCED', collection)} INSERT INTO t VALUES (3), (1), (10), (2)`);
  const declared = { name: 't', fields: [{ name: 'id', type: INT }], primaryKey: [], partitionKeys: [] };
  const traits = sourceOf({ ...declared, options: { ...options(collection), 'scan.fetch-size': '2' } });
  async function read(after?: unknown) {
    const source = await traits.open({ columns: [{ kind: 'physical', path: [0] }], services: realServices() });
    const batches = [];
    for await (const batch of source.read('rows', after, new AbortController().signal)) batches.push(batch);
    return batches;
  }
  const [{ position }] = await read();
  expect((await read(position)).flatMap(({ batch }) => batch.rows)).toEqual([[3], [10]]);
});
