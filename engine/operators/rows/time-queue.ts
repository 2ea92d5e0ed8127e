import type { Batch } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { type OperatorContext, rejectRow } from '../operator.ts';
import type { TimeOrder } from '../specs.ts';
import { RowList } from './row-list.ts';
import { RowTime } from './row-time.ts';

/** Takes rows that tie in the order, which are fit to be kept. */
export type Deliver = (key: Key, peers: readonly Row[], timeMs: number) => void;

/** Lets the rows of an idle key wait longer, for an owner that can emit nothing for fewer than `rowCountMin`. */
export interface IdleKeyDelay {
  readonly rowCountMin: number;
  readonly waitMs: number;
  isIdle(key: Key): boolean;
}

/** Patient timers are rounded up to this share of the wait, so that many share a time. */
const roundingShare = 1 / 4;

const noRows: readonly Row[] = [];

/**
 * Hands over each key's rows in order of time. In event time they wait in state for the watermark, with a timer
 * for the first of them, and late ones are dropped. In processing time they go at once, one by one.
 */
export class TimeQueue {
  readonly time: RowTime;
  readonly #context: OperatorContext;
  readonly #waiting: RowList;
  readonly #keep: (row: Row) => Row;
  readonly #deliver: Deliver;
  readonly #idleKeyDelay: IdleKeyDelay | undefined;

  constructor(
    { types, time, thenBy }: TimeOrder,
    context: OperatorContext,
    deliver: Deliver,
    idleKeyDelay?: IdleKeyDelay,
  ) {
    this.time = new RowTime(time, context);
    this.#context = context;
    this.#waiting = new RowList(context.state, 'waiting', { types, orderBy: [this.time.sortKey, ...thenBy] });
    this.#keep = this.time.keeper(types);
    this.#deliver = deliver;
    this.#idleKeyDelay = idleKeyDelay;
  }

  /** Rows up to `lateMs` are late. Any other that is behind the watermark waits for the next. */
  onBatch({ rows }: Batch, keys: readonly Key[], lateMs = this.#context.watermarkMs): void {
    if (this.time.domain === 'processing') {
      const kept = rows.map((row) => this.#keep(row));
      const order = [...kept.keys()].sort((a, b) => this.#waiting.compare(kept[a], kept[b]));
      for (const index of order) this.#deliver(keys[index], [kept[index]], this.#context.nowMs);
      return;
    }
    for (let i = 0; i < rows.length; i++) {
      try {
        if (this.time.ofNew(rows[i]) <= lateMs) this.#context.late(rows[i]);
        else this.#add(keys[i], this.#keep(rows[i]));
      } catch (error) {
        rejectRow(this.#context, rows[i], error);
      }
    }
  }

  onTimer(key: Key, timeMs: number): void {
    const due = this.takeDue(key, timeMs);
    // A timer that finds nothing due is a repeat, and another is already set.
    if (due.length === 0) return;
    for (let first = 0, next = 1; first < due.length; first = next++) {
      while (next < due.length && this.#waiting.compare(due[first], due[next]) === 0) next++;
      this.#deliver(key, due.slice(first, next), this.time.ofKept(due[first]));
    }
    this.awaitRest();
  }

  /** For an owner that takes a timer's rows all at once. If there are any, it must then call `awaitRest`. */
  takeDue(key: Key, timeMs: number): readonly Row[] {
    const waiting = this.#waiting.of(key);
    if (!this.#isDue(waiting.first, timeMs)) return noRows;
    if (this.#isDue(waiting.last, timeMs)) {
      const all = waiting.toArray();
      waiting.clear();
      return all;
    }
    const due = [waiting.shift()];
    while (this.#isDue(waiting.first, timeMs)) due.push(waiting.shift());
    return due;
  }

  /** Sets the timer for the rows that `takeDue` left. */
  awaitRest(): void {
    if (!this.#waiting.isEmpty) this.time.setTimer(this.#waiting.key, this.#wakeMs());
  }

  #isDue(row: Row | undefined, timeMs: number): boolean {
    return row !== undefined && this.time.ofKept(row) <= timeMs;
  }

  #add(key: Key, row: Row): void {
    const rowCountMin = this.#idleKeyDelay?.rowCountMin ?? 1;
    const position = this.#waiting.of(key).insert(row, rowCountMin);
    // Only a row among the first few can bring the time to wake forward.
    if (position === 0 || (position < rowCountMin && this.#waiting.at(rowCountMin - 1) !== undefined))
      this.time.setTimer(key, Math.max(this.#wakeMs(), this.#context.watermarkMs + 1));
  }

  #wakeMs(): number {
    const waiting = this.#waiting;
    const idleKeyDelay = this.#idleKeyDelay;
    const firstMs = this.time.ofKept(waiting.first as Row);
    if (idleKeyDelay === undefined || !idleKeyDelay.isIdle(waiting.key)) return firstMs;
    const enough = waiting.at(idleKeyDelay.rowCountMin - 1);
    if (enough !== undefined) return this.time.ofKept(enough);
    const stepMs = Math.ceil(idleKeyDelay.waitMs * roundingShare);
    return Math.ceil((firstMs + idleKeyDelay.waitMs) / stepMs) * stepMs;
  }
}
