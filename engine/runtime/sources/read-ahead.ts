import type { Position, SourceBatch } from '../../connectors/source.ts';
import type { Dataflow } from '../dataflow/dataflow.ts';
import type { RowCounter } from '../graph/counters.ts';

/** A source's batch that has already been through the job's first steps. */
export interface WorkedBatch {
  readonly position: Position;
  /** Set when some rows up to the position come only with a later batch. That one is sure to come at once. */
  readonly holdsRows: boolean;
  /** Hands on what came of the rows, and gives the watermark that they allow. */
  feed(dataflow: Dataflow, counter: RowCounter): Promise<number>;
}

export interface SplitRead {
  readonly splitId: string;
  readonly after: Position | undefined;
  readonly signal: AbortSignal;
  /** The first few of the splits that will be read next, in order. */
  upcoming(): readonly string[];
  /** The highest watermark of the source so far. */
  highestMs(): number;
}

/** Reads in the place of a source whose splits are read one after another. */
export interface ReadAhead {
  read(read: SplitRead): AsyncIterable<SourceBatch | WorkedBatch>;
}
