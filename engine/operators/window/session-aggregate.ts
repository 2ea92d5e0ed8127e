import type { Accumulator, Aggregator } from '../../expr/aggregates/aggregator.ts';
import type { ValueState } from '../../state/state.ts';
import type { Batch } from '../../types/batch.ts';
import { BIGINT } from '../../types/data-type.ts';
import type { Key, Row } from '../../types/value.ts';
import { aggregatorOf, rejectResult } from '../aggregate/aggregation.ts';
import { isFull, type Operator, type OperatorContext, rejectRow, type TimerOutcome } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import type { WindowAggregateSpec } from '../specs.ts';
import { WindowClock } from './clock.ts';
import { closeValueCounts, placeValueCounts, WindowValueCounts } from './window-value-counts.ts';

interface Session {
  startMs: number;
  endMs: number;
  readonly accumulator: Accumulator;
}

interface OpenSessions {
  /** In order, and apart. A key with many has only those here that were used last. */
  readonly sessions: Session[];
  /** The one timer that counts. It is not after the first session closes. */
  timerMs: number;
  /** Set once some have been put away. */
  hasOthers?: true;
}

const recentSessionsMax = 32;

function sessionOf([startMs, endMs, ...accumulator]: Row): Session {
  return { startMs: startMs as number, endMs: endMs as number, accumulator };
}

/**
 * Aggregates inserts over SESSION. Rows that are at most a gap apart share a session, which is stored as one
 * accumulator until it closes. A session that grows does not move its timer: that is set again when it fires early.
 */
export class SessionAggregate implements Operator {
  readonly watermarkDelayMs: number;
  readonly #gapMs: number;
  readonly #context: OperatorContext;
  readonly #aggregator: Aggregator<WindowValueCounts>;
  readonly #clock: WindowClock;
  readonly #open: ValueState<OpenSessions>;
  /** A key's other sessions, as rows of the start, the end and then the accumulator's values. */
  readonly #others: RowList;

  constructor(spec: WindowAggregateSpec, gapMs: number, context: OperatorContext) {
    this.#gapMs = gapMs;
    this.#context = context;
    this.#aggregator = aggregatorOf(spec, context, WindowValueCounts, 3);
    this.#clock = new WindowClock(spec.time, context, { ofSessions: true });
    this.watermarkDelayMs = this.#clock.graceMs;
    this.#open = context.state.value('sessions');
    const orderBy = [{ column: 0, descending: false, nullsFirst: true }];
    this.#others = new RowList(context.state, 'other-sessions', { types: [BIGINT], orderBy });
  }

  onBatch(_input: number, { rows }: Batch, keys: readonly Key[]): void {
    for (let i = 0; i < rows.length; i++) {
      try {
        this.#add(keys[i], rows[i]);
      } catch (error) {
        rejectRow(this.#context, rows[i], error);
      }
    }
  }

  onTimer(key: Key, timeMs: number): TimerOutcome {
    const open = this.#open.get(key);
    if (open?.timerMs !== timeMs) return;
    const { sessions } = open;
    if (sessions.length > recentSessionsMax) this.#putAway(key, open);
    const others = open.hasOthers && this.#others.of(key);
    for (;;) {
      const first = others?.first;
      if (others && first && (first[0] as number) < (sessions[0]?.startMs ?? Infinity))
        sessions.unshift(sessionOf(others.shift()));
      if (sessions.length === 0 || this.#clock.closeMs(sessions[0].endMs) > timeMs) break;
      if (isFull(this.#context.output)) {
        this.#open.changed(key);
        return 'unfinished';
      }
      const { startMs, endMs, accumulator } = sessions.shift() as Session;
      closeValueCounts(this.#aggregator, accumulator, key, startMs, endMs, endMs);
      const time = this.#clock.windowTime(endMs);
      try {
        this.#context.output.insert(this.#aggregator.output(accumulator, startMs, endMs, time));
      } catch (error) {
        rejectResult(this.#context, this.#aggregator.blankOutput(accumulator, startMs, endMs, time), error);
      }
    }
    if (sessions.length === 0) this.#open.delete(key);
    else this.#setTimer(key, open);
  }

  #add(key: Key, row: Row): void {
    const startMs = this.#clock.wallMs(this.#clock.time.ofNew(row));
    const endMs = startMs + this.#gapMs;
    const open: OpenSessions = this.#open.get(key) ?? { sessions: [], timerMs: Infinity };
    const { sessions } = open;
    if (sessions.length > recentSessionsMax) this.#putAway(key, open);
    if (open.hasOthers) this.#fetchTouched(key, sessions, startMs, endMs);
    let index = sessions.length;
    while (index > 0 && sessions[index - 1].endMs >= startMs) index--;
    if (index === sessions.length || sessions[index].startMs > endMs) {
      this.#begin(key, row, open, index, startMs);
      return;
    }

    const session = sessions[index];
    placeValueCounts(this.#aggregator, session.startMs);
    const bridges = index + 1 < sessions.length && sessions[index + 1].startMs <= endMs;
    if (bridges) this.#aggregator.addAndMerge(session.accumulator, row, key, sessions[index + 1].accumulator);
    else this.#aggregator.add(session.accumulator, row, key);
    if (startMs < session.startMs) session.startMs = startMs;
    if (endMs > session.endMs) session.endMs = endMs;
    if (bridges) session.endMs = Math.max(endMs, sessions.splice(index + 1, 1)[0].endMs);
    this.#open.changed(key);
  }

  #putAway(key: Key, open: OpenSessions): void {
    open.hasOthers = true;
    const others = this.#others.of(key);
    for (const { startMs, endMs, accumulator } of open.sessions.splice(0))
      others.insert(Array.of(startMs, endMs, ...(accumulator as number[])));
    this.#open.changed(key);
  }

  /** Brings the sessions that a row would join back among the recent ones. */
  #fetchTouched(key: Key, sessions: Session[], startMs: number, endMs: number): void {
    const others = this.#others.of(key);
    while (!others.isEmpty) {
      const other = others.lastWhere(([otherStartMs]) => (otherStartMs as number) <= endMs);
      if (other === undefined || (other[1] as number) < startMs) return;
      others.remove(other);
      sessions.push(sessionOf(other));
      sessions.sort((a, b) => a.startMs - b.startMs);
      this.#open.changed(key);
    }
  }

  #begin(key: Key, row: Row, open: OpenSessions, index: number, startMs: number): void {
    const endMs = startMs + this.#gapMs;
    if (this.#clock.isClosed(endMs)) {
      this.#context.late(row);
      return;
    }
    const accumulator = this.#aggregator.create(row);
    placeValueCounts(this.#aggregator, startMs);
    this.#aggregator.add(accumulator, row, key);
    open.sessions.splice(index, 0, { startMs, endMs, accumulator });
    if (this.#clock.closeMs(endMs) < open.timerMs) this.#setTimer(key, open);
    else this.#open.changed(key);
  }

  #setTimer(key: Key, open: OpenSessions): void {
    open.timerMs = this.#clock.closeMs(open.sessions[0].endMs);
    this.#open.set(key, open);
    this.#clock.time.setTimer(key, open.timerMs);
  }
}
