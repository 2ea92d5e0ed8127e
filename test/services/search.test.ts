import { beforeAll, expect, test } from 'vitest';
import { RowKind } from '../../engine/types/batch.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';
import { commitsOf, documents, unique, withClause } from './clients.ts';
import { searchUrl } from './servers.ts';

const table = (columns: string, index: string, more = {}) =>
  `CREATE TABLE t (${columns}) ${withClause({ connector: 'opensearch', hosts: searchUrl, index, ...more })};`;

beforeAll(() => fetch(`${searchUrl}/_cluster/health?wait_for_status=yellow`));

test("ids and index names come from the row, and a later job's rows replace an earlier one's", async () => {
  const stem = unique('named');
  const columns = 'who STRING, ts TIMESTAMP(3), n INT, PRIMARY KEY (who, ts) NOT ENFORCED';
  const ddl = table(columns, `${stem}-{who}-{ts|yyyy-MM}`, { 'sink.bulk-flush.max-actions': '1' });
  await runSql(`${ddl} INSERT INTO t VALUES ('ann', TIMESTAMP '2027-01-31 12:00:00', 1), ('ann', TIMESTAMP '2027-02-01 00:00:01.5', 2);
    INSERT INTO t VALUES ('ann', TIMESTAMP '2027-01-31 12:00:00', 3)`);
  expect(await documents(`${stem}-ann-2027-01`)).toEqual({
    'ann_2027-01-31T12:00': { who: 'ann', ts: '2027-01-31 12:00:00', n: 3 },
  });
  expect(Object.keys(await documents(`${stem}-ann-2027-02`))).toEqual(['ann_2027-02-01T00:00:01.500']);
});

test('a repeated or stale commit changes nothing', async () => {
  const [keyed, log] = [unique('keyed'), unique('log')];
  const commit = await commitsOf(
    `${table('id INT, n INT, PRIMARY KEY (id) NOT ENFORCED', keyed)} INSERT INTO t VALUES (0, 0)`,
  );
  const first = await commit([
    [1, 1],
    [2, 1],
  ]);
  const second = await commit(
    [
      [1, 2],
      [2, 1],
      [3, 1],
    ],
    [RowKind.updateAfter, RowKind.delete, RowKind.delete],
  );
  for (const publish of [first, second, first, second, first]) await publish();
  expect(await documents(keyed)).toEqual({ 1: { id: 1, n: 2 } });

  const append = await (await commitsOf(`${table('id INT', log)} INSERT INTO t VALUES (0)`))([[1], [1]]);
  for (const publish of [append, append]) await publish();
  expect(Object.values(await documents(log))).toEqual([{ id: 1 }, { id: 1 }]);
});

test('a document that does not fit the mapping is a bad record', async () => {
  const index = unique('mapped');
  const body = JSON.stringify({ mappings: { properties: { n: { type: 'integer' } } } });
  await fetch(`${searchUrl}/${index}`, { method: 'PUT', headers: { 'content-type': 'application/json' }, body });
  const insert = `${table('id INT, n STRING, PRIMARY KEY (id) NOT ENFORCED', index)} INSERT INTO t VALUES (1, '1'), (2, 'two'), (3, '3')`;
  const deadLetterFolder = scratchFolder();
  await runSql(`SET 'freshet.bad-records' = 'set-aside'; ${insert}`, { deadLetterFolder });
  expect(Object.keys(await documents(index)).sort()).toEqual(['1', '3']);
  expect(linesUnder(deadLetterFolder)).toHaveLength(1);
  expect(await new SqlRunner().refusal(insert)).toContain('mapper_parsing_exception');
});
