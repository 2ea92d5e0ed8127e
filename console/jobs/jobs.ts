import { randomBytes } from 'node:crypto';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { lockFolder } from '../../engine/embedded/folder-lock.ts';
import type { JobGraph } from '../../engine/runtime/graph/job-graph.ts';
import { FreshetError, messageOf } from '../../engine/support/errors.ts';
import { Job } from './job.ts';
import { outlineOf } from './job-plan.ts';
import { newRecord, readStoredJob, store } from './job-record.ts';
import type { JobSpec } from './protocol.ts';

/** Each running job is a process. */
export const runningJobsMax = 64;
const endedQueriesKept = 20;
/** How long a submission waits to hear whether the job's file can be planned. */
const planningMsMax = 15_000;

export interface SavepointRequest {
  /** Without one, the savepoint goes where the job's settings say, or else into `savepointFolder`. */
  readonly folder?: string;
  /** What the job becomes once the savepoint is written. Without one, it goes on. */
  readonly ending?: 'FINISHED' | 'CANCELED';
  readonly drain?: boolean;
}

export const newJobId = () => randomBytes(16).toString('hex');

/** The jobs of one server or SQL client, and the folder that they are kept in. */
export class Jobs {
  readonly folder: string;
  savepointFolder: string;
  readonly #jobs = new Map<string, Job>();
  readonly #warn: (text: string) => void;
  readonly #unlock: () => Promise<void>;
  #writes: Promise<void> = Promise.resolve();

  private constructor(folder: string, warn: (text: string) => void, unlock: () => Promise<void>) {
    this.folder = folder;
    this.savepointFolder = join(folder, 'savepoints');
    this.#warn = warn;
    this.#unlock = unlock;
  }

  /** Locks the folder, and starts the jobs again that were running when it was last in use. */
  static async open(folder: string, warn: (text: string) => void): Promise<Jobs> {
    // Stored scripts may hold passwords. If the folder cannot be made, locking it says why.
    await mkdir(folder, { recursive: true, mode: 0o700 }).catch(() => {});
    const jobs = new Jobs(resolve(folder), warn, await lockFolder(folder));
    for (const id of await readdir(join(folder, 'jobs')).catch(() => [])) await jobs.#recover(id);
    return jobs;
  }

  /** The newest first. */
  get all(): Job[] {
    return [...this.#jobs.values()].sort((a, b) => b.record.startedMs - a.record.startedMs);
  }

  find(id: string): Job | undefined {
    return this.#jobs.get(id);
  }

  /** Gives the job once it is stored and planned. One that cannot be planned is refused, and leaves nothing behind. */
  async submit(wanted: Pick<JobSpec, 'source'> & Partial<JobSpec>): Promise<Job> {
    this.#requireRoom();
    const record = newRecord(newJobId(), 'name' in wanted.source ? wanted.source.name : 'job');
    const folder = this.#folderOf(record.id);
    const order = {
      source: wanted.source,
      cwd: wanted.cwd ?? process.cwd(),
      stateFolder: wanted.stateFolder ?? join(folder, 'state'),
      deadLetterFolder: wanted.deadLetterFolder ?? join(folder, 'dead-letters'),
    };
    await store(folder, 'order', order);
    await store(folder, 'record', record);
    const job = this.#keep(new Job(order, record));
    job.start();
    await job.until(() => job.state !== 'INITIALIZING', planningMsMax);
    if (job.state !== 'FAILED' || record.outline.steps.length > 0) return job;
    this.#jobs.delete(job.id);
    await this.#writes;
    await rm(folder, { recursive: true, force: true });
    throw new FreshetError(record.failures[0].text);
  }

  /** A query's rows come as the job's `rows` events. It is not stored, because its reader would not be there. */
  query(graph: JobGraph): Job {
    this.#requireRoom();
    const record = { ...newRecord(newJobId(), 'collect'), outline: outlineOf(graph) };
    const deadLetterFolder = join(this.folder, 'dead-letters', record.id);
    const job = new Job({ source: { graph }, cwd: process.cwd(), deadLetterFolder }, record);
    const endedQueries = this.all.filter(({ ended, order }) => ended && !order.stateFolder);
    for (const { id } of endedQueries.slice(endedQueriesKept)) this.#jobs.delete(id);
    this.#jobs.set(job.id, job);
    job.start();
    return job;
  }

  /** Gives the savepoint's path. */
  async savepoint(job: Job, { folder, ending, drain = false }: SavepointRequest): Promise<string> {
    const { settings } = job.record.outline;
    const configured = settings['execution.checkpointing.savepoint-dir'] ?? settings['state.savepoints.dir'];
    const chosen = (folder ?? configured ?? this.savepointFolder).replace(/^file:(\/\/)?/, '');
    const name = `savepoint-${job.id.slice(0, 6)}-${randomBytes(6).toString('hex')}`;
    const path = /^s3[an]?:/.test(chosen)
      ? `${chosen.replace(/\/+$/, '')}/${name}`
      : resolve(job.order.cwd, chosen, name);
    await job.savepoint(path, ending, drain);
    return path;
  }

  /** Stops every job at a checkpoint, from which the next `open` goes on. */
  async close(): Promise<void> {
    await Promise.all(this.all.map((job) => job.suspend()));
    await this.#writes;
    await this.#unlock();
  }

  async #recover(id: string): Promise<void> {
    try {
      const { order, record } = await readStoredJob(this.#folderOf(id));
      const job = this.#keep(new Job(order, record));
      if (job.state === 'CANCELLING') await job.cancel();
      else if (!job.ended) job.restart();
    } catch (error) {
      this.#warn(`The job in ${this.#folderOf(id)} is left as it is, because it cannot be read. ${messageOf(error)}`);
    }
  }

  #keep(job: Job): Job {
    this.#jobs.set(job.id, job);
    return job.on('state', () => {
      const write = () => store(this.#folderOf(job.id), 'record', job.record);
      this.#writes = this.#writes.then(write).catch((error) => this.#warn(messageOf(error)));
    });
  }

  #folderOf(id: string): string {
    return join(this.folder, 'jobs', id);
  }

  #requireRoom(): void {
    if (this.all.filter((job) => !job.ended).length < runningJobsMax) return;
    throw new FreshetError(`${runningJobsMax} jobs are running, which is the limit.`, { hint: 'Cancel one first.' });
  }
}
