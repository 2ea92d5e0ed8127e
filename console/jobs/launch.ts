import { type ChildProcess, fork } from 'node:child_process';
import { join } from 'node:path';
import type { CostLine } from '../../engine/deployment/cost.ts';
import { packageRoot } from '../../engine/embedded/package-root.ts';
import type { JobGraph } from '../../engine/runtime/graph/job-graph.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import type { FromJob, ToJob } from './protocol.ts';

const pricingMsMax = 120_000;

/** Starts a job's process. It is in a group of its own, so that Ctrl-C reaches only its owner, who stops it in order. */
export function launch(cwd: string): ChildProcess {
  const { FRESHET_TOKEN: _token, ...env } = process.env;
  return fork(join(packageRoot(), 'bin/freshet.js'), ['job-process'], {
    cwd,
    env,
    execArgv: [],
    detached: process.platform !== 'win32',
    serialization: 'advanced',
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
  });
}

/** A message to a process that has gone is dropped: its `close` event tells the owner. */
export function tell(child: ChildProcess | undefined, message: ToJob): void {
  if (child?.connected) child.send(message, () => {});
}

/** The simulation behind a price takes seconds of computing, so it gets a process too. */
export function priceInProcess(graph: JobGraph, rate: number): Promise<readonly CostLine[]> {
  const child = launch(process.cwd());
  const timer = setTimeout(() => child.kill('SIGKILL'), pricingMsMax);
  tell(child, { kind: 'price', graph, rate });
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('message', (message: FromJob) => {
      if (message.kind === 'priced') resolve(message.lines);
      if (message.kind === 'failed') reject(new FreshetError(message.failure.text));
    });
    child.on('close', () => {
      clearTimeout(timer);
      reject(new FreshetError('The simulated run did not end.', { hint: 'Price a lower rate.' }));
    });
  });
}
