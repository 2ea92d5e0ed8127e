import { expect, test } from 'vitest';
import { planScript } from '../../engine/sql/plan-script.ts';
import { Stream } from '../../simulation/models/stream.ts';
import { EmbeddedHost } from '../simulation/embedded-host.ts';

const minuteMs = 60_000;
const table = (name, options) => `CREATE TABLE ${name} (id INT) WITH (${options}, 'format' = 'json');`;
const files = (name) => table(name, `'connector' = 'filesystem', 'path' = 's3://lake/${name}'`);
const stream = (name) =>
  table(name, `'connector' = 'kinesis', 'stream' = '${name}', 'source.init.position' = 'TRIM_HORIZON'`);
const jobs = {
  'reading S3': ['s3', `${files('i')} ${stream('o')} INSERT INTO o SELECT * FROM i`, 'list s3://lake/i/'],
  'writing S3': ['s3', `${files('o')} INSERT INTO o VALUES (1)`, 'write s3://lake/o/'],
  'reading Kinesis': ['kinesis', `${stream('i')} ${files('o')} INSERT INTO o SELECT * FROM i`, 'read the stream i'],
  'writing Kinesis': ['kinesis', `${stream('o')} INSERT INTO o VALUES (1)`, 'write to the stream o'],
};

function hostWithOutage(service, outageMs) {
  const host = new EmbeddedHost(1);
  const { world, models } = host;
  for (const name of ['i', 'o'])
    models.kinesis.streams.set(name, new Stream(world, { name, shardCount: 1, retentionMs: Infinity }));
  const [input, output] = models.kinesis.streams.values();
  const content = Buffer.from('{"id":1}\n');
  input.append(input.shards[0], 'key', content);
  models.s3.bucket('lake').set('i/1.json', { content, modifiedMs: 0 });
  host.downUntilMs[service] = world.scheduler.nowMs + outageMs;
  const written = () => [
    ...[...models.s3.bucket('lake')].flatMap(([key, object]) => (key.startsWith('o/') ? [object.content] : [])),
    ...output.shards[0].records.map(({ data }) => data),
  ];
  return { host, written: () => written().map((bytes) => Buffer.from(bytes).toString().trim()) };
}

test.each(Object.entries(jobs))('%s outlasts 14 minutes of 503', async (_, [service, script, doing]) => {
  const { host, written } = hostWithOutage(service, 14 * minuteMs);
  const stop = new AbortController();
  host.world.scheduler.after(14.5 * minuteMs, () => stop.abort());
  await host.run(planScript(script).graph, { signal: stop.signal });
  expect(written()).toEqual(['{"id":1}']);
  expect(host.said[0]).toMatch(new RegExp(`^Could not ${doing}.*Trying again`));
});

test.each(Object.entries(jobs))('%s gives up after 15 minutes', async (_, [service, script, doing]) => {
  const { host } = hostWithOutage(service, Infinity);
  const startMs = host.world.scheduler.nowMs;
  await expect(host.run(planScript(script).graph)).rejects.toThrow(`Could not ${doing}`);
  expect(Math.floor((host.world.scheduler.nowMs - startMs) / minuteMs)).toBe(15);
});

test('a job that is stopped does not go on trying a read', async () => {
  const { host } = hostWithOutage('s3', 0);
  const { scheduler, faults } = host.world;
  const run = host.models.run.bind(host.models);
  // The listing succeeds, and the read that follows does not.
  host.models.run = (command) => {
    host.downUntilMs.s3 = Infinity;
    return run(command);
  };
  const stop = new AbortController();
  scheduler.after(minuteMs, () => stop.abort());
  await host.run(planScript(jobs['reading S3'][1]).graph, { signal: stop.signal });
  const tries = faults.met.get('s3 down');
  await scheduler.run(
    () => false,
    () => true,
  );
  expect(tries).toBeGreaterThan(5);
  expect(faults.met.get('s3 down')).toBeLessThanOrEqual(tries + 1);
});
