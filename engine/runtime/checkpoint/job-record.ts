import { decodeValueEnvelope, encodeValueEnvelope } from '../../state/encoding/envelope.ts';
import { invariant } from '../../support/errors.ts';
import type { JobGraph } from '../graph/job-graph.ts';
import type { CheckpointStore } from './store.ts';

/** Where a generation starts in a stream. */
export interface FirstShards {
  /** Those with no parent to wait for. Every other shard that is still to be read descends from them. */
  readonly roots: readonly string[];
  /** Parents that had expired or been read to their end, and so are not waited for. */
  readonly past: readonly string[];
  /** What `latest` means for this source. */
  readonly startedMs: number;
  /** The position that a shard has before its first step, where the source has fixed one. */
  readonly starts?: ReadonlyMap<string, string | undefined>;
  /** The time that a reset has put in the place of the table's own start. 0 is the oldest record. */
  readonly fromMs?: number | undefined;
  /** Present in a generation that replays: the last record of each shard that earlier ones may have acknowledged. */
  readonly delivered?: ReadonlyMap<string, string> | undefined;
}

/** Where a reset takes a job back to. The time 0 is the oldest record. */
export type ResetPoint = (
  | { readonly kind: 'time'; readonly ms: number }
  | { readonly kind: 'savepoint'; readonly path: string }
) & {
  /** Lets an embedded job's sinks write beside the files that they have. */
  readonly keepsFiles?: boolean | undefined;
};

/** A plan with state laid out for it. Each change of layout makes a new one, with a higher number. */
export interface Generation {
  readonly generation: number;
  readonly graph: JobGraph;
  /** For each source that a mapping delivers. It is empty for a job in one process. */
  readonly shards: ReadonlyMap<string, FirstShards>;
}

/** Stops a job, so that its state stands still. */
export interface Pause {
  /** The revision at which it was placed. A head that is frozen by it carries this. */
  readonly id: number;
  /** True once every partition is frozen, with every frame applied and every outbox published. */
  readonly frozen: boolean;
  /** The generation that is being filled, and from where. */
  readonly next?: Generation & { readonly from: 'state' | 'positions' | 'savepoint' | ResetPoint };
}

/** What is decided for the job as a whole. It says which plan runs, whatever plan a function was deployed with. */
export interface JobRecord extends Generation {
  /** Random, so that files and messages of two jobs never meet. */
  readonly id: string;
  /** Counts the record's writes, from 1. */
  readonly revision: number;
  readonly startedMs: number;
  /** What a user has asked for. A pause lasts until it is taken back. */
  readonly wanted: 'pause' | 'reset' | null;
  /** For a reset that reads the input again. */
  readonly resetTo?: ResetPoint | undefined;
  readonly hold: Pause | null;
  /** Why the plan that was last deployed is not running. */
  readonly refusal: string | null;
  /** Set when that is a table which could not be reached, so that the plan is tried again. */
  readonly refusalMayPass?: boolean;
  /** The hash of that plan. Any other that is deployed is judged anew. */
  readonly refusedPlan: string | null;
  /** Stands for the last deploy that was told to fail, so that its rollback can be known. */
  readonly failedDeploy?: string;
  /** Partitions of earlier generations, whose state the sweep has yet to delete. */
  readonly retired: readonly { readonly partition: string; readonly sinceMs: number }[];
  /** In a state folder: whether there has been a commit, so that a missing head is a lost one. Absent, it is not known. */
  readonly hasCommitted?: boolean;
}

export function firstRecord(first: Pick<JobRecord, 'id' | 'startedMs' | 'graph'> & Partial<JobRecord>): JobRecord {
  return {
    revision: 1,
    generation: 1,
    shards: new Map(),
    wanted: null,
    hold: null,
    refusal: null,
    refusedPlan: null,
    retired: [],
    ...first,
  };
}

/** A record holds a whole plan, and is read far more often than it changes. */
let last: { envelope: Uint8Array; record: JobRecord } | undefined;

export async function readJobRecord(store: CheckpointStore): Promise<JobRecord | undefined> {
  const envelope = await store.readJob();
  if (!envelope) return undefined;
  if (last && Buffer.compare(last.envelope, envelope) === 0) return last.record;
  const record = decodeValueEnvelope<JobRecord>(envelope, "The job's record");
  last = { envelope, record };
  return record;
}

/** Writes the next revision, unless someone else has. Gives the record as it then stands, whoever wrote it. */
export async function writeJobRecord(store: CheckpointStore, record: JobRecord): Promise<JobRecord> {
  await store.writeJob(record.revision, encodeValueEnvelope(record));
  const current = await readJobRecord(store);
  invariant(current, "the job's record was written and cannot be read");
  return current;
}

export function revise(store: CheckpointStore, record: JobRecord, changes: Partial<JobRecord>): Promise<JobRecord> {
  return writeJobRecord(store, { ...record, ...changes, revision: record.revision + 1 });
}

export async function openJobRecord(store: CheckpointStore, propose: () => Promise<JobRecord>): Promise<JobRecord> {
  return (await readJobRecord(store)) ?? writeJobRecord(store, await propose());
}
