// A job's folder holds its order, which never changes, and its record, besides its state and its dead letters.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Stored } from '../../engine/state/encoding/codec.ts';
import { decodeValueEnvelope, encodeValueEnvelope } from '../../engine/state/encoding/envelope.ts';
import { writeAtomically } from '../../engine/support/files.ts';
import { emptyMetrics } from './job-plan.ts';
import type { JobSpec } from './protocol.ts';
import type { Checkpoint, Failure, JobMetrics, JobPlan, JobState, LateRow, Sample } from './views.ts';

export interface ServerJobRecord {
  readonly id: string;
  state: JobState;
  readonly startedMs: number;
  changedMs: number;
  /** How often it has gone on from its last checkpoint. */
  restarts: number;
  outline: JobPlan;
  picture: JobMetrics;
  samples: readonly Sample[];
  readonly checkpoints: Checkpoint[];
  readonly failures: Failure[];
  readonly lateRows: LateRow[];
  readonly log: string[];
}

export function newRecord(id: string, name: string): ServerJobRecord {
  const nowMs = Date.now();
  return {
    id,
    state: 'INITIALIZING',
    startedMs: nowMs,
    changedMs: nowMs,
    restarts: 0,
    outline: { name, mode: 'streaming', steps: [], outputs: [], settings: {} },
    picture: emptyMetrics(nowMs),
    samples: [],
    checkpoints: [],
    failures: [],
    lateRows: [],
    log: [],
  };
}

interface StoredJob {
  readonly order: JobSpec;
  readonly record: ServerJobRecord;
}

export function store<Part extends keyof StoredJob>(folder: string, part: Part, value: StoredJob[Part]): Promise<void> {
  return writeAtomically(join(folder, part), encodeValueEnvelope(value as unknown as Stored));
}

export async function readStoredJob(folder: string): Promise<StoredJob> {
  const read = async <Part extends keyof StoredJob>(part: Part) =>
    decodeValueEnvelope<StoredJob[Part]>(await readFile(join(folder, part)), `The job's ${part}`);
  return { order: await read('order'), record: await read('record') };
}
