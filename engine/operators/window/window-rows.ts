import type { ValueState } from '../../state/state.ts';
import { type Batch, isRetraction, kindAt } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import { compileWidening } from '../rows/shapes.ts';
import type { WindowRowsSpec } from '../specs.ts';
import { flatMapOperator } from '../stateless/flat-map.ts';
import { WindowClock } from './clock.ts';
import { WindowGrid } from './grid.ts';

/** TUMBLE, HOP and CUMULATE as tables. Each row goes on at once, late or not, and nothing is stored. */
export function gridRows(spec: WindowRowsSpec, context: OperatorContext): Operator {
  const clock = new WindowClock(spec.time, context);
  const grid = new WindowGrid(spec.window);
  const widen = compileWidening(spec.types.length, 3);
  return flatMapOperator(context, (row) => {
    const wallMs = clock.wallMs(clock.time.ofNew(row));
    const lastEndMs = grid.lastEnd(wallMs);
    const rows: Row[] = [];
    for (let endMs = grid.firstEnd(wallMs); endMs <= lastEndMs; endMs += grid.stepMs) {
      rows.push(widen(row, grid.startOf(endMs), endMs, clock.windowTime(endMs)));
    }
    return rows;
  });
}

/** SESSION as a table. It stores rows until their session closes, so a retraction can still split or shorten it. */
export class SessionRows implements Operator {
  readonly watermarkDelayMs: number;
  readonly #gapMs: number;
  readonly #context: OperatorContext;
  readonly #clock: WindowClock;
  readonly #rows: RowList;
  /** The one timer that counts for each key. It is not after the first session closes. */
  readonly #timers: ValueState<number>;
  readonly #keep: (row: Row) => Row;
  readonly #widen: (row: Row, ...bounds: Row) => Row;

  constructor({ types, time }: WindowRowsSpec, gapMs: number, context: OperatorContext) {
    this.#gapMs = gapMs;
    this.#context = context;
    this.#clock = new WindowClock(time, context, { ofSessions: true });
    this.watermarkDelayMs = this.#clock.graceMs;
    this.#rows = new RowList(context.state, 'rows', { types, orderBy: [this.#clock.time.sortKey] });
    this.#timers = context.state.value('timer');
    this.#keep = this.#clock.time.keeper(types);
    this.#widen = compileWidening(types.length, 3);
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): void {
    for (let i = 0; i < batch.rows.length; i++) {
      try {
        this.#apply(keys[i], batch.rows[i], isRetraction(kindAt(batch, i)));
      } catch (error) {
        rejectRow(this.#context, batch.rows[i], error);
      }
    }
  }

  onTimer(key: Key, timeMs: number): void {
    if (this.#timers.get(key) === timeMs) this.#emitClosed(key, timeMs);
  }

  #apply(key: Key, row: Row, retracts: boolean): void {
    const clock = this.#clock;
    const endMs = clock.wallMs(clock.time.ofNew(row)) + this.#gapMs;
    const rows = this.#rows.of(key);
    const { first } = rows;
    // Every stored row is in an open session, so an old row is still in time if it reaches the first of them.
    if (clock.isClosed(endMs) && (first === undefined || this.#wallMs(first) > endMs)) {
      this.#context.late(row);
    } else if (retracts) {
      // What is left of the session may have closed already.
      if (rows.remove(row) >= 0) this.#emitClosed(key, clock.time.progressMs);
    } else if (rows.insert(this.#keep(row), 1) === 0 && !clock.isClosed(endMs)) {
      this.#setTimer(key, Math.min(clock.closeMs(endMs), this.#timers.get(key) ?? Infinity));
    }
  }

  #emitClosed(key: Key, timeMs: number): void {
    const rows = this.#rows.of(key);
    for (let first = rows.first; first !== undefined; first = rows.first) {
      let startMs = this.#wallMs(first);
      let endMs = startMs;
      let count = 0;
      for (const row of rows.from(() => false)) {
        const wallMs = this.#wallMs(row);
        if (wallMs > endMs) break;
        // The wall clock goes back once a year.
        startMs = Math.min(startMs, wallMs);
        endMs = Math.max(endMs, wallMs + this.#gapMs);
        count++;
      }
      if (this.#clock.closeMs(endMs) > timeMs) {
        this.#setTimer(key, this.#clock.closeMs(endMs));
        return;
      }
      const windowTime = this.#clock.windowTime(endMs);
      for (; count > 0; count--) this.#context.output.insert(this.#widen(rows.shift(), startMs, endMs, windowTime));
    }
    this.#timers.delete(key);
  }

  #wallMs(row: Row): number {
    return this.#clock.wallMs(this.#clock.time.ofKept(row));
  }

  #setTimer(key: Key, timeMs: number): void {
    if (this.#timers.get(key) === timeMs) return;
    this.#timers.set(key, timeMs);
    this.#clock.time.setTimer(key, timeMs);
  }
}
