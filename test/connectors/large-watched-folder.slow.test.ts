// A watched folder's checkpoint and listings do not grow with its files, and each file is read once.
import { renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import { StateFolder } from '../../engine/embedded/state-folder.ts';
import { revise } from '../../engine/runtime/checkpoint/job-record.ts';
import { askToReconcile } from '../../engine/runtime/control/reconcile.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { encodeValue } from '../../engine/state/encoding/codec.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { countersOf, objectsUnder } from '../../simulation/run-graph.ts';
import { createWorld } from '../../simulation/world.ts';
import { scratchFolder } from '../support/files.ts';

const minuteMs = 60_000;
const range = (from: number, to: number) => Array.from({ length: to - from }, (_, index) => from + index);
const nameOf = (id: number) => `events-${String(id).padStart(6, '0')}.json`;

test('embedded, finished files leave the checkpoint, and those that are deleted are forgotten', async () => {
  const folder = scratchFolder(Object.fromEntries(range(0, 300).map((id) => [`in/${nameOf(id)}`, `{"id":${id}}`])));
  const at = (id: number) => join(folder, 'in', nameOf(id));
  const clock = { nowMs: Date.now() };
  const planOf = (options = {}) =>
    planScript(
      `CREATE TABLE t (id INT) WITH ('connector' = 'filesystem', 'path' = '${folder}/in', 'format' = 'json',
      'source.monitor-interval' = '1 s'); SELECT * FROM t`,
      { options },
    ).graph;
  /** Runs until it has waited a few times, on a clock that skips the waits. Gives the rows. */
  async function run(options = {}, graph = planOf()) {
    const stop = new AbortController();
    const ids = [];
    let waits = 0;
    async function sleep(ms) {
      clock.nowMs += ms;
      if (++waits > 5) stop.abort();
    }
    const services = { ...realServices(), nowMs: () => clock.nowMs, sleep };
    const onResult = ({ rows }) => ids.push(...rows.flat());
    await runJob(graph, { stateFolder: join(folder, 'state'), services, signal: stop.signal, onResult, ...options });
    return ids;
  }
  const progress = () =>
    StateFolder.use(join(folder, 'state'), { services: realServices(), notice() {} }, async (state) => {
      return [...(await state.snapshot()).metadata.sources.values()][0];
    });

  expect(await run({ savepoint: join(folder, 'savepoint') })).toEqual(range(0, 300));
  expect(await progress()).toMatchObject({ finished: new Set(), archive: { count: 300 } });
  expect(encodeValue(await progress()).length).toBeLessThan(300);
  const fromSavepoint = planOf({ 'execution.state-recovery.path': join(folder, 'savepoint') });
  expect(await run({ stateFolder: undefined }, fromSavepoint)).toEqual([]);

  renameSync(at(0), join(folder, 'away'));
  for (const id of range(1, 300)) rmSync(at(id));
  expect(await run()).toEqual([]);
  renameSync(join(folder, 'away'), at(0));
  writeFileSync(at(1), '{"id":1001}');
  expect(await run()).toEqual([1001]);

  clock.nowMs += 61 * minuteMs;
  expect(await run()).toEqual([]);
  expect(await progress()).toMatchObject({ finished: new Set([nameOf(1)]), archive: { count: 1 } });
  expect(statSync(join(folder, 'state/whole-1/head')).size).toBeLessThan(2000);
});

test('deployed, most listings take only the newest names, and a file that sorts earlier is neither missed nor late', async () => {
  const planOf = (parallelism: number) =>
    planScript(
      `SET 'table.local-time-zone' = 'UTC'; SET 'parallelism.default' = '${parallelism}';
      CREATE TABLE t (s BIGINT, ts AS TO_TIMESTAMP_LTZ(s, 0), WATERMARK FOR ts AS ts - INTERVAL '1' SECOND)
        WITH ('connector' = 'filesystem', 'path' = 's3://input/t', 'format' = 'json', 'source.monitor-interval' = '20 s');
      CREATE TABLE o (n BIGINT) WITH ('connector' = 'filesystem', 'path' = 'o', 'format' = 'csv', 'sink.rolling-policy.rollover-interval' = '1 min');
      INSERT INTO o SELECT COUNT(*) FROM t GROUP BY MOD(s, 1), TUMBLE(ts, INTERVAL '1000' SECOND(4))`,
      { distributed: true },
    ).graph;
  const cloud = new SimulatedCloud({ world: createWorld(1), graph: planOf(1) });
  const { s3 } = cloud.models;
  const put = (name: string, s: number) =>
    s3.bucket('input').set(`t/${name}`, { content: Buffer.from(`{"s":${s}}`), modifiedMs: 0 });
  const listings: number[] = [];
  const list = s3.operations.ListObjectsV2Command.run;
  s3.operations.ListObjectsV2Command.run = (input) => {
    const page = list(input);
    if (input.Bucket === 'input') listings.push(page.Contents.length);
    return page;
  };
  const counted = () => objectsUnder(cloud, 'o').flatMap((file) => String(Buffer.from(file)).match(/\d+/g).map(Number));

  for (const id of range(0, 3000)) put(nameOf(id), id);
  await cloud.runFor(12 * minuteMs);
  listings.length = 0;
  await cloud.runFor(10 * minuteMs);
  expect(listings.reduce((sum, length) => sum + length) / 30).toBeLessThan(1200);
  while (listings.at(-1) === 0) await cloud.runFor(1000);
  await cloud.runFor(2000);
  put('a-first.json', 3500);
  put(nameOf(3000), 9000);
  await cloud.runFor(10 * minuteMs);
  expect(await countersOf(cloud)).toMatchObject({ read: 3002, late: 0 });
  expect(counted().sort()).toEqual([1, 1000, 1000, 1000]);

  cloud.redeploy(planOf(2));
  await cloud.runFor(12 * minuteMs);
  const deployment = await cloud.inspect();
  await revise(deployment.options.store, deployment.record, { wanted: 'reset' });
  await askToReconcile(deployment);
  await cloud.runFor(12 * minuteMs);
  const after = await cloud.inspect();
  expect(after.record.generation).toBeGreaterThan(deployment.record.generation);
  expect(await countersOf(cloud)).toMatchObject({ read: 3002 });
  expect(encodeValue(await after.progressOf({ stage: after.stages[0].id, part: '0' })).length).toBeLessThan(1500);
});
