// What needs no agent. The rest is in test/services/flume.slow.test.ts.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import avsc from 'avsc';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FlumeClient } from '../../engine/connectors/flume/client.ts';
import { encodeFrame, FrameReader } from '../../engine/connectors/flume/frames.ts';
import { decodeCall, encodeCall } from '../../engine/connectors/flume/protocol.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { explainError } from '../../engine/support/errors.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { startHttpServer } from '../support/http-server.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';

const soon = { timeout: 60_000, interval: 10 };
const flumeTable = (port, more = '') => `CREATE TABLE t (v STRING, headers MAP<STRING, STRING> METADATA)
  WITH ('connector' = 'flume', 'port' = '${port}', 'format' = 'raw' ${more});`;
const event = (text: string, headers = {}) => ({ headers: new Map(Object.entries(headers)), body: Buffer.from(text) });
const toPrint = "CREATE TABLE p (v STRING) WITH ('connector' = 'print'); INSERT INTO p SELECT v FROM t";

/** Another implementation of the same protocol. */
const service = avsc.Service.forProtocol(
  avsc.readProtocol(`@namespace("org.apache.flume.source.avro") protocol AvroSourceProtocol {
    enum Status { OK, FAILED, UNKNOWN }
    record AvroFlumeEvent { map<string> headers; bytes body; }
    Status append(AvroFlumeEvent event);
    Status appendBatch(array<AvroFlumeEvent> events);
  }`),
);

async function listen(onConnection = (_socket) => {}) {
  const server = createServer(onConnection).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { server, port: server.address().port };
}

/** Runs a job on a table that listens. */
async function startJob(statement: string, { more = '', ...options } = {}) {
  const { server, port } = await listen();
  await once(server.close(), 'close');
  const [said, stopper, begun] = [[], new AbortController(), vi.fn()];
  const ended = runSql(flumeTable(port, more) + statement, {
    signal: stopper.signal,
    services: { ...realServices(), print: (text) => said.push(...text.trimEnd().split('\n')) },
    notice: (text) => said.push(text),
    onProgress: begun,
    ...options,
  });
  function stop() {
    stopper.abort();
    return ended;
  }
  onTestFinished(() => stop().catch(() => {}));
  function send(events) {
    const client = new FlumeClient({ host: '127.0.0.1', port }, soon.timeout);
    return client.append(events).finally(() => client.close());
  }
  await vi.waitFor(() => send([]), soon);
  return { port, said, send, stop, ended, printed: () => said.filter((line) => line.startsWith('+I')) };
}

test.each([
  ["'format' = 'json'", "The option 'port' is missing"],
  ["'format' = 'json', 'port' = '65536'", 'a number from 1 to 65535'],
  ["'format' = 'json', 'port' = '1', 'hostname' = 'agent:4141'", 'with no port'],
  ["'format' = 'json', 'port' = '1', 'hostname' = ''", 'a host name'],
  ["'format' = 'json', 'port' = '1', 'ssl' = 'true'", "'ssl' is not supported"],
  ["'format' = 'json', 'port' = '1', 'compression-type' = 'deflate'", "'compression-type' is not supported"],
  ["'format' = 'json', 'port' = '1', 'scan.deduplication.window' = '1 s'", "at least '1 min'"],
  ["'format' = 'json', 'port' = '1', 'host' = 'agent'", "Did you mean 'hostname'?"],
  ["'format' = 'json', 'port' = '1', 'batch-size' = '5'", 'The options are: connector, format,'],
  ["'format' = 'orc', 'port' = '1'", 'works only in files'],
])('%s is refused', async (options, reason) => {
  const script = `CREATE TABLE t (n INT) WITH ('connector' = 'flume', ${options}); EXPLAIN SELECT * FROM t`;
  expect(await new SqlRunner().refusal(script)).toContain(reason);
});

test('calls come out whole, however the stream is cut', () => {
  const name = fc.oneof(fc.string({ unit: 'grapheme' }), fc.constant('__proto__'));
  const anyEvent = fc.record({
    headers: fc.array(fc.tuple(name, name), { maxLength: 3 }).map((pairs) => new Map(pairs)),
    body: fc.uint8Array({ maxLength: 200, size: 'max' }).map((bytes) => Buffer.from(bytes)),
  });
  const anyCalls = fc.array(fc.array(anyEvent, { maxLength: 3 }), { maxLength: 4 });
  fc.assert(
    fc.property(anyCalls, fc.integer({ min: 1, max: 900 }), (calls, step) => {
      const stream = Buffer.concat(
        calls.map((events, serial) => encodeFrame(serial, encodeCall(events, serial === 0))),
      );
      const [reader, read] = [new FrameReader(10_000), []];
      for (let at = 0; at < stream.length; at += step) read.push(...reader.push(stream.subarray(at, at + step)));
      expect(read.map(({ serial, payload }) => decodeCall(payload, serial === 0))).toEqual(calls);
    }),
    { numRuns: 50 },
  );
});

