// A state folder that is restored from a backup, or has lost a file, gives every row or an error.

import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import type { RunOptions } from '../../engine/embedded/embedded-run.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { driverOf } from '../../simulation/drivers.ts';
import { mongoStore, searchStore, sqlStore } from '../simulation/stores.ts';
import { linesUnder, pathsUnder, scratchFolder } from '../support/files.ts';

const range = (from: number, to: number) => Array.from({ length: to - from }, (_, index) => from + index);

/** A job over a folder of files, which each run leaves open for more. */
function job({ sink = '', query = "SELECT 'k', id FROM t", models = undefined } = {}) {
  const folder = scratchFolder({ 'in/.keep': '' });
  const at = (path: string) => join(folder, path);
  const said: string[] = [];
  const script = `SET 'freshet.bad-records' = 'set-aside';
    CREATE TABLE t (id BIGINT) WITH ('connector' = 'filesystem', 'path' = '${at('in')}', 'format' = 'json');
    CREATE TABLE o (k STRING, n BIGINT) WITH (${sink || `'connector' = 'filesystem', 'path' = '${at('out')}', 'format' = 'csv'`});
    INSERT INTO o ${query}`;
  let runs = 0;
  return {
    at,
    said,
    add: (from: number, to: number, more = '') =>
      writeFileSync(
        at(`in/${from}`),
        `${range(from, to)
          .map((id) => `{"id":${id}}\n`)
          .join('')}${more}`,
      ),
    run: (options: RunOptions = {}, settings = {}) =>
      runJob(planScript(script, { options: settings }).graph, {
        stateFolder: at('state'),
        savepoint: at(`savepoint-${runs++}`),
        deadLetterFolder: at('dead'),
        services: { ...realServices(), driver: driverOf(models), print: (text) => said.push(text) },
        notice: (text) => said.push(text),
        ...options,
      }),
    backUp: () => cpSync(at('state'), at('backup'), { recursive: true }),
    restore() {
      rmSync(at('state'), { recursive: true });
      cpSync(at('backup'), at('state'), { recursive: true });
    },
  };
}

const idsIn = (rows: string[]) => [...new Set(rows.map((row) => Number(row.split(',')[1])))].sort((a, b) => a - b);

async function runPastRestore({ add, run, backUp, restore }: ReturnType<typeof job>) {
  add(0, 10);
  await run();
  backUp();
  add(10, 20, 'first bad line');
  await run();
  add(20, 30, 'second bad line');
  restore();
  await run();
}

describe('after a restore from a backup', () => {
  test('every row is in a file, every bad record is a dead letter, and the repeats are announced', async () => {
    const copy = job();
    await runPastRestore(copy);
    expect(idsIn(linesUnder(copy.at('out')))).toEqual(range(0, 30));
    const letters = pathsUnder(copy.at('dead')).map((path) => readFileSync(copy.at(`dead/${path}`), 'utf8'));
    expect(letters.join()).toContain(btoa('second bad line'));
    expect(copy.said.join()).toMatch(/exists with other rows.*twice/);
  });

  test('a file that comes out the same is not written twice', async () => {
    const { add, run, backUp, restore, at, said } = job();
    add(0, 10);
    await run();
    backUp();
    add(10, 20);
    await run();
    restore();
    await run();
    expect([linesUnder(at('out')).length, said]).toEqual([20, []]);
  });

  test.each([
    ["'connector' = 'jdbc', 'url' = 'jdbc:postgresql://db/shop', 'table-name' = 'sink'", sqlStore],
    ["'connector' = 'opensearch', 'hosts' = 'http://search', 'index' = 'sink'", searchStore],
    ["'connector' = 'mongodb', 'uri' = 'mongodb://db', 'database' = 'shop', 'collection' = 'sink'", mongoStore],
  ])('no commit is taken for a repeat by %s', async (sink, makeStore) => {
    const store = makeStore();
    await runPastRestore(job({ sink, models: store.models(async (action) => action()) }));
    expect(idsIn(store.rows())).toEqual(range(0, 30));
    expect(store.rows()).toHaveLength(40);
  });
});

test('two jobs that start from one savepoint each write all their rows', async () => {
  const store = sqlStore();
  const sink = "'connector' = 'jdbc', 'url' = 'jdbc:postgresql://db/shop', 'table-name' = 'sink'";
  const { add, run, at } = job({ sink, models: store.models(async (action) => action()) });
  add(0, 10);
  await run();
  for (const from of [10, 20]) {
    add(from, from + 10);
    await run({ stateFolder: at(`state-${from}`) }, { 'execution.state-recovery.path': at('savepoint-0') });
  }
  expect([idsIn(store.rows()), store.rows().length]).toEqual([range(0, 30), 40]);
});

test.each([
  ['whole-1/head', /checkpoint whole-1\/head is missing/],
  ['whole-1', /checkpoint whole-1\/head is missing/],
  ['job', /job's record, is missing/],
  ['whole-1/blobs', /blob .* is missing/],
])('a folder that has lost %s is refused, and keeps what it has', async (lost, message) => {
  const { add, run, at } = job({ sink: "'connector' = 'blackhole'", query: "SELECT 'k', COUNT(*) FROM t GROUP BY id" });
  add(0, 9000);
  await run();
  rmSync(at(`state/${lost}`), { recursive: true });
  const left = pathsUnder(at('state'));
  for (const settings of [{}, { 'parallelism.default': '1', 'table.exec.state.ttl': '1 h' }]) {
    await expect(run({}, settings)).rejects.toMatchObject({
      message: expect.stringMatching(message),
      hint: expect.stringContaining('Restore the whole folder'),
    });
  }
  expect(pathsUnder(at('state'))).toEqual(left);
});

test('a job that has run on from a savepoint does not go back to it when its record is lost', async () => {
  const { add, run, at } = job();
  add(0, 10);
  await run({ stateFolder: undefined });
  add(10, 20);
  const settings = { 'execution.state-recovery.path': at('savepoint-0') };
  await run({}, settings);
  rmSync(at('state/job'));
  await expect(run({}, settings)).rejects.toThrow("job's record, is missing");
});

test('a run that ended before its first commit leaves a folder that starts afresh', async () => {
  const { add, run, at, said } = job();
  rmSync(at('in'), { recursive: true });
  await expect(run()).rejects.toThrow('does not exist');
  expect(readdirSync(at('state'))).toContain('job');
  cpSync(scratchFolder(), at('in'), { recursive: true });
  add(0, 10);
  await run();
  expect([idsIn(linesUnder(at('out'))), said]).toEqual([range(0, 10), []]);
});
