import type { Batch } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { isFull, type Operator, type OperatorContext, type RowsTaken, rejectRow } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import { RowTime } from '../rows/row-time.ts';
import type { IntervalJoinSpec } from '../specs.ts';
import { type Side, sidesOf } from './sides.ts';

interface TimedSide extends Side {
  readonly time: RowTime;
  /** The other side's matching rows lie this far from a row's time, both included. */
  readonly fromMs: number;
  readonly toMs: number;
  /** Its timers are rounded up to a multiple of this. One that only frees rows can wait, and then frees several. */
  readonly timerStepMs: number;
  readonly rows: RowList;
  /** In an outer join, those of the rows that have had no match. */
  readonly unmatched: RowList | undefined;
}

const roundingShare = 1 / 4;

function setTimer({ time, timerStepMs }: TimedSide, key: Key, expiryMs: number): void {
  time.setTimer(key, Math.ceil(expiryMs / timerStepMs) * timerStepMs);
}

/**
 * Joins inserts whose times are close. It emits a pair as soon as both rows are there, and an outer row once no match
 * can come. It stores a row until the other side's time has passed its range, with a timer for the first of each key.
 */
export class IntervalJoin implements Operator {
  /** A stored row can still be emitted, so the watermark waits for the oldest. */
  readonly watermarkDelayMs: number;
  readonly #context: OperatorContext;
  readonly #sides: readonly TimedSide[];

  constructor(spec: IntervalJoinSpec, context: OperatorContext) {
    const { lowerMs, upperMs, times } = spec;
    this.watermarkDelayMs = times[0].domain === 'event' ? Math.max(0, -lowerMs, upperMs) + 1 : 0;
    this.#context = context;
    this.#sides = sidesOf(spec, context).map((side, input) => {
      const time = new RowTime(times[input], context);
      const order = { types: side.input.types, orderBy: [time.sortKey] };
      return {
        ...side,
        time,
        keep: time.keeper(order.types),
        fromMs: input === 0 ? -upperMs : lowerMs,
        toMs: input === 0 ? -lowerMs : upperMs,
        timerStepMs: side.emitsAlone ? 1 : Math.max(1, Math.floor((upperMs - lowerMs) * roundingShare)),
        rows: new RowList(context.state, side.name, order),
        unmatched: side.emitsAlone && new RowList(context.state, `${side.name}-unmatched`, order),
      };
    });
  }

  onBatch(input: number, { rows }: Batch, keys: readonly Key[]): RowsTaken {
    for (let i = 0; i < rows.length; i++) {
      try {
        this.#add(this.#sides[input], this.#sides[1 - input], keys[i], rows[i]);
      } catch (error) {
        rejectRow(this.#context, rows[i], error);
      }
      if (isFull(this.#context.output)) return i + 1;
    }
  }

  onTimer(key: Key, timeMs: number): void {
    for (const side of this.#sides) {
      const expiryOf = (row: Row | undefined) => (row === undefined ? Infinity : side.time.ofKept(row) + side.toMs + 1);
      const rows = side.rows.of(key);
      if (expiryOf(rows.first) > timeMs) continue;
      while (expiryOf(rows.first) <= timeMs) rows.shift();
      const unmatched = side.unmatched?.of(key);
      while (unmatched && expiryOf(unmatched.first) <= timeMs)
        this.#context.output.insert(side.alone(unmatched.shift()));
      if (!rows.isEmpty) setTimer(side, key, expiryOf(rows.first));
    }
  }

  #add(side: TimedSide, otherSide: TimedSide, key: Key, row: Row): void {
    const { output } = this.#context;
    const timeMs = side.time.ofNew(row);
    const canMatch = !side.hasNullKey(row);
    const matches: Row[] = [];
    if (canMatch) {
      // A row that has expired matches nothing, though its timer may not have freed it yet.
      const fromMs = Math.max(timeMs + side.fromMs, otherSide.time.progressMs - otherSide.toMs);
      const others = otherSide.rows.of(key);
      for (const other of others.isEmpty ? [] : others.from((each) => otherSide.time.ofKept(each) < fromMs)) {
        if (otherSide.time.ofKept(other) > timeMs + side.toMs) break;
        if (side.matches(row, other)) matches.push(other);
      }
    }
    for (const other of matches) {
      output.insert(side.pair(row, other));
      otherSide.unmatched?.of(key).remove(other);
    }

    const expiryMs = timeMs + side.toMs + 1;
    if (canMatch && expiryMs > side.time.progressMs) {
      const kept = side.keep(row);
      if (side.rows.of(key).insert(kept, 1) === 0) setTimer(side, key, expiryMs);
      if (matches.length === 0) side.unmatched?.of(key).insert(kept);
    } else if (matches.length === 0 && side.emitsAlone) {
      output.insert(side.alone(row));
    } else if (matches.length === 0 && timeMs < side.time.progressMs) {
      this.#context.late(row, this.#sides.indexOf(side));
    }
  }
}
