// npm run simulate -- [--seeds COUNT] [--from SEED] [--stop]   or   --seed SEED, which replays one run and shows its log
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { explainError, FreshetError } from '../../engine/support/errors.ts';
import { runSeed } from './run-seed.ts';

/** A thread is worth its start-up from this many seeds on. */
const seedsPerThreadMin = 100;

async function reportOf(seed: number, log?: (text: string) => void) {
  // Faults make many errors, and only a replay shows a stack.
  if (!log) Error.stackTraceLimit = 0;
  const { job, error, met, fingerprint } = await runSeed(seed, log);
  const reason =
    error instanceof FreshetError ? explainError(error) : log ? error?.stack : error?.message.slice(0, 400);
  return { met, fingerprint, failure: error && `Seed ${seed} (${job}) failed: ${reason}` };
}

function inThread() {
  const worker = new Worker(new URL(import.meta.url));
  const run = (seed: number) =>
    new Promise((resolve) => {
      worker.once('message', resolve).postMessage(seed);
    });
  return { run, end: () => worker.terminate() };
}

async function main() {
  const text = { type: 'string' } as const;
  const { values: flags } = parseArgs({ options: { seeds: text, from: text, seed: text, stop: { type: 'boolean' } } });
  const replaying = flags.seed !== undefined;
  const first = Number(flags.seed ?? flags.from ?? 1);
  const count = replaying ? 1 : Number(flags.seeds ?? 100);
  if (!Number.isInteger(first) || !(count > 0)) throw new Error('Seeds are whole numbers, and there is at least one.');

  const met = new Map<string, number>();
  let ran = 0;
  let failed = 0;
  async function work({ run, end }) {
    while (ran < count && !(flags.stop && failed > 0)) {
      const report = await run(first + ran++);
      for (const [fault, times] of report.met) met.set(fault, (met.get(fault) ?? 0) + times);
      if (report.failure) failed++;
      if (report.failure || replaying) console.log(report.failure ?? `Fingerprint ${report.fingerprint}`);
    }
    await end?.();
  }

  // With --stop the seeds run in order, so that the count is that of the first to fail.
  const threads = flags.stop ? 0 : Math.min(availableParallelism(), Math.floor(count / seedsPerThreadMin)) - 1;
  const here = { run: (seed: number) => reportOf(seed, replaying ? console.log : undefined) };
  await Promise.all([here, ...Array.from({ length: Math.max(0, threads) }, inThread)].map(work));

  for (const [fault, times] of [...met].sort()) console.log(`${String(times).padStart(9)}  ${fault}`);
  console.log(`${ran} seeds, ${failed} failed`);
  process.exitCode = failed > 0 ? 1 : 0;
}

if (isMainThread) await main();
else parentPort.on('message', async (seed) => parentPort.postMessage(await reportOf(seed)));
