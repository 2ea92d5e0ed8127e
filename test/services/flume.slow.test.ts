import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFailed, onTestFinished, test, vi } from 'vitest';
import { explainError } from '../../engine/support/errors.ts';
import { startFreshet } from '../support/cli.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';
import { runInBackground, soon, withClause } from './clients.ts';
import { ports, startServer } from './servers.ts';

const [avroPort, httpPort, jobPort] = [0, 1, 2].map((offset) => ports.flume + offset);
const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);
const inOrder = (values: Iterable<number>) => [...values].sort((a, b) => a - b);
const numbers = (count: number, rate: number) =>
  `CREATE TABLE numbers (n INT) ${withClause({
    connector: 'datagen',
    'rows-per-second': String(rate),
    'fields.n.kind': 'sequence',
    'fields.n.start': '1',
    'fields.n.end': String(count),
  })};`;
const flumeTable = (name: string, port: number, more = {}) =>
  `CREATE TABLE ${name} (n INT, headers MAP<STRING, STRING> METADATA)
  ${withClause({ connector: 'flume', port: String(port), format: 'csv', ...more })};`;

const toJob = { 'sinks.out.type': 'avro', 'sinks.out.hostname': '127.0.0.1', 'sinks.out.port': jobPort };
/** The channel keeps its name, and outlasts the agent. */
const onDisk = (folder: string) => ({
  'channels.memory.type': 'file',
  'channels.memory.checkpointDir': join(folder, 'checkpoint'),
  'channels.memory.dataDirs': join(folder, 'channel'),
});

async function startAgent(settings: Record<string, unknown>) {
  const text = Object.entries(settings)
    .map(([key, value]) => `a.${key}=${value}\n`)
    .join('');
  const agent = await startServer('flume', { files: { 'extra.properties': text } });
  onTestFinished(agent.stop);
  return agent;
}

/** Puts events into the agent through its HTTP source. */
function post(values: number[]) {
  const body = JSON.stringify(values.map((n) => ({ headers: { id: `é${n}` }, body: String(n) })));
  const send = async () =>
    expect((await fetch(`http://127.0.0.1:${httpPort}`, { method: 'POST', body })).ok).toBe(true);
  return vi.waitFor(send, soon);
}

/** Runs the command, which the test may kill. */
function runner(script: string) {
  const cwd = scratchFolder({ 'job.sql': script });
  return () => {
    const job = startFreshet(['run', 'job.sql', '--state', 'state'], { cwd });
    onTestFinished(() => void job.child.kill('SIGKILL'));
    onTestFailed(() => console.error(job.said.stderr));
    return job;
  };
}

test('a sink gets each row to the agent when either is killed, and repeats have the same id', async () => {
  const [folder, out] = [scratchFolder(), scratchFolder()];
  const toFiles = { 'sinks.out.sink.directory': out, 'sinks.out.sink.serializer': 'header_and_text' };
  const agent = await startAgent({ ...onDisk(folder), ...toFiles });
  const lines = () =>
    readdirSync(out).flatMap((name) => readFileSync(join(out, name), 'utf8').split('\n').slice(0, -1));
  const run = runner(`SET 'execution.checkpointing.interval' = '100 ms'; ${numbers(4000, 200)}
    ${flumeTable('t', avroPort, { 'sink.id-header': 'id' })} INSERT INTO t (n) SELECT * FROM numbers`);
  const first = run();
  await expect.poll(() => lines().length, soon).toBeGreaterThan(0);
  await agent.kill();
  await expect.poll(() => first.said.stderr, soon).toMatch(new RegExp(`127.0.0.1:${avroPort}.* Trying again`));
  first.child.kill('SIGKILL');
  await first.ended;
  const second = run();
  await expect.poll(() => second.said.stderr, soon).toContain('Trying again');
  await agent.start();
  expect((await second.ended).status).toBe(0);
  const numberOf = (line: string) => Number(/^\{id=[\w-]+\} (\d+)$/.exec(line)?.[1]);
  await expect.poll(() => inOrder([...new Set(lines())].map(numberOf)), soon).toEqual(upTo(4000));
});

test('a source counts each event once when either is killed', async () => {
  const [folder, out] = [scratchFolder(), scratchFolder()];
  const agent = await startAgent({ ...onDisk(folder), ...toJob, 'sinks.out.batch-size': 10 });
  const files = { connector: 'filesystem', path: out, format: 'csv', 'sink.rolling-policy.file-size': '1' };
  const run = runner(`${flumeTable('t', jobPort, { 'scan.deduplication.id-header': 'id' })}
    CREATE TABLE f (n INT) ${withClause(files)}; INSERT INTO f SELECT n FROM t WHERE headers['id'] = 'é' || CAST(n AS STRING)`);
  await post(upTo(6000));
  const count = () => readdirSync(out).length;
  const hasGoneOn = (before = count()) => expect.poll(count, { ...soon, interval: 10 }).toBeGreaterThan(before + 10);
  for (let kills = 0; kills < 4; kills++) {
    const job = run();
    await hasGoneOn();
    job.child.kill('SIGKILL');
    await job.ended;
  }
  const job = run();
  await hasGoneOn();
  await agent.kill();
  expect(linesUnder(out).length).toBeLessThan(6000);
  await agent.start();
  await expect.poll(() => linesUnder(out).length, soon).toBeGreaterThanOrEqual(6000);
  job.child.kill('SIGINT');
  await job.ended;
  expect(inOrder(linesUnder(out).map((line) => Number(line.slice(2))))).toEqual(upTo(6000));
});

test('a small channel holds a sink up until a source drains it, and an oversized batch stays with the agent', async () => {
  await startAgent({
    ...toJob,
    'sinks.out.batch-size': 20,
    'channels.memory.capacity': 60,
    'channels.memory.transactionCapacity': 20,
    'channels.memory.keep-alive': 0,
  });
  const insert = (port: number) =>
    `${numbers(500, 1e6)} ${flumeTable('t', port)} INSERT INTO t SELECT n, MAP['k', '漢'] FROM numbers`;
  const writer = runInBackground(insert(avroPort));
  await expect.poll(() => writer.said.join('\n'), soon).toMatch(/it refused .* Its channel is full.* Trying again/);
  expect(await runSql(insert(httpPort)).catch(explainError)).toContain("not that of Flume's Avro source");

  const read = (more = {}) => `${flumeTable('t', jobPort, more)}
    CREATE TABLE p (n INT, k STRING) WITH ('connector' = 'print'); INSERT INTO p SELECT n, headers['k'] FROM t`;
  const notices = [];
  const strict = runInBackground(read({ 'scan.max-batch-size': '100' }), { notice: (text) => notices.push(text) });
  await expect.poll(() => notices.join('\n'), soon).toContain('more than 100 bytes');
  await strict.stop();
  const reader = runInBackground(read());
  await writer.ended;
  await expect.poll(() => reader.said, soon).toEqual(upTo(500).map((n) => `+I[${n}, 漢]`));
});
