import { compileKeep } from '../../expr/keep.ts';
import type { PackedState } from '../../state/state.ts';
import { type Batch, isRetraction, kindAt, RowKind } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { isFull, type Operator, type OperatorContext, type RowsTaken, type TimerOutcome } from '../operator.ts';
import { compileRowsEncoder } from '../rows/row-encoders.ts';
import { pageRowsMax, RowList } from '../rows/row-list.ts';
import { compileWidening } from '../rows/shapes.ts';
import type { TopNSpec } from '../specs.ts';
import { releaseTimeOf } from '../window/clock.ts';

/**
 * Top-N, LIMIT on updating rows, and the sort of batch mode. It stores each key's rows in order: all of them if they
 * can be retracted, and otherwise only the top. With a release it emits them once and forgets them. Without, it emits
 * each change: of every rank that moved if ranks are emitted, and otherwise only of the rows that enter and leave.
 */
export class TopN implements Operator {
  readonly #spec: TopNSpec;
  readonly #context: OperatorContext;
  readonly #rows: RowList;
  /** Holds the lists, if they never outgrow one page. */
  readonly #packed: PackedState<Row[]> | undefined;
  readonly #keep: (row: Row) => Row;
  readonly #withRank: (row: Row, rank: number) => Row;
  readonly #releaseMs: ((row: Row) => number) | undefined;

  constructor(spec: TopNSpec, context: OperatorContext) {
    this.#spec = spec;
    this.#context = context;
    const isShort = !spec.retracts && spec.end < pageRowsMax;
    this.#packed = isShort ? context.state.packed<Row[]>('rows', compileRowsEncoder(spec.types)) : undefined;
    this.#rows = new RowList(context.state, 'rows', spec, this.#packed);
    this.#keep = compileKeep(spec.types);
    this.#withRank = spec.emitsRank ? compileWidening(spec.types.length, 1) : (row) => row;
    this.#releaseMs = spec.release && releaseTimeOf(spec.release, context);
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): RowsTaken {
    let i = 0;
    for (; i < batch.rows.length && !isFull(this.#context.output); i++) {
      const row = batch.rows[i];
      const { isEmpty } = this.#rows.of(keys[i]);
      if (this.#releaseMs !== undefined && isEmpty) {
        const releaseMs = this.#releaseMs(row);
        if (releaseMs <= this.#context.watermarkMs) {
          this.#context.late(row);
          continue;
        }
        this.#context.state.timers.set('event', keys[i], releaseMs);
      }
      if (isRetraction(kindAt(batch, i))) this.#remove(row);
      else this.#insert(keys[i], row);
    }
    this.#packed?.packUnused(i);
    return i;
  }

  onTimer(key: Key): TimerOutcome {
    const { offset, end, emitsRank, retracts } = this.#spec;
    const { output } = this.#context;
    const list = this.#rows.of(key);
    // Where all that is stored goes out as it is, what is left of the list says how far a long one has come.
    const emitsAll = offset === 0 && !emitsRank && (!retracts || end === Infinity);
    while (emitsAll && list.pageCount > 1) {
      for (const row of list.shiftPage()) output.insert(row);
      if (isFull(output)) return 'unfinished';
    }
    const rows = list.toArray();
    for (let i = offset; i < end && i < rows.length; i++) output.insert(this.#withRank(rows[i], i + 1));
    list.clear();
  }

  #insert(key: Key, row: Row): void {
    const { offset, end, retracts, newestFirst, release } = this.#spec;
    const rows = this.#rows;
    const worst = retracts || end === Infinity ? undefined : rows.at(end - 1);
    if (worst !== undefined) {
      const order = rows.compare(row, worst);
      if (order > 0 || (order === 0 && !newestFirst)) return;
    }
    const isSoonPacked = this.#packed !== undefined && !this.#packed.isResident(key);
    const position = rows.insert(isSoonPacked ? row : this.#keep(row), release ? 0 : end);
    if (!release && position < end) this.#emitMove(Math.max(position, offset), (at) => rows.at(at + 1), 'down');
    if (worst !== undefined) rows.pop();
  }

  #remove(row: Row): void {
    const { offset, end, release } = this.#spec;
    const rows = this.#rows;
    const position = rows.remove(row, release ? 0 : end);
    if (release || position < 0 || position >= end) return;
    this.#emitMove(Math.max(position, offset), (at) => (at === position ? row : rows.at(at - 1)), 'up');
  }

  /** The rows from position `from` on have moved by one. `rowBefore` gives what a position held until now. */
  #emitMove(from: number, rowBefore: (position: number) => Row | undefined, direction: 'up' | 'down'): void {
    const { offset, end, emitsRank } = this.#spec;
    const { output } = this.#context;
    if (emitsRank || end - offset === 1) {
      for (let position = from; position < end; position++) {
        const before = rowBefore(position);
        const after = this.#rows.at(position);
        if (before) output.add(after ? RowKind.updateBefore : RowKind.delete, this.#withRank(before, position + 1));
        if (after) output.add(before ? RowKind.updateAfter : RowKind.insert, this.#withRank(after, position + 1));
        if (!before || !after) return;
      }
      return;
    }
    const left = rowBefore(direction === 'up' ? from : end - 1);
    const entered = this.#rows.at(direction === 'up' ? end - 1 : from);
    if (left) output.add(RowKind.delete, left);
    if (entered) output.insert(entered);
  }
}
