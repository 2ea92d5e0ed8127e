// Whoever imports a program decides what its `execute` does: run the job, or only hand it over.
import type { RunOptions, RunOutcome } from '../embedded/embedded-run.ts';
import type { JobGraph } from '../runtime/graph/job-graph.ts';
import type { SessionOptions } from '../sql/session.ts';
import { FreshetError } from '../support/errors.ts';
import { callSite } from '../support/user-code.ts';

export interface Host {
  readonly session: SessionOptions;
  run(graph: JobGraph, options: RunOptions): Promise<RunOutcome>;
}

let current: Host | undefined;
let lastTurn: Promise<unknown> = Promise.resolve();

/** Undefined when Node.js runs the program by itself. */
export function currentHost(): Host | undefined {
  return current;
}

/** The environments that `start` makes belong to the host. Hosts take turns. */
export function withHost<T>(host: Host, start: () => Promise<T>): Promise<T> {
  const turn = lastTurn.then(async () => {
    current = host;
    try {
      return await start();
    } finally {
      current = undefined;
    }
  });
  lastTurn = turn.catch(() => {});
  return turn;
}

/**
 * Runs a program up to its job, and gives that. The program's `execute` never returns, so what follows it does not run.
 * `start` is told when the job is there, because it may then never end.
 */
export async function captureJob(
  session: SessionOptions,
  start: (isCaptured: Promise<void>) => Promise<unknown>,
): Promise<JobGraph> {
  const jobs: { graph: JobGraph; at: ReturnType<typeof callSite> }[] = [];
  let notify = () => {};
  const isCaptured = new Promise<void>((resolve) => {
    notify = resolve;
  });
  const run = (graph: JobGraph) => {
    jobs.push({ graph, at: callSite() });
    notify();
    return new Promise<never>(() => {});
  };
  await withHost({ session, run }, async () => {
    await start(isCaptured);
    // A program may start its job from a main function that it does not await.
    if (jobs.length === 0) await new Promise((resolve) => setImmediate(resolve));
  });
  if (jobs.length === 1) return jobs[0].graph;
  if (jobs.length === 0)
    throw new FreshetError('This program starts no job.', {
      hint: 'End it with `await env.execute()`, or with an awaited INSERT.',
    });
  throw new FreshetError('A program that is deployed, explained or tested starts one job, and this is a second.', {
    at: jobs[1].at,
    hint: 'Put the INSERTs in one statement set.',
  });
}
