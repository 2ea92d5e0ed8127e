// The example job through the real Lambda handlers, against the same job embedded: npm run bench:handlers
// AWS's replies come from the simulation's models, at once. Their CPU time counts against the handlers.
// Each side runs on all the events and on a quarter of them, and the difference leaves out start-up.
// Both sides run with the young generation that Lambda's runtime gives a function of 1,024 MB.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import type { SQSRecord } from 'aws-lambda';
import { runJob } from '../engine/local/run-job.ts';
import { resourcesVariable } from '../engine/runtime/aws/resources.ts';
import { defaultLimits } from '../engine/runtime/distributed/limits.ts';
import { planScript } from '../engine/sql/plan-script.ts';
import { asBuffer } from '../engine/state/encoding/bytes.ts';
import { sealValue } from '../engine/state/encoding/envelope.ts';
import type { AwsEnvironment } from '../functions/aws-deployment.ts';
import { createHandlers, type Handlers } from '../functions/handlers.ts';
import { bundleFunctions } from '../lib/bundle.ts';
import { SimulatedCloud } from '../testing/simulation/cloud.ts';
import { asClient } from '../testing/simulation/models/services.ts';
import type { Stream } from '../testing/simulation/models/stream.ts';
import { countersOf } from '../testing/simulation/run-graph.ts';
import { kinesisEvent } from '../testing/simulation/stream-mapping.ts';
import { createWorld } from '../testing/simulation/world.ts';
import { eventLines } from './events.ts';
import { median } from './median.ts';

const batchSize = 5000;
/** The events come at 10,000 a second. */
const batchMs = 500;
const eventCount = Number(process.argv[2] ?? 4_000_000);
const script = readFileSync('examples/payments.sql', 'utf8');
const { graph } = planScript(script, { distributed: true });
const context = { getRemainingTimeInMillis: () => 60_000 };

