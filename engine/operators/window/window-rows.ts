import type { ValueState } from '../../state/state.ts';
import { type Batch, isRetraction, kindAt } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { isFull, type Operator, type OperatorContext, rejectRow, type TimerOutcome } from '../operator.ts';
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

/** A session, and how many of its rows are still stored. */
type Session = [startMs: number, endMs: number, count: number];

/** SESSION as a table. It stores rows until their session closes, so a retraction can still split or shorten it. */
export class SessionRows implements Operator {
  readonly watermarkDelayMs: number;
  readonly #gapMs: number;
  readonly #context: OperatorContext;
  readonly #clock: WindowClock;
  readonly #rows: RowList;
  /** The one timer that counts for each key. It is not after the first session closes. */
  readonly #timers: ValueState<number>;
  /** The session whose timer is unfinished. */
  readonly #closing: ValueState<Session>;
  /** In memory alone, for a long list: its rows up to the time `rowMs` are of one session, and reach `endMs`. */
  readonly #followed = new WeakMap<object, { rowMs: number; endMs: number }>();
  readonly #keep: (row: Row) => Row;
  readonly #widen: (row: Row, ...bounds: Row) => Row;

  constructor({ types, time }: WindowRowsSpec, gapMs: number, context: OperatorContext) {
    this.#gapMs = gapMs;
    this.#context = context;
    this.#clock = new WindowClock(time, context, { ofSessions: true });
    this.watermarkDelayMs = this.#clock.graceMs;
    this.#rows = new RowList(context.state, 'rows', { types, orderBy: [this.#clock.time.sortKey] });
    this.#timers = context.state.value('timer');
    this.#closing = context.state.value('closing');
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

  onTimer(key: Key, timeMs: number): TimerOutcome {
    if (this.#timers.get(key) === timeMs) return this.#emitClosed(key, timeMs, () => isFull(this.#context.output));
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
      if (rows.remove(row) < 0) return;
      this.#followWithout(row);
      // What is left of the session may have closed already.
      this.#emitClosed(key, clock.time.progressMs, () => false);
    } else if (rows.insert(this.#keep(row), 1) === 0 && !clock.isClosed(endMs)) {
      this.#forgetFollowed();
      this.#setTimer(key, Math.min(clock.closeMs(endMs), this.#timers.get(key) ?? Infinity));
    }
  }

  #emitClosed(key: Key, timeMs: number, mustPause: () => boolean): TimerOutcome {
    const rows = this.#rows.of(key);
    while (!rows.isEmpty) {
      const closing = this.#closing.get(key);
      const closeMs = closing ? timeMs : this.#clock.closeMs(this.#firstEndMs());
      if (closeMs > timeMs) return this.#setTimer(key, closeMs);
      this.#forgetFollowed();
      const [startMs, endMs, count] = closing ?? this.#firstSession();
      const windowTime = this.#clock.windowTime(endMs);
      for (let left = count; left > 0; left--) {
        if (mustPause()) {
          this.#closing.set(key, [startMs, endMs, left]);
          return 'unfinished';
        }
        this.#context.output.insert(this.#widen(rows.shift(), startMs, endMs, windowTime));
      }
      this.#closing.delete(key);
    }
    this.#timers.delete(key);
  }

  /** It goes on from the row that it reached last time, so a long session is not walked again at each timer. */
  #firstEndMs(): number {
    const rows = this.#rows;
    const { time } = this.#clock;
    const known = rows.identity && this.#followed.get(rows.identity);
    const followed = known ?? { rowMs: -Infinity, endMs: this.#wallMs(rows.first as Row) };
    const fromMs = followed.rowMs;
    for (const row of rows.from((each) => time.ofKept(each) < fromMs)) {
      const wallMs = this.#wallMs(row);
      if (wallMs > followed.endMs) break;
      followed.rowMs = time.ofKept(row);
      followed.endMs = Math.max(followed.endMs, wallMs + this.#gapMs);
    }
    if (rows.identity) this.#followed.set(rows.identity, followed);
    return followed.endMs;
  }

  #forgetFollowed(): void {
    if (this.#rows.identity) this.#followed.delete(this.#rows.identity);
  }

  /** After a retraction. What has been followed still holds if the row's neighbours keep it together. */
  #followWithout(row: Row): void {
    const rows = this.#rows;
    const { time } = this.#clock;
    const followed = rows.identity && this.#followed.get(rows.identity);
    const rowMs = time.ofKept(row);
    if (!followed || rowMs > followed.rowMs) return;
    const isBefore = (other: Row) => time.ofKept(other) < rowMs;
    const before = rows.lastWhere(isBefore);
    const [after] = rows.from(isBefore);
    const bridges = after && (!before || this.#wallMs(after) <= this.#wallMs(before) + this.#gapMs);
    if (bridges && time.ofKept(after) <= followed.rowMs) return;
    if (before) Object.assign(followed, { rowMs: time.ofKept(before), endMs: this.#wallMs(before) + this.#gapMs });
    else this.#forgetFollowed();
  }

  #firstSession(): Session {
    let startMs = this.#wallMs(this.#rows.first as Row);
    let [endMs, count] = [startMs, 0];
    for (const row of this.#rows.from(() => false)) {
      const wallMs = this.#wallMs(row);
      if (wallMs > endMs) break;
      // The wall clock goes back once a year.
      startMs = Math.min(startMs, wallMs);
      endMs = Math.max(endMs, wallMs + this.#gapMs);
      count++;
    }
    return [startMs, endMs, count];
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
