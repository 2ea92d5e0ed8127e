import type { FilePosition } from '../../formats/format.ts';
import type { Dataflow } from '../../runtime/dataflow/dataflow.ts';
import type { RowCounter } from '../../runtime/graph/counters.ts';
import type { WorkedBatch } from '../../runtime/sources/read-ahead.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import type { Batch } from '../../types/batch.ts';
import type { Block, BlockBatch, Rejects } from './block.ts';
import { BatchUnpacker } from './packed-batches.ts';

/** A block that is known to start where the reading stands, and so has its true line numbers. */
export class TakenBlock {
  readonly #block: Block;
  readonly #tableName: string;
  readonly #frames: BatchUnpacker;
  readonly #lineShift: number;

  constructor(block: Block, from: FilePosition | undefined, tableName: string) {
    this.#block = block;
    this.#tableName = tableName;
    this.#frames = new BatchUnpacker(block.frames);
    this.#lineShift = (from?.line ?? 0) - (block.from?.line ?? 0);
  }

  *batches(): Iterable<WorkedBatch & { readonly position: FilePosition }> {
    for (const step of this.#block.steps) {
      const position = { ...step.position, line: step.position.line + this.#lineShift };
      yield { position, holdsRows: step.holdsRows, feed: (dataflow, counter) => this.#feed(step, dataflow, counter) };
    }
  }

  async #feed(step: BlockBatch, dataflow: Dataflow, counter: RowCounter): Promise<number> {
    if (step === this.#block.steps[0]) this.#report(dataflow, counter);
    if (step.rejects) this.#reject(step.rejects, counter);
    counter.counters.read += step.rowsRead;
    let last: { frame: number; batch: Batch } | undefined;
    for (const { to, input, frame } of step.deliveries) {
      if (last?.frame !== frame) last = { frame, batch: this.#frames.read(frame) };
      await dataflow.vertex(to).receive(input, last.batch);
    }
    return step.watermarkMs;
  }

  #report(dataflow: Dataflow, counter: RowCounter): void {
    for (const text of this.#block.notices) counter.notice(text);
    for (const { id, rowsIn, rowsOut } of this.#block.rowCounts) {
      dataflow.vertex(id).rowsIn += rowsIn;
      dataflow.vertex(id).rowsOut += rowsOut;
    }
  }

  #shifted(at: Place | undefined): Place | undefined {
    return at?.line ? { ...at, line: at.line + this.#lineShift } : at;
  }

  #reject(rejects: Rejects, counter: RowCounter): void {
    for (const { bytes, message, at } of rejects.unread) {
      counter.listener(this.#tableName).bad({ bytes, error: new FreshetError(message, { at: this.#shifted(at) }) });
    }
    for (const [flaw, { message, hint, at }] of rejects.flaws)
      counter.explainFirst(this.#tableName, flaw, () => new FreshetError(message, { hint, at: this.#shifted(at) }));
    counter.add(rejects);
  }
}
