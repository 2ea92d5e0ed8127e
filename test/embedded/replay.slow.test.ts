// The embedded host on a simulated stream: scans that end, and resets.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { requireDeployable } from '../../engine/deployment/topology.ts';
import { StateFolder } from '../../engine/embedded/state-folder.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { Stream } from '../../simulation/models/stream.ts';
import { EmbeddedHost } from '../simulation/embedded-host.ts';
import { scratchFolder } from '../support/files.ts';

const hourMs = 3_600_000;

function graphOf(query: string, options = '', mode = 'streaming') {
  return planScript(`SET 'execution.runtime-mode' = '${mode}';
    CREATE TABLE t (n INT) WITH ('connector' = 'kinesis', 'stream' = 't', 'format' = 'csv' ${options}); ${query}`)
    .graph;
}

/** The numbers from 1 to 6 have arrived an hour apart, with a split after the third. */
async function hostWithHistory() {
  const host = new EmbeddedHost(1);
  const { world } = host;
  const stream = new Stream(world, { name: 't', shardCount: 1, retentionMs: 24 * hourMs });
  host.models.kinesis.streams.set('t', stream);
  const send = (n: number) => stream.append(stream.openShards.at(-(n % 2)), 'key', Buffer.from(String(n)));
  const arrivalsMs = [];
  for (let n = 1; n <= 6; n++) {
    arrivalsMs[n] = world.scheduler.nowMs;
    send(n);
    if (n === 3) stream.split(stream.shards[0]);
    world.scheduler.nowMs += hourMs;
  }
  async function run(graph, { forMs = hourMs, ...options } = {}) {
    const stop = new AbortController();
    const rows = [];
    world.scheduler.after(forMs, () => stop.abort());
    const onResult = (batch) => rows.push(...batch.rows.flat());
    const { finished } = await host.run(graph, { ...options, signal: stop.signal, onResult });
    return { finished, rows };
  }
  return { host, run, send, arrivalsMs };
}

test('a stream is read in batch mode up to its present end, while more keeps coming', async () => {
  const { host, run, send } = await hostWithHistory();
  for (let i = 0; i < 3000; i++) host.world.scheduler.after(10_000 + 100 * i, () => send(100 + i));
  const graph = graphOf('SELECT SUM(n) FROM t', ", 'scan.bounded.mode' = 'latest-offset'", 'batch');
  expect(await run(graph)).toEqual({ finished: true, rows: [21] });
});

test('a stream is read from one time up to another', async () => {
  const { run, arrivalsMs } = await hostWithHistory();
  const options = `, 'source.init.position' = 'AT_TIMESTAMP', 'source.init.timestamp' = '${arrivalsMs[2] / 1000}',
    'scan.bounded.mode' = 'timestamp', 'scan.bounded.timestamp-millis' = '${arrivalsMs[5]}'`;
  expect(await run(graphOf('SELECT n FROM t', options))).toEqual({ finished: true, rows: [2, 3, 4] });
});

test('what cannot end, or cannot be deployed because it does, names the option', () => {
  const refusal = (action) =>
    expect(action).toThrow(expect.objectContaining({ hint: expect.stringContaining("'scan.bounded.mode'") }));
  refusal(() => graphOf('SELECT n FROM t', '', 'batch'));
  refusal(() => graphOf('SELECT n FROM t', ", 'scan.bounded.timestamp-millis' = '5'"));
  refusal(() => requireDeployable(graphOf('SELECT n FROM t', ", 'scan.bounded.mode' = 'latest-offset'")));
});

test('a job that started at LATEST goes back to a time, to a savepoint and to the oldest record', async () => {
  const { run, send, arrivalsMs } = await hostWithHistory();
  const [stateFolder, savepoint] = [scratchFolder(), join(scratchFolder(), 'savepoint')];
  const graph = graphOf('SELECT SUM(n) FROM t');
  const sumAfter = async (options = {}) => (await run(graph, { stateFolder, forMs: 120_000, ...options })).rows.at(-1);
  const reset = (point) => StateFolder.use(stateFolder, { services: {}, notice() {} }, (folder) => folder.reset(point));
  expect(await sumAfter()).toBeUndefined();
  await reset({ kind: 'time', ms: arrivalsMs[3] });
  expect(await sumAfter({ savepoint })).toBe(3 + 4 + 5 + 6);
  send(100);
  await reset(undefined);
  expect(await sumAfter()).toBe(100);
  await reset({ kind: 'savepoint', path: savepoint });
  expect(await sumAfter()).toBe(118);
  await reset({ kind: 'time', ms: 0 });
  expect(await sumAfter()).toBe(121);
});