async function cpuSeconds(action: () => Promise<unknown>): Promise<number> {
  const before = process.cpuUsage();
  await action();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

/** Kept as bytes, where the garbage collector has no work with them. */
function makeBatches(): Buffer[] {
  const batches: Buffer[] = [];
  const lines: string[] = [];
  for (const line of eventLines('transactions', eventCount)) {
    if (lines.push(line) === batchSize) batches.push(Buffer.from(lines.splice(0).join('')));
  }
  // A stream has no end, so one more event closes the last window.
  const last = { customer: 'last', transaction_datetime: '2026-01-02T00:00:00Z' };
  return [...batches, Buffer.from(`${JSON.stringify(last)}\n`)];
}

function linesOf(batch: Buffer): Buffer[] {
  const lines: Buffer[] = [];
  for (let start = 0; start < batch.length; start += lines[lines.length - 1].length)
    lines.push(batch.subarray(start, batch.indexOf('\n', start) + 1));
  return lines;
}

async function runEmbedded(batches: Buffer[], folder: string) {
  const input = join(folder, 'in.json');
  for (const batch of batches) writeFileSync(input, batch, { flag: 'a' });
  const onFiles = script
    .replace("'kinesis'", "'filesystem'")
    .replace("'stream' = 'payments'", `'path' = '${input}'`)
    .replace('output/payment_counts', join(folder, 'out'));
  const plan = planScript(onFiles).graph;
  let written = 0;
  const seconds = await cpuSeconds(async () => {
    ({ written } = (await runJob(plan)).counters);
  });
  return { seconds, written };
}

interface Usage {
  seconds: number;
  /** For each invocation. */
  waits: number[];
}

/** One function, with one warm process. Calls that it makes together are answered together, which counts as one wait. */
function instantFunction({ world, models, resources }: SimulatedCloud) {
  const usage: Usage = { seconds: 0, waits: [] };
  let pending: Promise<void> | undefined;
  const client = <Client>() =>
    asClient<Client>(async (command) => {
      pending ??= setImmediate().then(() => {
        usage.waits[usage.waits.length - 1]++;
        pending = undefined;
      });
      await pending;
      return models.run(command);
    });
  const environment: AwsEnvironment = {
    services: {
      nowMs: () => world.scheduler.nowMs,
      sleep: async () => {},
      print: console.log,
      variable: () => undefined,
      secret: async () => undefined,
      s3: async () => client(),
      kinesis: async () => client(),
      dynamodb: async () => client(),
    },
    dynamodb: client(),
    sqs: client(),
    limits: defaultLimits,
    newToken: () => world.random.token(),
    log: console.warn,
    report() {},
  };
  const handlers = createHandlers(graph, resources, environment);
  async function invoke(call: (handlers: Handlers) => Promise<unknown>) {
    usage.waits.push(0);
    usage.seconds += await cpuSeconds(() => call(handlers));
  }
  return { usage, invoke };
}

async function runDeployed(batches: Buffer[]) {
  const cloud = new SimulatedCloud({ world: createWorld(1), graph });
  const functions = { source: instantFunction(cloud), keyed: instantFunction(cloud), wake: instantFunction(cloud) };
  const [payments, exchange] = [cloud.stream('payments'), cloud.stream('exchange')];
  const queue: SQSRecord[] = [];
  for (const stream of [payments, exchange]) stream.onRecord = () => {};
  cloud.models.sqs.onVisible = ({ id, body }) => queue.push({ messageId: id, body } as SQSRecord);

  async function deliver(name: 'source' | 'keyed', stream: Stream) {
    const [shard] = stream.shards;
    const event = kinesisEvent(stream, shard, shard.records.splice(0));
    if (event.Records.length > 0) await functions[name].invoke((handlers) => handlers[name](event, context));
  }

  // The empty batches give the last files time to roll.
  for (const batch of [...batches, ...Array.from({ length: 300 }, () => Buffer.alloc(0))]) {
    for (const line of linesOf(batch)) payments.append(payments.shards[0], '', line);
    await cloud.runFor(batchMs);
    await deliver('source', payments);
    await deliver('keyed', exchange);
    const Records = queue.splice(0);
    if (Records.length > 0) await functions.wake.invoke((handlers) => handlers.wake({ Records }, context));
  }
  const usages = Object.fromEntries(Object.entries(functions).map(([name, { usage }]) => [name, usage]));
  return { usages, resources: cloud.resources, written: (await countersOf(cloud)).written };
}

/** Loading makes the clients and calls nothing. */
function measureBundle(folder: string, resources: unknown) {
  const tables = graph.nodes.flatMap((node) => ('table' in node ? [node.table] : []));
  bundleFunctions(folder, tables, { program: undefined, modules: new Map() });
  writeFileSync(join(folder, 'plan.bin'), sealValue({ graph, script, options: {} }));
  const bundle = join(folder, 'index.mjs');
  const env = {
    [resourcesVariable]: JSON.stringify(resources),
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
  };
  const msOf = (...args: string[]) => {
    const startMs = performance.now();
    execFileSync(process.execPath, args, { env, stdio: 'ignore' });
    return performance.now() - startMs;
  };
  // The fastest of each is the least disturbed.
  const times = Array.from({ length: 15 }, () => ({ loaded: msOf(bundle), bare: msOf('-e', '0') }));
  const loadRatio = Math.min(...times.map(({ loaded }) => loaded)) / Math.min(...times.map(({ bare }) => bare));
  return { megabytes: statSync(bundle).size / 1e6, loadRatio };
}

/** A thread of its own gives each run a fresh compiler and heap. */
async function inThread(job: { side: 'embedded' | 'deployed'; batches: Uint8Array[]; folder: string }) {
  const worker = new Worker(new URL(import.meta.url), { workerData: job });
  const [outcome] = await once(worker, 'message');
  await worker.terminate();
  return outcome;
}

async function main(folder: string) {
  const batches = makeBatches();
  const fewer = [...batches.slice(0, Math.floor((batches.length - 1) / 4)), batches[batches.length - 1]];
  const events = (batches.length - fewer.length) * batchSize;
  const runBoth = async (batches: Buffer[]) => {
    const embedded = await inThread({ side: 'embedded', batches, folder: mkdtempSync(join(folder, 'run-')) });
    const deployed = await inThread({ side: 'deployed', batches, folder });
    // The embedded job also closes the window of the last event.
    assert.equal(deployed.written, embedded.written - 1, 'Both should write the same rows');
    return { ...deployed, embedded };
  };
  const [short, long] = [await runBoth(fewer), await runBoth(batches)];
  const micros = (more: Usage, less: Usage) => ((more.seconds - less.seconds) * 1e6) / events;

  const rows = Object.entries<Usage>(long.usages).map(([name, usage]) => ({
    function: name,
    'µs an event': Number(micros(usage, short.usages[name]).toFixed(2)),
    steps: usage.waits.length,
    'waits in the median step': median(usage.waits),
    'steps with more than 4': usage.waits.filter((waits) => waits > 4).length,
    'most waits': Math.max(...usage.waits),
  }));
  console.table(rows);
  const embedded = micros(long.embedded, short.embedded);
  const share = embedded / rows.reduce((sum, row) => sum + row['µs an event'], 0);
  console.log(
    `Embedded, an event takes ${embedded.toFixed(2)} µs. The handlers run at ${share.toFixed(2)} of that rate.`,
  );
  const { megabytes, loadRatio } = measureBundle(folder, long.resources);
  console.log(`The bundle is ${megabytes.toFixed(2)} MB, and loads in ${loadRatio.toFixed(1)} times \`node -e 0\`.`);
}

if (isMainThread) {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-bench-'));
  await main(folder).finally(() => rmSync(folder, { recursive: true }));
} else {
  const batches = workerData.batches.map(asBuffer);
  parentPort?.postMessage(
    await (workerData.side === 'embedded' ? runEmbedded(batches, workerData.folder) : runDeployed(batches)),
  );
}
