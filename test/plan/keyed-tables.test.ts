import { expect, test } from 'vitest';
import { registerConnector } from '../../engine/connectors/registry.ts';
import { Job, plan } from '../operators/job.ts';

const lookup = ({ columns }) => ({
  find: async (keys) => keys.map(([k]) => (k > 2 ? [] : [columns.map(({ path }) => [k, k * 100][path[0]])])),
});

// It stands for a database: it takes upserts, gives upserts, and can be looked up.
registerConnector({
  name: 'test-keyed',
  configure: () => ({
    source: { changelog: 'upsert', bounded: false, metadata: {}, lookup, open() {} },
    sink: { accepts: 'upsert', metadata: {} },
  }),
});

const keyed = "CREATE TABLE keyed (k INT PRIMARY KEY NOT ENFORCED, n BIGINT) WITH ('connector' = 'test-keyed');";
const kindsOf = (sql) => plan(`${keyed} ${sql}`).graph.nodes.map((node) => node.spec?.kind ?? node.kind);

test.each([
  ['SELECT k, COUNT(*) FROM a GROUP BY k', 'upsert'],
  ['SELECT k, COUNT(*) FROM a GROUP BY k HAVING COUNT(*) < 3', 'upsert'],
  ['SELECT k, v FROM a QUALIFY ROW_NUMBER() OVER (PARTITION BY k ORDER BY ts DESC) = 1', 'upsert'],
  ['SELECT CAST(k AS TINYINT), COUNT(*) FROM a GROUP BY k', 'materialize'],
  ['SELECT k, COUNT(*) FROM a GROUP BY k, v', 'materialize'],
  // The shuffle by n lets a key's changes overtake each other.
  [
    'SELECT c.k, b.v FROM (SELECT k, MAX(v) n FROM a GROUP BY k) c JOIN (SELECT DISTINCT v FROM b) b ON c.n = b.v',
    'materialize',
  ],
])('%s reaches an upsert sink through: %s', (query, kind) => {
  expect(kindsOf(`INSERT INTO keyed ${query}`).slice(-2)).toEqual([kind, 'sink']);
});

test('inserts reach an upsert sink by key, with nothing between', () => {
  const { nodes } = plan(`${keyed} INSERT INTO keyed SELECT k, v FROM a`).graph;
  expect(nodes.at(-1).inputs[0].key).toEqual([0]);
  expect(nodes.filter((node) => node.spec && node.spec.kind !== 'calc')).toEqual([]);
});

test('an upsert source is normalised before it is filtered', async () => {
  const job = new Job(`${keyed} SELECT k FROM keyed WHERE n > 1`);
  await job.apply(
    'keyed',
    [5, 0].map((n) => ({ kind: 2, k: 1, n })),
  );
  expect(job.changes()).toEqual(['+I 1', '-U 1']);
});

test('a join as of processing time looks rows up', async () => {
  const job = new Job(
    `${keyed} SELECT a.k, d.n FROM a LEFT JOIN keyed FOR SYSTEM_TIME AS OF a.pt d ON d.k = a.k AND d.n > a.v`,
    { heldTables: (_table, request) => lookup(request) },
  );
  expect(await job.push('a', '+I 1 0', '+I 2 999', '+I 3 0')).toEqual(['+I 1 100', '+I 2 null', '+I 3 null']);
});