test('a sink sends each row in order, in batches that the agent takes', async () => {
  const taken = [];
  const agent = service.createServer().onAppendBatch((events, answer) => {
    if (events.length <= 40) taken.push(...events);
    answer(null, events.length <= 40 ? 'OK' : 'FAILED');
  });
  const { port } = await listen((socket) => agent.createChannel(socket));
  const texts = Array.from({ length: 150 }, (_, index) => `é${index}`);
  const services = { ...realServices(), print() {} };
  await runSql(
    `${flumeTable(port, ", 'sink.id-header' = 'id'")}
    INSERT INTO t SELECT v, MAP['k', v, 'gone', CAST(NULL AS STRING)] FROM (VALUES ${texts.map((text) => `('${text}')`)}) AS s (v)`,
    { services },
  );
  expect(taken.map(({ body }) => String(body))).toEqual(texts);
  expect(taken.map(({ headers }) => headers)).toEqual(texts.map((k) => ({ k, id: expect.any(String) })));
  expect(new Set(taken.map(({ headers }) => headers.id)).size).toBe(texts.length);
});

test('a sink stops at a server of another kind', async () => {
  const { port } = new URL((await startHttpServer()).url);
  const said = await runSql(`${flumeTable(port)} INSERT INTO t (v) VALUES ('a')`).catch(explainError);
  expect(said).toMatch(new RegExp(`127.0.0.1:${port}: the answer is not that of Flume's Avro source.\\n.*type 'avro'`));
});

test('a source answers once the rows are committed, and drops repeats after a restart too', async () => {
  const folder = scratchFolder();
  const start = () =>
    startJob(
      `SET 'execution.checkpointing.interval' = '1 h';
      CREATE TABLE f (v STRING) WITH ('connector' = 'filesystem', 'path' = '${folder}/out', 'format' = 'raw', 'sink.rolling-policy.file-size' = '1');
      INSERT INTO f SELECT v || COALESCE(headers['id'], '-') FROM t`,
      { more: ", 'scan.deduplication.id-header' = 'id'", stateFolder: join(folder, 'state') },
    );
  const events = [event('a', { id: '1' }), event('a', { id: '1' }), event('b')];
  const first = await start();
  expect(await first.send(events)).toBe(true);
  expect(linesUnder(join(folder, 'out')).sort()).toEqual(['. a1', '. b-']);
  await first.stop();
  await (await start()).send([...events, event('c', { id: '2' })]);
  expect(linesUnder(join(folder, 'out')).sort()).toEqual(['. a1', '. b-', '. b-', '. c2']);
});

test("a source takes another client's single events, and its port is loopback's", async () => {
  const job = await startJob(toPrint);
  const socket = connect(job.port, '127.0.0.1');
  const client = service.createClient({ transport: socket, buffering: true });
  const status = await new Promise((resolve) =>
    client.append({ headers: {}, body: Buffer.from('one') }, (error, answer) => resolve(error ?? answer)),
  );
  socket.destroy();
  expect([status, job.printed()]).toEqual(['OK', ['+I[one]']]);
  const said = await runSql(flumeTable(job.port) + toPrint).catch(explainError);
  expect(said).toMatch(new RegExp(`listen for t at 127.0.0.1:${job.port}: .*EADDRINUSE.*another 'port'`, 's'));
});

test('a batch with a bad record is not acknowledged', async () => {
  const job = await startJob(`CREATE TABLE j WITH ('format' = 'json') LIKE t; ${toPrint.replace('FROM t', 'FROM j')}`);
  const ended = job.ended.catch(explainError);
  await expect(job.send([event('{}'), event('{')])).rejects.toThrow();
  expect(await ended).toContain('an event of j from 127.0.0.1');
});

test('a source hangs up on what is too large or not a call, says why, and goes on', async () => {
  const job = await startJob(toPrint, { more: ", 'scan.max-batch-size' = '256 kb'" });
  const framed = (events) => encodeFrame(0, encodeCall(events, true));
  for (const [bytes, reason] of [
    [framed([event('x'.repeat(2 ** 18))]).subarray(0, 12), "or raise 'scan.max-batch-size'"],
    [framed(Array(100_001).fill(event(''))), 'more than 100000 events'],
    [encodeFrame(0, Buffer.alloc(50, 0xff)), "not a call of Flume's"],
    [Buffer.from('GET / HTTP/1.1\r\n\r\n'), "must be of the type 'avro'"],
  ]) {
    const socket = connect(job.port, '127.0.0.1').on('error', () => {});
    socket.write(bytes);
    await new Promise((resolve) => socket.on('close', resolve));
    expect(job.said.join('\n')).toContain(reason);
  }
  await job.send([event('a')]);
  expect(job.printed()).toEqual(['+I[a]']);
});

test('a query takes nothing, and shows a batch that comes again only once', async () => {
  const job = await startJob('SELECT v FROM t');
  const events = [event('a'), event('a')];
  expect([await job.send(events), await job.send([...events, event('b')])]).toEqual([false, false]);
  expect(await job.stop()).toEqual([['a'], ['a'], ['b']]);
  expect(job.said).toEqual([expect.stringContaining('A query takes no event')]);
});
