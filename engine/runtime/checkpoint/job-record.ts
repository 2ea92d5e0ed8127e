import { sealValue, unsealValue } from '../../state/encoding/envelope.ts';
import { FreshetError, invariant } from '../../types/errors.ts';
import { inputsOf, type JobGraph } from '../job-graph.ts';
import type { CheckpointStore } from './store.ts';

/** The shards of a stream when the job first started. */
export interface FirstShards {
  /** Those with no parent to wait for. Every other shard descends from them. */
  readonly roots: readonly string[];
  /** Parents that had already expired, and so never will be read. */
  readonly expired: readonly string[];
}

/** What is decided once for a job, by whoever starts first. */
export interface JobRecord {
  /** Random, so that files and messages of two jobs never meet. */
  readonly id: string;
  readonly generation: number;
  readonly startedMs: number;
  /** The label of each node that has a position or state, by id. */
  readonly keepers: ReadonlyMap<string, string>;
  /** Absent for a job that runs in one process. */
  readonly deployment?: {
    /** Describes the stages, their parallelism and the rows between them. */
    readonly layout: string;
    readonly shards: ReadonlyMap<string, FirstShards>;
  };
}

export function keepersOf(graph: JobGraph): Map<string, string> {
  const keepers = graph.nodes.filter(
    (node) => node.kind === 'source' || node.kind === 'sink' || inputsOf(node).some((edge) => edge.key),
  );
  return new Map(keepers.map((node) => [node.id, node.label]));
}

export async function readJobRecord(store: CheckpointStore): Promise<JobRecord | undefined> {
  const sealed = await store.readJob();
  return sealed && unsealValue<JobRecord>(sealed, "The job's record");
}

export async function openJobRecord(store: CheckpointStore, propose: () => Promise<JobRecord>): Promise<JobRecord> {
  const existing = await readJobRecord(store);
  if (existing) return existing;
  await store.createJob(sealValue(await propose()));
  const winner = await readJobRecord(store);
  invariant(winner, "the job's record was written and cannot be read");
  return winner;
}

/** A job never drops state, or starts on state that it cannot use, without being told to. */
export function requireSameKeepers(record: JobRecord, graph: JobGraph, hint: string): void {
  const now = keepersOf(graph);
  const lost = [...record.keepers].filter(([id]) => !now.has(id)).map(([, label]) => `\n  - ${label}`);
  if (lost.length === 0) return;
  throw new FreshetError(`The job has changed, and would lose the stored state of:${lost.join('')}`, { hint });
}
