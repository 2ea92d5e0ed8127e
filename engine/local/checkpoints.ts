import { randomBytes } from 'node:crypto';
import { getHeapStatistics } from 'node:v8';
import { type JobRecord, keepersOf, openJobRecord, requireSameKeepers } from '../runtime/checkpoint/job-record.ts';
import { Journal } from '../runtime/checkpoint/journal.ts';
import type { Outbox } from '../runtime/checkpoint/outbox.ts';
import type { JobGraph } from '../runtime/job-graph.ts';
import type { ReadProgress } from '../runtime/sources/source-reader.ts';
import type { Counters } from '../runtime/tally.ts';
import { BlobCache } from '../state/blobs.ts';
import { PartitionState } from '../state/partition-state.ts';
import type { TreeShape } from '../state/tree/range.ts';
import { lockFolder } from './folder-lock.ts';
import { FolderStore } from './folder-store.ts';

/** An embedded job runs as one partition, with this name. */
export const wholeJob = 'whole';

/** What the embedded host stores in its head. */
export interface LocalProgress {
  readonly sources: Map<string, ReadProgress>;
  watermarks: ReadonlyMap<string, number>;
  readonly counters: Counters;
}

export type Deliver = (outbox: Outbox, epoch: number) => Promise<void>;

/** Commits to a state folder, or, with none, only publishes. */
export interface Checkpoints {
  readonly record: JobRecord;
  readonly durable: boolean;
  /** Finishes what the last run left undone, and gives how far it came. */
  recover(deliver: Deliver): Promise<LocalProgress | undefined>;
  openState(): PartitionState;
  commit(
    commit: { state: PartitionState; progress: LocalProgress; outbox: Outbox; clockMs: number },
    deliver: Deliver,
  ): Promise<void>;
  /** True when the state in memory should be dropped, to be read back as it is needed. */
  isTooLarge(state: PartitionState): boolean;
  close(): Promise<void>;
}

/** Commits are seconds apart and every blob is a file to sync, so blobs are larger than on AWS. */
const treeShape: TreeShape = { pageBytes: 1 << 20, bufferBytes: 8 << 20, childrenMax: 16, rootFragmentsMax: 8 };
const cacheBytes = 128 * 2 ** 20;

const newToken = () => randomBytes(6).toString('hex');

function newRecord(graph: JobGraph, nowMs: number): JobRecord {
  return { id: newToken(), generation: 1, startedMs: nowMs, keepers: keepersOf(graph) };
}

export function noCheckpoints(graph: JobGraph, nowMs: number): Checkpoints {
  let epoch = 0;
  return {
    record: newRecord(graph, nowMs),
    durable: false,
    recover: async () => undefined,
    openState: () => new PartitionState(),
    commit: ({ outbox }, deliver) => deliver(outbox, ++epoch),
    isTooLarge: () => false,
    close: async () => {},
  };
}

export async function folderCheckpoints(
  graph: JobGraph,
  { folder, nowMs, notice }: { folder: string; nowMs: number; notice: (text: string) => void },
): Promise<Checkpoints> {
  const unlock = await lockFolder(folder);
  try {
    const store = new FolderStore(folder);
    const record = await openJobRecord(store, async () => newRecord(graph, nowMs));
    requireSameKeepers(record, graph, `Undo the change, or start afresh with another state folder than ${folder}.`);
    const journal = new Journal<LocalProgress>(wholeJob, {
      store,
      cache: new BlobCache(cacheBytes),
      treeShape,
      newToken,
      notice,
    });
    const heapBytesMax = getHeapStatistics().heap_size_limit / 2;
    return {
      record,
      durable: true,
      async recover(deliver) {
        await journal.collectOrphans();
        await journal.publish(deliver);
        return journal.progress();
      },
      openState: () => journal.openState(),
      async commit(commit, deliver) {
        await journal.commit(commit);
        await journal.publish(deliver);
      },
      isTooLarge: (state) => state.estimatedHeapBytes > heapBytesMax,
      close: unlock,
    };
  } catch (error) {
    await unlock();
    throw error;
  }
}
