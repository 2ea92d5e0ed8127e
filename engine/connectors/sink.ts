import type { OperatorContext } from '../operators/operator.ts';
import type { Batch } from '../types/batch.ts';
import type { MetadataColumn } from '../types/table.ts';
import type { Key } from '../types/value.ts';
import type { Services } from './services.ts';

export interface JobTime {
  readonly timeZone: string;
  /** Whether the job's event time is a TIMESTAMP_LTZ, and not a wall clock. */
  readonly hasInstantWatermark: boolean;
}

export interface SinkRequest extends JobTime {
  /** Each row holds these after the table's physical columns. */
  readonly metadata: readonly MetadataColumn[];
  readonly overwrite: boolean;
  readonly staticPartition: Readonly<Record<string, string>>;
  readonly checkpointIntervalMs: number | undefined;
  readonly services: Services;
}

/**
 * A sink works in two halves. Its writers decide what is to be written, and that is committed as effects.
 * Only then are the effects published. So nothing is visible before its commit.
 */
export interface Sink<Effect = unknown> {
  /** Makes the writer of one partition. */
  writer(context: WriterContext): Promise<SinkWriter<Effect>>;
  /**
   * Makes the one writer that takes what all the others emit, if the traits ask for it. Their rows and
   * watermarks reach it only after the effects of the same commit are published.
   */
  committer?(context: WriterContext): Promise<SinkWriter<Effect>>;
  /**
   * Makes one commit's effects visible, in order. It may be repeated, even after later commits were published.
   * Rows that the server will never take go to one call of `reject`, which throws or sets them aside.
   */
  publish(
    effects: readonly Effect[],
    commit: CommitId,
    reject: (rows: readonly Rejection[]) => Promise<void>,
  ): Promise<void>;
  /** Throws if the table cannot be reached. It writes nothing. Absent, opening the sink has shown that. */
  check?(): Promise<unknown>;
  close?(): Promise<void>;
}

export interface CommitId {
  /** The writer's name. */
  readonly writer: string;
  readonly generation: number;
  /** Rises with each commit of the writer's partition. */
  readonly epoch: number;
  /** A time at which no later commit had been made. It is absent when no other process can make one. */
  readonly latestAtMs?: number;
}

export interface Rejection {
  /** The server's own words. */
  readonly reason: string;
  /** The row as it was sent. */
  readonly row: Readonly<Record<string, string | null>>;
}

export interface WriterContext extends OperatorContext {
  /** Fit for a file name, and shared with no other writer of any job, run or partition. */
  readonly name: string;
  /** What `name` starts with for all the writers of this sink in this job. */
  readonly jobName: string;
  /** Brings keys of the writer's state into memory, to be read before the next commit. The key null always is. */
  load(keys: readonly Key[]): Promise<void>;
}

export interface SinkWriter<Effect = unknown> {
  write(batch: Batch): void;
  /** Called before each commit. `watermarkMs` is `endOfTime` once the input has ended. */
  takeEffects(moment: { readonly watermarkMs: number; readonly stopping: boolean }): Promise<Effect[]>;
  /** When, by the clock, it will next have effects. */
  readonly dueMs?: number | undefined;
  /** The watermark at which it will next have effects. */
  readonly awaitedWatermarkMs?: number | undefined;
  /** Set when it holds so much that a commit should not wait for its time. */
  readonly full?: boolean;
  /** What it holds back and until when, a sentence each. */
  waits?(): string[];
}
