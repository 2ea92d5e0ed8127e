// What the main thread and the others tell each other.
import type { DivisibleSplit } from '../../connectors/source.ts';
import type { FilePosition } from '../../formats/format.ts';
import type { JobRecord } from '../../runtime/checkpoint/job-record.ts';
import type { Counters, DeadLetter, Flaw } from '../../runtime/graph/counters.ts';
import type { Place } from '../../support/errors.ts';
import type { ThreadPlan } from './division.ts';
import type { PackedBatches } from './packed-batches.ts';

/** A block is the batches after the first position at or past `start`, up to the first at or past `end`. */
export interface BlockTask {
  readonly sourceId: string;
  readonly split: DivisibleSplit;
  readonly start: number;
  readonly end: number;
  /** The thread stops short once it has so much to hand over. */
  readonly outputBytesMax: number;
}

export type ToThread =
  | { readonly kind: 'share'; readonly record: JobRecord; readonly share: ThreadPlan }
  | { readonly kind: 'read'; readonly task: BlockTask };

export interface UnreadRecord {
  readonly bytes: Uint8Array;
  readonly message: string;
  readonly at: Place | undefined;
}

export interface FlawedRecord {
  readonly message: string;
  readonly hint: string | undefined;
  readonly at: Place | undefined;
}

/** Rows for an input of one of the main thread's nodes. */
export interface BlockOutput {
  readonly to: string;
  readonly input: number;
  readonly frame: number;
}

export interface Rejects {
  readonly counters: Counters;
  readonly unread: readonly UnreadRecord[];
  /** The first of each kind. */
  readonly flaws: ReadonlyMap<Flaw, FlawedRecord>;
  readonly deadLetters: readonly DeadLetter[];
}

/** What came of one batch of the file. */
export interface BlockBatch {
  readonly position: FilePosition;
  readonly watermarkMs: number;
  /** Set while rows up to the position are held in a combiner, so that no checkpoint may be taken. */
  readonly holdsRows: boolean;
  readonly deliveries: readonly BlockOutput[];
  readonly rowsRead: number;
  /** Absent when there are none, since each object that is sent has its cost. */
  readonly rejects: Rejects | undefined;
}

/** Its lines are counted from wherever the thread began, and only the main thread knows how far in that was. */
export interface Block {
  /** Where the thread took the block to start. It is a guess, until the reading before it has ended just there. */
  readonly from: FilePosition | undefined;
  readonly steps: readonly BlockBatch[];
  readonly frames: PackedBatches;
  readonly notices: readonly string[];
  /** For each node that the thread ran. */
  readonly rowCounts: readonly { readonly id: string; readonly rowsIn: number; readonly rowsOut: number }[];
  readonly outputBytes: number;
  readonly stoppedShort: boolean;
}
