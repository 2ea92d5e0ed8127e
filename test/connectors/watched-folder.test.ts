import { expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { asClient, ServiceModels } from '../../simulation/models/services.ts';
import { createWorld } from '../../simulation/world.ts';
import { scratchFolder } from '../support/files.ts';

/** The count in the first window to close, of two watched folders of which one is far behind. */
async function firstWindow(options: Record<string, string>) {
  const data = scratchFolder({ 'quiet/1': '{"ts": "2020-01-01 10:00:30"}', 'busy/1': '{"ts": "2020-01-01 10:05:00"}' });
  const table = (name: string) => `CREATE TABLE ${name} (ts TIMESTAMP(3), WATERMARK FOR ts AS ts) WITH (
    'connector' = 'filesystem', 'path' = '${data}/${name}', 'format' = 'json', 'source.monitor-interval' = '10 ms');`;
  const query = "SELECT COUNT(*) FROM (TABLE quiet UNION ALL TABLE busy) GROUP BY TUMBLE(ts, INTERVAL '1' MINUTE)";
  const stop = new AbortController();
  let first;
  await runJob(planScript(table('quiet') + table('busy') + query, { options }).graph, {
    signal: AbortSignal.any([stop.signal, AbortSignal.timeout(Object.keys(options).length > 0 ? 30_000 : 300)]),
    onResult({ rows }) {
      first ??= rows[0][0];
      stop.abort();
    },
  });
  return first;
}

test('a watched folder with no new file is idle as a shard is', async () => {
  expect(await firstWindow({})).toBeUndefined();
  expect(await firstWindow({ 'table.exec.source.idle-timeout': '100 ms' })).toBe(1);
  expect(await firstWindow({ 'freshet.source.idle-advance': '1 s' })).toBe(1);
});

test('a listing that takes longer than its interval leaves time to read', async () => {
  const models = new ServiceModels(createWorld(1));
  for (let n = 0; n < 20; n++) models.s3.bucket('b').set(`t/${n}`, { content: Buffer.from(`${n}\n`), modifiedMs: 0 });
  const stop = new AbortController();
  const seen = { nowMs: 0, listings: 0 };
  async function send(command) {
    if (command.constructor.name === 'ListObjectsV2Command') {
      seen.nowMs += 5000;
      if (++seen.listings === 10) stop.abort();
    }
    return models.run(command);
  }
  const script = `CREATE TABLE t (n INT) WITH ('connector' = 'filesystem', 'path' = 's3://b/t', 'format' = 'csv',
    'source.monitor-interval' = '1 s'); SELECT * FROM t LIMIT 20`;
  const services = { ...realServices(), nowMs: () => seen.nowMs, s3: async () => asClient(send) };
  const { finished } = await runJob(planScript(script).graph, { services, signal: stop.signal });
  expect([finished, seen.listings]).toEqual([true, 1]);
});

test('a listing that waited ten minutes for its server is soon followed by the next', async () => {
  const models = new ServiceModels(createWorld(1));
  models.s3.bucket('b').set('t/1', { content: Buffer.from('1\n'), modifiedMs: 0 });
  const stop = new AbortController();
  const [clock, listedMs] = [{ nowMs: 0 }, []];
  async function send(command) {
    const count = command.constructor.name === 'ListObjectsV2Command' ? listedMs.push(clock.nowMs) : 0;
    if (count === 1) clock.nowMs += 600_000;
    if (count === 2) stop.abort();
    return models.run(command);
  }
  async function sleep(ms) {
    clock.nowMs += Math.max(0, ms);
  }
  const script = `CREATE TABLE t (n INT) WITH ('connector' = 'filesystem', 'path' = 's3://b/t', 'format' = 'csv',
    'source.monitor-interval' = '1 s'); SELECT * FROM t`;
  const services = { ...realServices(), nowMs: () => clock.nowMs, sleep, s3: async () => asClient(send) };
  await runJob(planScript(script).graph, { services, signal: stop.signal });
  expect(listedMs).toEqual([0, 610_000]);
});
