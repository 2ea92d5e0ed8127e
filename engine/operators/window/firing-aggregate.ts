import type { Aggregator } from '../../expr/aggregates/aggregator.ts';
import { canGrow } from '../../expr/aggregates/layout.ts';
import { compileEquality } from '../../expr/compile.ts';
import type { TimeDomain } from '../../state/state.ts';
import { type Batch, isRetraction, kindAt, RowKind } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { aggregatorOf, rejectResult } from '../aggregate/aggregation.ts';
import { clearValueCounts } from '../aggregate/value-counts.ts';
import { isFull, noteBulk, type Operator, type OperatorContext, type RowsTaken, rejectRow } from '../operator.ts';
import type { FiringAggregateSpec } from '../specs.ts';
import { WindowClock } from './clock.ts';
import { FiringValueCounts, type FiringWindow, FiringWindows } from './firing-state.ts';
import { WindowGrid } from './grid.ts';

/**
 * TUMBLE and HOP with early or late firing. A window emits when it closes, and also a while after each change before
 * or after that. It stores an accumulator and the last result for each window, until the allowed lateness has passed.
 */
export class FiringAggregate implements Operator {
  readonly #spec: FiringAggregateSpec;
  readonly #context: OperatorContext;
  readonly #aggregator: Aggregator<FiringValueCounts>;
  readonly #clock: WindowClock;
  readonly #grid: WindowGrid;
  readonly #windows: FiringWindows;
  readonly #isEqual: (a: Row, b: Row) => boolean;
  readonly #canGrow: boolean;

  constructor(spec: FiringAggregateSpec, context: OperatorContext) {
    this.#spec = spec;
    this.#context = context;
    this.#aggregator = aggregatorOf(spec, context, FiringValueCounts, 3);
    this.#clock = new WindowClock(spec.time, context);
    this.#grid = new WindowGrid(spec.window);
    this.#windows = new FiringWindows(context.state);
    this.#isEqual = compileEquality([
      ...spec.keys.map((key) => spec.types[key]),
      ...spec.calls.map(({ type }) => type),
    ]);
    this.#canGrow = canGrow(spec.calls);
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): RowsTaken {
    for (const [i, row] of batch.rows.entries()) {
      try {
        this.#apply(keys[i], row, isRetraction(kindAt(batch, i)));
      } catch (error) {
        rejectRow(this.#context, row, error);
      }
      if (isFull(this.#context.output)) return i + 1;
    }
  }

  onTimer(key: Key, timeMs: number, domain: TimeDomain): void {
    const isOwnTime = domain === this.#spec.time.domain;
    for (const window of this.#windows.takeTimed(domain, key, timeMs)) {
      const closes = isOwnTime && timeMs === this.#clock.closeMs(window.endMs);
      const expires = isOwnTime && timeMs === this.#expiryMs(window.endMs);
      if (!closes && !expires && (domain === 'event' || window.dueMs !== timeMs)) continue;
      window.dueMs = undefined;
      this.#fire(window);
      if (expires) this.#drop(key, window);
      else this.#windows.set(key, window);
    }
  }

  #apply(key: Key, row: Row, retracts: boolean): void {
    const grid = this.#grid;
    const { time } = this.#clock;
    const wallMs = this.#clock.wallMs(time.ofNew(row));
    const [firstMs, lastMs] = [grid.firstEnd(wallMs), grid.lastEnd(wallMs)];
    if (firstMs <= lastMs && this.#expiryMs(lastMs) <= time.progressMs) this.#context.late(row);
    for (let endMs = firstMs; endMs <= lastMs; endMs += grid.stepMs) {
      if (this.#expiryMs(endMs) > time.progressMs) this.#change(key, endMs, row, retracts);
    }
  }

  #change(key: Key, endMs: number, row: Row, retracts: boolean): void {
    const aggregator = this.#aggregator;
    const { time, firing } = this.#spec;
    const known = this.#windows.get(key, endMs);
    if (retracts && !known?.accumulator[aggregator.countIndex]) return;
    const window = known ?? { endMs, lane: this.#windows.freeLane(key), accumulator: aggregator.create(row) };
    this.#place(window);
    if (retracts) aggregator.retract(window.accumulator, row, key);
    else aggregator.add(window.accumulator, row, key);

    const isClosed = this.#clock.isClosed(endMs);
    if (!known && !isClosed) this.#windows.setTimer(time.domain, key, this.#clock.closeMs(endMs), window);
    if (!known && firing.latenessMs > 0) this.#windows.setTimer(time.domain, key, this.#expiryMs(endMs), window);
    const delayMs = isClosed ? firing.lateMs : firing.earlyMs;
    if (delayMs === 0) {
      this.#fire(window);
    } else if (delayMs !== undefined && window.dueMs === undefined) {
      window.dueMs = this.#context.nowMs + delayMs;
      this.#windows.setTimer('processing', key, window.dueMs, window);
    }
    this.#windows.set(key, window);
  }

  /** Emits what has changed in the window's result. */
  #fire(window: FiringWindow): void {
    const { output } = this.#context;
    const [before, after] = [window.emitted, this.#resultOf(window)];
    if (before && after && this.#isEqual(before, after)) return;
    window.emitted = after;
    if (before) output.add(after ? RowKind.updateBefore : RowKind.delete, before);
    if (after) output.add(before ? RowKind.updateAfter : RowKind.insert, after);
    if (after && this.#canGrow) noteBulk(output, after);
  }

  #resultOf({ endMs, accumulator }: FiringWindow): Row | undefined {
    const aggregator = this.#aggregator;
    if (accumulator[aggregator.countIndex] === 0) return undefined;
    const bounds = [this.#grid.startOf(endMs), endMs, this.#clock.windowTime(endMs)];
    try {
      return aggregator.output(accumulator, ...bounds);
    } catch (error) {
      rejectResult(this.#context, aggregator.blankOutput(accumulator, ...bounds), error);
      return undefined;
    }
  }

  #expiryMs(endMs: number): number {
    return this.#clock.closeMs(endMs) + this.#spec.firing.latenessMs;
  }

  #place(window: FiringWindow): void {
    for (const { valueCounts } of this.#aggregator.allValueCounts) valueCounts.place(window);
  }

  #drop(key: Key, window: FiringWindow): void {
    this.#windows.delete(key, window);
    this.#place(window);
    clearValueCounts(this.#aggregator, key);
  }
}
