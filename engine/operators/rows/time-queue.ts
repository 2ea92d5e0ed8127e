import type { Batch } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { type OperatorContext, rejectRow } from '../operator.ts';
import type { TimeOrder } from '../specs.ts';
import { RowList } from './row-list.ts';
import { RowTime } from './row-time.ts';

/** Takes rows that tie in the order, which are fit to be kept. */
export type Deliver = (key: Key, peers: readonly Row[], timeMs: number) => void;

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

  constructor({ types, time, thenBy }: TimeOrder, context: OperatorContext, deliver: Deliver) {
    this.time = new RowTime(time, context);
    this.#context = context;
    this.#waiting = new RowList(context.state, 'waiting', { types, orderBy: [this.time.sortKey, ...thenBy] });
    this.#keep = this.time.keeper(types);
    this.#deliver = deliver;
  }

  onBatch({ rows }: Batch, keys: readonly Key[]): void {
    if (this.time.domain === 'processing') {
      const kept = rows.map((row) => this.#keep(row));
      const order = [...kept.keys()].sort((a, b) => this.#waiting.compare(kept[a], kept[b]));
      for (const index of order) this.#deliver(keys[index], [kept[index]], this.#context.nowMs);
      return;
    }
    const { watermarkMs } = this.#context;
    for (let i = 0; i < rows.length; i++) {
      try {
        const timeMs = this.time.ofNew(rows[i]);
        if (timeMs <= watermarkMs) this.#context.late(rows[i]);
        else if (this.#waiting.of(keys[i]).insert(this.#keep(rows[i]), 1) === 0) this.time.setTimer(keys[i], timeMs);
      } catch (error) {
        rejectRow(this.#context, rows[i], error);
      }
    }
  }

  onTimer(key: Key, timeMs: number): void {
    const waiting = this.#waiting.of(key);
    let next = waiting.first;
    // A timer that finds nothing due is a repeat, and another is already set.
    if (next === undefined || this.time.ofKept(next) > timeMs) return;
    while (next !== undefined && this.time.ofKept(next) <= timeMs) {
      const peers = [waiting.shift()];
      for (next = waiting.first; next !== undefined && waiting.compare(peers[0], next) === 0; next = waiting.first) {
        peers.push(waiting.shift());
      }
      this.#deliver(key, peers, this.time.ofKept(peers[0]));
    }
    if (next !== undefined) this.time.setTimer(key, this.time.ofKept(next));
  }
}
