import { openFileStore } from '../connectors/filesystem/file-store.ts';
import { realServices } from '../connectors/real-services.ts';
import type { Services } from '../connectors/services.ts';
import { Connections } from '../runtime/connections.ts';
import type { JobGraph } from '../runtime/job-graph.ts';
import type { Counters } from '../runtime/tally.ts';
import type { Batch } from '../types/batch.ts';
import { folderCheckpoints, noCheckpoints } from './checkpoints.ts';
import { LocalRun } from './local-run.ts';

export interface RunOptions {
  /** Where to keep checkpoints. With one, a run goes on where the last one stopped. */
  readonly stateFolder?: string;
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
  readonly services?: Services;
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

function onceEach(notice: RunOptions['notice']): (text: string) => void {
  const said = new Set<string>();
  return (text) => {
    if (!said.has(text)) notice?.(text);
    said.add(text);
  };
}

/** Runs a job in this process, until its input ends or the signal stops it. */
export async function runJob(graph: JobGraph, options: RunOptions = {}): Promise<RunOutcome> {
  const { stateFolder: folder, deadLetterFolder = defaultDeadLetterFolder, services = realServices() } = options;
  const notice = onceEach(options.notice);
  const nowMs = services.nowMs();
  const checkpoints = folder ? await folderCheckpoints(graph, { folder, nowMs, notice }) : noCheckpoints(graph, nowMs);
  const writeDeadLetters = async (fileName: string, content: Uint8Array) => {
    const store = await openFileStore(deadLetterFolder, services);
    await store.create(fileName, content);
  };
  const connections = new Connections({ graph, record: checkpoints.record, services, writeDeadLetters });
  try {
    return await LocalRun.run({ ...options, graph, checkpoints, connections, notice });
  } finally {
    await connections.close().finally(() => checkpoints.close());
  }
}
