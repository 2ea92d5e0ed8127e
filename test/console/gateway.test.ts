import { once } from 'node:events';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { untakenRowsMax } from '../../console/jobs/protocol.ts';
import { serve, soon } from '../support/server.ts';

async function gateway() {
  const server = await serve();
  const session = `/v2/sessions/${(await server.post('/v2/sessions', { properties: { 'table.local-time-zone': 'UTC' } })).sessionHandle}`;
  const start = async (statement: string, executionConfig = {}) =>
    `${session}/operations/${(await server.post(`${session}/statements`, { statement, executionConfig })).operationHandle}`;
  const pages = async (statement: string, executionConfig = {}) => {
    const all = [await server.get(`${await start(statement, executionConfig)}/result/0`)];
    while (all.at(-1).nextResultUri) all.push(await server.get(all.at(-1).nextResultUri));
    return all;
  };
  const rows = async (statement: string, executionConfig = {}) =>
    (await pages(statement, executionConfig))
      .flatMap(({ results }) => results?.data ?? [])
      .map(({ kind, fields }) => [kind, ...fields]);
  return { ...server, session, start, pages, rows };
}

test("a session gives results in Flink's shapes, and a statement's own settings hold for it alone", async () => {
  const { pages, rows, get, session } = await gateway();
  expect(await pages("CREATE VIEW v AS SELECT * FROM (VALUES ('a'), ('a')) AS t(k)")).toMatchObject([
    { resultType: 'PAYLOAD', resultKind: 'SUCCESS', isQueryResult: false, results: { data: [{ fields: ['OK'] }] } },
    { resultType: 'EOS' },
  ]);
  const query = 'SELECT k, COUNT(*) FROM v GROUP BY k';
  expect(await rows(query, { 'execution.runtime-mode': 'batch' })).toEqual([['INSERT', 'a', 2]]);
  expect(await get(session)).toEqual({ properties: { 'table.local-time-zone': 'UTC' } });
  expect(await rows(query)).toEqual([
    ['INSERT', 'a', 1],
    ['UPDATE_BEFORE', 'a', 1],
    ['UPDATE_AFTER', 'a', 2],
  ]);
  expect((await pages('SELECT nope FROM v'))[0].errors[0]).toMatch(/nope.*line 1, column 8/s);
  expect((await pages('SELECT CAST(k AS INT) FROM v')).at(-1).errors[0]).toContain("'a'");
});

test('a result that nobody reads pauses its query, and a page can be asked for again', async () => {
  const { rows, start, get, call, session, jobs, reaches } = await gateway();
  await rows("CREATE TABLE flood (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '100000000')");
  const operation = await start('SELECT * FROM flood');
  const [job] = jobs.all;
  await expect.poll(() => job.record.samples.length, soon).toBeGreaterThan(0);
  const { read } = job.record.picture.counts;
  expect(job.record.samples[0].readRate).toBe(0);
  expect(read).toBeLessThan(4 * untakenRowsMax);

  const first = await get(`${operation}/result/0`);
  expect(await get(`${operation}/result/0`)).toEqual(first);
  expect((await call('GET', `${operation}/result/5`)).status).toBe(400);
  let taken = 0;
  for (let page = first; taken <= read; page = await get(page.nextResultUri)) taken += page.results.data.length;
  await call('DELETE', session);
  await reaches(job.id, 'CANCELED');
});

test('an INSERT is a job, which SHOW JOBS lists and STOP JOB ends', async () => {
  const { rows } = await gateway();
  await rows("CREATE TABLE ticks (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '5')");
  await rows("CREATE TABLE bin (n INT) WITH ('connector' = 'blackhole')");
  const [[, id]] = await rows('INSERT INTO bin SELECT * FROM ticks');
  expect(await rows('SHOW JOBS')).toEqual([['INSERT', id, 'insert-into_bin', 'RUNNING', expect.any(String)]]);
  expect(await rows(`STOP JOB '${id}' WITH SAVEPOINT`)).toEqual([
    ['INSERT', expect.stringContaining('/savepoints/savepoint-')],
  ]);
  expect((await rows('SHOW JOBS'))[0][3]).toBe('FINISHED');
});

test('a session is configured, completes a statement, and refuses code of the user', async () => {
  const { url, session, call, pages } = await gateway();
  const configure = async (statement: string) =>
    (await call('POST', `${session}/configure-session`, { statement })).status;
  expect(await configure('CREATE TABLE orders (n INT)')).toBe(200);
  expect(await configure('SELECT 1')).toBe(400);
  const body = JSON.stringify({ statement: 'SELECT * FROM or', position: 16 });
  const asking = request(`${url}${session}/complete-statement`, { headers: { 'content-length': body.length } }).end(
    body,
  );
  expect(await json((await once(asking, 'response'))[0])).toEqual({ candidates: ['orders'] });
  expect((await pages("CREATE FUNCTION f AS './f.ts#f'"))[0].errors[0]).toContain('freshet run --detach');
});
