import { expect, test } from 'vitest';
import { Job, plan } from './job.ts';

const insert = (query, action, connector = "'print'") =>
  `CREATE TABLE o (k INT PRIMARY KEY NOT ENFORCED, v INT) WITH ('connector' = ${connector});
   INSERT INTO o ${query} ${action && `ON CONFLICT DO ${action}`}`;
const database = "'jdbc', 'url' = 'jdbc:postgresql://127.0.0.1/db', 'table-name' = 'o'";

/** Shows what would reach the table. */
function resolving(table, action, options = {}) {
  return new Job(insert(`SELECT k, v FROM ${table}`, action), options, (graph) => {
    const { fields, inputs } = graph.nodes.at(-1);
    return { ...graph, nodes: graph.nodes.with(-1, { kind: 'result', id: 'result', label: '', fields, inputs }) };
  });
}

test('DO NOTHING keeps the first of inserted rows, until its TTL', async () => {
  const job = resolving('a', 'NOTHING', { options: { 'table.exec.state.ttl': '8 s' } });
  expect(await job.push('a', '+I 1 1', '+I 1 2', '+I 2 3')).toEqual(['+I 1 1', '+I 2 3']);
  await job.restart();
  expect(await job.push('a', '+I 2 4')).toEqual([]);
  await job.clock(20_000);
  expect(await job.storedEntryCount()).toBe(0);
});

test('under DO NOTHING a settled row keeps its key through an update, and the oldest rival follows it', async () => {
  const job = resolving('u', 'NOTHING');
  expect(await job.push('u', '+I 1 1', '+I 1 2', '+I 1 3', '+I 1 4', '-D 1 2')).toEqual(['+I 1 1']);
  await job.watermark(1);
  await job.restart();
  expect(await job.push('u', '-U 1 1', '+U 1 5')).toEqual(['-U 1 1', '+U 1 5']);
  expect(await job.push('u', '-D 1 5', '-D 1 4', '-D 1 3')).toEqual(['-U 1 5', '+U 1 3', '-D 1 3']);
  expect(await job.storedEntryCount()).toBe(0);
});

test('DO DEDUPLICATE keeps the newest live row', async () => {
  const job = resolving('u', 'DEDUPLICATE');
  await job.push('u', '+I 1 1', '+I 1 2', '+I 1 3');
  await job.restart();
  expect(await job.push('u', '-D 1 3', '-D 1 1', '-D 1 2')).toEqual(['-U 1 3', '+U 1 2', '-D 1 2']);
  expect(await job.storedEntryCount()).toBe(0);
});

test('DO ERROR fails on a second insert, and on rivals that outlast the watermark', async () => {
  await expect(resolving('a', 'ERROR').push('a', '+I 1 1', '+I 1 2')).rejects.toThrow('same primary key (k)');
  const job = resolving('u', 'ERROR');
  await job.watermark(0);
  await job.push('u', '+I 1 1', '+U 1 2');
  expect(await job.push('u', '-U 1 1')).toEqual(['-U 1 1', '+U 1 2']);
  await job.watermark(1);
  await job.push('u', '+I 1 3');
  await job.restart();
  await expect(job.watermark(2)).rejects.toThrow('same primary key (k)');
});

test('deployed, DO ERROR gives a retraction from another partition a minute more', async () => {
  const job = resolving('u', 'ERROR', { distributed: true });
  await job.push('u', '+I 1 1', '+I 1 2');
  await job.watermark(1);
  await job.clock(30_000);
  await job.push('u', '-D 1 1', '+I 2 1', '+I 2 2');
  await job.watermark(2);
  await job.clock(60_000);
  await expect(job.clock(90_000)).rejects.toThrow('same primary key (k)');
});

test('the clause adds no state where it changes nothing, so a running job can gain it', () => {
  const idsOf = (query, action) => plan(insert(query, action, database)).graph.nodes.map(({ id }) => id);
  expect(idsOf('SELECT k, v FROM u', 'DEDUPLICATE')).toEqual(idsOf('SELECT k, v FROM u', ''));
  expect(idsOf('SELECT k, MAX(v) FROM a GROUP BY k', 'ERROR')).toEqual(idsOf('SELECT k, MAX(v) FROM a GROUP BY k', ''));
  expect(idsOf('SELECT k, v FROM u', 'ERROR')).toEqual(idsOf('SELECT k, v FROM u', 'NOTHING'));
});

test('DO ERROR on updates that never end needs a watermark', () => {
  const source = "CREATE TABLE g (k INT, v INT) WITH ('connector' = 'datagen');";
  expect(() => plan(source + insert('SELECT MAX(v), k FROM g GROUP BY k', 'ERROR'))).toThrow('the table g has none');
});

test.each([
  ['(k) DO NOTHING', 'A list of columns after ON CONFLICT'],
  ['DO UPDATE SET v = 1', 'ON CONFLICT DO UPDATE'],
])('ON CONFLICT %s is refused by name', (clause, name) => {
  expect(() => plan(insert(`VALUES (1, 1) ON CONFLICT ${clause}`, ''))).toThrow(`${name} is not supported`);
});
