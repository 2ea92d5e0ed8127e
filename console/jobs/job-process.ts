// The process of one job. Whatever the job does, be it a throw, a spin or a heap run full, ends here and nowhere else.
import { Worker } from 'node:worker_threads';
import type { JobGraph } from '../../engine/runtime/graph/job-graph.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { JobRunner } from './job-runner.ts';
import { type FromJob, failureOf, orphanMsMax, type ToJob } from './protocol.ts';
import { finish } from './to-owner.ts';

/** A job that spins never hears that its owner has gone, so another thread looks out for that. */
function endWhenOrphaned(): void {
  const watch = `
    const { owner, graceMs } = require('node:worker_threads').workerData;
    setInterval(() => {
      if (process.ppid !== owner) setTimeout(() => process.kill(process.pid, 'SIGKILL'), graceMs);
    }, 1000);`;
  new Worker(watch, { eval: true, workerData: { owner: process.ppid, graceMs: orphanMsMax } }).unref();
}

async function price(graph: JobGraph, rate: number): Promise<FromJob> {
  return { kind: 'priced', lines: await (await import('./price.ts')).priceOf(graph, rate) };
}

export function serveOwner(): void {
  if (!process.send)
    throw new FreshetError('This command is started by the server and the SQL client.', { hint: 'Use `freshet run`.' });
  let runner: JobRunner | undefined;
  const fail = (error: unknown) => finish({ kind: 'failed', failure: failureOf(error) });
  endWhenOrphaned();
  process.on('uncaughtException', fail);
  process.on('disconnect', () => runner?.hear({ kind: 'stop', drain: false }));
  process.on('message', (message: ToJob) => {
    if (message.kind === 'price') {
      price(message.graph, message.rate).then(finish, fail);
    } else if (message.kind === 'run') {
      runner = new JobRunner(message.order);
      runner.run().catch(fail);
    } else {
      runner?.hear(message);
    }
  });
}
