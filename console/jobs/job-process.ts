// The process of one job. Whatever the job does, be it a throw, a spin or a heap run full, ends here and nowhere else.
import { setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { realServices } from '../../engine/connectors/real-services.ts';
import { lockFolder } from '../../engine/local/folder-lock.ts';
import { runJob } from '../../engine/local/run-job.ts';
import type { JobGraph } from '../../engine/runtime/job-graph.ts';
import { FreshetError } from '../../engine/types/errors.ts';
import { outlineOf } from './outline.ts';
import { type FromJob, failureOf, type JobOrder, type SavepointWish, type ToJob, untakenRowsMax } from './protocol.ts';
import { Reporter } from './reporter.ts';

const reportIntervalMs = 1000;
/** How long a job may take to stop by itself once its owner has gone. */
const orphanMsMax = 10_000;

const send = (message: FromJob | undefined) =>
  new Promise<void>((resolve) => (message && process.connected ? process.send?.(message, () => resolve()) : resolve()));
const notice = (text: string) => void send({ kind: 'notice', text });

/** A job that spins never hears that its owner has gone, so another thread looks out for that. */
function endWhenOrphaned(): void {
  const watch = `
    const { owner, graceMs } = require('node:worker_threads').workerData;
    setInterval(() => {
      if (process.ppid !== owner) setTimeout(() => process.kill(process.pid, 'SIGKILL'), graceMs);
    }, 1000);`;
  new Worker(watch, { eval: true, workerData: { owner: process.ppid, graceMs: orphanMsMax } }).unref();
}

/** After its owner was killed, the job's earlier process may still be finishing its last commit. */
async function waitForFolder(folder: string): Promise<void> {
  for (const deadlineMs = Date.now() + 2 * orphanMsMax; Date.now() < deadlineMs; await setTimeout(200)) {
    const unlock = await lockFolder(folder).catch(() => undefined);
    if (unlock) return unlock();
  }
}

class JobProcess {
  readonly #wishes: SavepointWish[] = [];
  #reporter: Reporter | undefined;
  #interrupt = new AbortController();
  #stopping = false;
  #drains = false;
  #untakenRows = 0;
  #whenTaken: (() => void) | undefined;

  hear(message: ToJob): void {
    if (message.kind === 'checkpoint') this.#reporter?.control?.commitSoon();
    if (message.kind === 'taken') this.#untakenRows -= message.rows;
    if (message.kind === 'savepoint') this.#wishes.push(message);
    if (message.kind === 'stop') this.#stopping = true;
    if (message.kind === 'stop' || message.kind === 'savepoint') {
      this.#drains ||= message.drain;
      this.#interrupt.abort();
    }
    this.#whenTaken?.();
  }

  /** A savepoint is taken between two runs, of which the second goes on from the first one's last commit. */
  async run({ source, stateFolder, deadLetterFolder }: JobOrder): Promise<boolean> {
    const graph = 'graph' in source ? source.graph : await (await import('./load-file.ts')).loadFile(source, notice);
    await send({ kind: 'planned', outline: outlineOf(graph, 'name' in source ? source.name : undefined) });
    if (stateFolder) await waitForFolder(stateFolder);
    const reporter = new Reporter({ graph, stateFolder, drains: () => this.#drains });
    this.#reporter = reporter;
    setInterval(() => reporter.report().then(send), reportIntervalMs);
    for (;;) {
      const { finished } = await runJob(graph, {
        stateFolder,
        deadLetterFolder,
        signal: this.#interrupt.signal,
        notice,
        watcher: reporter,
        onResult: (batch) => {
          this.#untakenRows += batch.rows.length;
          void send({ kind: 'rows', batch });
        },
        whenResultsTaken: () => (this.#mustWait ? this.#roomForRows() : undefined),
      }).finally(() => reporter.report().then(send));
      for (let wish = this.#wishes.shift(); wish; wish = this.#wishes.shift()) await this.#save(wish, stateFolder);
      // After a drain every window is closed, so the job cannot go on even if its savepoint failed.
      if (finished || this.#stopping || this.#drains) return finished;
      this.#interrupt = new AbortController();
    }
  }

  get #mustWait(): boolean {
    return this.#untakenRows >= untakenRowsMax && !this.#interrupt.signal.aborted;
  }

  async #roomForRows(): Promise<void> {
    while (this.#mustWait) {
      await new Promise<void>((resolve) => {
        this.#whenTaken = resolve;
      });
    }
  }

  async #save({ path, stops }: SavepointWish, stateFolder: string | undefined): Promise<void> {
    const { StateFolder } = await import('../../engine/local/state-folder.ts');
    const { writeSavepoint } = await import('../../engine/runtime/snapshot/savepoint.ts');
    const services = realServices();
    const startedMs = Date.now();
    try {
      const bytes = await StateFolder.use(stateFolder, { services, notice }, async (folder) =>
        writeSavepoint(await folder.snapshot(), path, services),
      );
      this.#stopping ||= stops;
      await send({ kind: 'saved', path, result: { startedMs, endedMs: Date.now(), bytes, savepoint: path } });
    } catch (error) {
      await send({ kind: 'saved', path, result: failureOf(error) });
    }
  }
}

async function price(graph: JobGraph, rate: number): Promise<FromJob> {
  const { monthlyCost } = await import('../../engine/runtime/aws/cost.ts');
  const { topologyOf } = await import('../../engine/runtime/aws/topology.ts');
  const { measureUsage } = await import('../../testing/simulation/measure.ts');
  return { kind: 'priced', lines: monthlyCost(topologyOf(graph), await measureUsage(graph, { rate, keys: 1000 })) };
}

async function finish(last: FromJob): Promise<never> {
  await send(last);
  await new Promise((resolve) => process.stdout.write('', resolve));
  process.exit();
}

export function serveOwner(): void {
  if (!process.send)
    throw new FreshetError('This command is started by the server and the SQL client.', { hint: 'Use `freshet run`.' });
  const job = new JobProcess();
  const fail = (error: unknown) => finish({ kind: 'failed', failure: failureOf(error) });
  endWhenOrphaned();
  process.on('uncaughtException', fail);
  process.on('disconnect', () => job.hear({ kind: 'stop', drain: false }));
  process.on('message', (message: ToJob) => {
    if (message.kind === 'run') job.run(message.order).then((finished) => finish({ kind: 'ended', finished }), fail);
    else if (message.kind === 'price') price(message.graph, message.rate).then(finish, fail);
    else job.hear(message);
  });
}
