import { setMaxListeners } from 'node:events';
import { openFileStore } from '../connectors/filesystem/file-store.ts';
import { publishFile } from '../connectors/filesystem/publish-file.ts';
import { realServices } from '../connectors/real-services.ts';
import type { Services } from '../connectors/services.ts';
import { Connections } from '../runtime/connections.ts';
import type { JobGraph } from '../runtime/job-graph.ts';
import { withProgram } from '../runtime/program.ts';
import type { Counters } from '../runtime/tally.ts';
import type { Batch } from '../types/batch.ts';
import { type Checkpoints, type Connect, noCheckpoints } from './checkpoints.ts';
import { LocalRun } from './local-run.ts';
import type { MemoryGauge } from './memory-watch.ts';
import type { ThreadTuning } from './threads/threads.ts';
import type { RunWatcher } from './watcher.ts';

export interface RunOptions {
  /** Where to keep checkpoints. With one, a run goes on where the last one stopped. */
  readonly stateFolder?: string;
  /** Where to write a savepoint when the run stops or its input ends. The last windows then stay open. */
  readonly savepoint?: string;
  /** Where records that are set aside go. */
  readonly deadLetterFolder?: string;
  /** Stops the job cleanly: it commits, and finishes its open files. */
  readonly signal?: AbortSignal;
  readonly onResult?: (batch: Batch) => void;
  /** Awaited between batches, so that a slow reader of results slows the job. */
  readonly whenResultsTaken?: () => Promise<void> | undefined;
  /** Called several times a second while the job is busy. */
  readonly onProgress?: (counters: Counters) => void;
  /** Hears each warning once. */
  readonly notice?: (text: string) => void;
  readonly watcher?: RunWatcher;
  readonly services?: Services;
  readonly memoryGauge?: MemoryGauge;
  readonly threadTuning?: Partial<ThreadTuning>;
}

export interface RunOutcome {
  /** False if the job was stopped before its input ended. */
  readonly finished: boolean;
  /** True if it went on from a checkpoint. */
  readonly resumed: boolean;
  /** Of this run and those that it went on from. */
  readonly counters: Counters;
}

export const defaultDeadLetterFolder = 'dead-letters';

const noticesKeptMax = 10_000;

function onceEach(notice: RunOptions['notice']): (text: string) => void {
  const said = new Set<string>();
  return (text) => {
    if (!said.has(text)) notice?.(text);
    // Some name a file, and a watched folder has no end of those.
    if (said.size >= noticesKeptMax) said.clear();
    said.add(text);
  };
}

/** Runs a job in this process, until its input ends or the signal stops it. */
export function runJob(graph: JobGraph, options: RunOptions = {}): Promise<RunOutcome> {
  const over = new AbortController();
  // Many calls may be waiting to try again at once.
  setMaxListeners(0, over.signal);
  const services = withProgram({ ...(options.services ?? realServices()), signal: over.signal }, graph);
  return runWith(services, graph, options).finally(() => over.abort());
}

async function runWith(services: Services, graph: JobGraph, options: RunOptions): Promise<RunOutcome> {
  const { stateFolder, savepoint, deadLetterFolder = defaultDeadLetterFolder } = options;
  const notice = onceEach(options.notice);
  const writeDeadLetters = async (fileName: string, content: Uint8Array) => {
    const store = await openFileStore(deadLetterFolder, services);
    await publishFile(store, fileName, content);
  };
  const connect: Connect = (record) => new Connections({ record, services, writeDeadLetters });
  const runOn = (checkpoints: Checkpoints) =>
    LocalRun.run({ ...options, graph, checkpoints, notice }).finally(() => checkpoints.connections.close());
  if (!stateFolder && !savepoint && !graph.settings.recoveryPath)
    return runOn(noCheckpoints(graph, services.nowMs(), connect));

  const { StateFolder } = await import('./state-folder.ts');
  const { requireNoSavepoint, writeSavepoint } = await import('../runtime/snapshot/savepoint.ts');
  if (savepoint) await requireNoSavepoint(savepoint, services);
  return StateFolder.use(stateFolder, { services, notice }, async (folder) => {
    const outcome = await runOn(await folder.checkpointsFor(graph, connect));
    if (savepoint) await writeSavepoint(await folder.snapshot(), savepoint, services);
    return outcome;
  });
}
