// npm run bench:handlers -- [--job example|archive] [--events N] [--runs N]. docs/performance.md has the method.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { resourcesVariable } from '../engine/deployment/resources.ts';
import { runJob } from '../engine/embedded/run-job.ts';
import { planScript } from '../engine/sql/plan-script.ts';
import { encodeValueEnvelope } from '../engine/state/encoding/envelope.ts';
import { bufferOf } from '../engine/support/bytes.ts';
import { bundleFunctions } from '../lib/bundle.ts';
import { cpuSeconds } from './cpu-seconds.ts';
import { eventLines } from './events.ts';
import { runDeployed, type Step, type Usage } from './instant-cloud.ts';
import { median } from './median.ts';
import { inputFiles, linesOf } from './pipelines/data.ts';
import { archiveOfStream } from './pipelines/jobs.ts';

const { values: flags } = parseArgs({
  args: isMainThread ? undefined : workerData.args,
  options: {
    job: { type: 'string', default: 'example' },
    events: { type: 'string', default: '12000000' },
    runs: { type: 'string', default: '5' },
  },
});
const batchSize = 5000;
const [streamName, outputPath] = ['payments', 'output/payment_counts'];
const jobs = {
  example: {
    script: readFileSync('examples/payments.sql', 'utf8'),
    lines: (count: number): Iterable<string> => eventLines('transactions', count),
    // A stream has no end, so one more event closes the last window. The embedded job also closes that event's own.
    last: [`${JSON.stringify({ customer: 'last', transaction_datetime: '2026-01-02T00:00:00Z' })}\n`],
  },
  archive: {
    script: archiveOfStream(streamName, outputPath),
    *lines(count: number): Iterable<string> {
      for (const text of linesOf(inputFiles['shop.json'], count)) yield* text.split(/(?<=\n)/);
    },
    last: [],
  },
};
if (!Object.hasOwn(jobs, flags.job)) throw new Error(`The jobs are: ${Object.keys(jobs).join(', ')}`);
const { script, lines: linesOfJob, last } = jobs[flags.job as keyof typeof jobs];
const { graph } = planScript(script, { distributed: true });

/** Kept as bytes, where the garbage collector has no work with them. */
function makeBatches(): Buffer[] {
  const batches: Buffer[] = [];
  const lines: string[] = [];
  for (const line of linesOfJob(Number(flags.events))) {
    if (lines.push(line) === batchSize) batches.push(Buffer.from(lines.splice(0).join('')));
  }
  return [...batches, Buffer.from(last.join(''))];
}

async function runEmbedded(batches: Buffer[], folder: string) {
  const input = join(folder, 'in.json');
  for (const batch of batches) writeFileSync(input, batch, { flag: 'a' });
  const onFiles = script
    .replace("'kinesis'", "'filesystem'")
    .replace(`'stream' = '${streamName}'`, `'path' = '${input}'`)
    .replace(outputPath, join(folder, 'out'));
  const plan = planScript(onFiles).graph;
  let written = 0;
  const seconds = await cpuSeconds(async () => {
    ({ written } = (await runJob(plan)).counters);
  });
  rmSync(folder, { recursive: true });
  return { seconds, written };
}

/** Loading makes the clients and calls nothing. */
function measureBundle(folder: string, resources: unknown) {
  const tables = graph.nodes.flatMap((node) => ('table' in node ? [node.table] : []));
  bundleFunctions(folder, tables, { program: undefined, modules: new Map() });
  writeFileSync(join(folder, 'plan.bin'), encodeValueEnvelope({ graph, script, options: {} }));
  const bundle = join(folder, 'job.mjs');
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
  const worker = new Worker(new URL(import.meta.url), { workerData: { ...job, args: process.argv.slice(2) } });
  const [outcome] = await once(worker, 'message');
  await worker.terminate();
  return outcome;
}

async function runBoth(batches: Buffer[], folder: string) {
  const embedded = await inThread({ side: 'embedded', batches, folder: mkdtempSync(join(folder, 'run-')) });
  const deployed = await inThread({ side: 'deployed', batches, folder });
  assert.equal(deployed.written, embedded.written - last.length, 'Both should write the same rows');
  return { ...deployed, embedded };
}

function kindOf({ isWarm, writesOutput }: Step): string {
  if (!isWarm) return 'not warm';
  return writesOutput ? 'warm, with a file to write' : 'warm';
}

function printWaits(usages: Record<string, Usage>): void {
  const rows = Object.entries(usages).flatMap(([name, { steps }]) =>
    [...new Set(steps.map(kindOf))].sort().map((kind) => {
      const waits = steps.filter((step) => kindOf(step) === kind).map((step) => step.waits);
      return { function: name, kind, steps: waits.length, 'median waits': median(waits), most: Math.max(...waits) };
    }),
  );
  console.table(rows);
}

async function measureRound(batches: Buffer[], folder: string) {
  const fewer = [...batches.slice(0, Math.floor((batches.length - 1) / 4)), batches[batches.length - 1]];
  const events = (batches.length - fewer.length) * batchSize;
  const [short, long] = [await runBoth(fewer, folder), await runBoth(batches, folder)];
  const micros = (more: Usage, less: Usage) => ((more.seconds - less.seconds) * 1e6) / events;
  const [source, keyed, wake] = ['source', 'keyed', 'wake'].map((name) =>
    micros(long.usages[name], short.usages[name]),
  );
  const embedded = micros(long.embedded, short.embedded);
  return { long, figures: { source, keyed, wake, embedded, share: embedded / (source + keyed + wake) } };
}

async function main(folder: string) {
  const batches = makeBatches();
  const rounds = [];
  while (rounds.length < Number(flags.runs)) rounds.push(await measureRound(batches, folder));
  const rounded = (figures: object) => Object.entries(figures).map(([name, n]) => [name, Number(n.toFixed(2))]);
  console.log('µs of CPU time for an event, in each run:');
  console.table(rounds.map(({ figures }) => Object.fromEntries(rounded(figures))));
  console.log(
    `The handlers run at ${median(rounds.map(({ figures }) => figures.share)).toFixed(2)} of the embedded rate.`,
  );
  const { usages, resources } = rounds[0].long;
  printWaits(usages);
  const { megabytes, loadRatio } = measureBundle(folder, resources);
  console.log(`The bundle is ${megabytes.toFixed(2)} MB, and loads in ${loadRatio.toFixed(1)} times \`node -e 0\`.`);
}

if (isMainThread) {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-bench-'));
  await main(folder).finally(() => rmSync(folder, { recursive: true }));
} else {
  const batches = workerData.batches.map(bufferOf);
  parentPort?.postMessage(
    await (workerData.side === 'embedded'
      ? runEmbedded(batches, workerData.folder)
      : runDeployed(graph, streamName, batches)),
  );
}
