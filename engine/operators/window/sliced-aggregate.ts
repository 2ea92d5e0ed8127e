import type { Accumulator, Aggregator } from '../../expr/aggregates/aggregator.ts';
import type { ValueState } from '../../state/state.ts';
import { type Batch, type ColumnBatch, isRetraction, kindAt } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { aggregatorOf, rejectResult } from '../aggregate/aggregation.ts';
import { clearValueCounts } from '../aggregate/value-counts.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { WindowAggregateSpec } from '../specs.ts';
import { WindowClock } from './clock.ts';
import { WindowGrid } from './grid.ts';
import { OpenGroups, takesColumns } from './open-groups.ts';
import { Slices } from './slices.ts';
import { closeValueCounts, placeValueCounts, WindowValueCounts } from './window-value-counts.ts';

/**
 * Aggregates over TUMBLE, HOP and CUMULATE. A row goes into one accumulator, that of its slice, and a window merges
 * its slices when it closes. A slice is stored until its last window has closed. Each new slice sets one timer, and
 * a window that leaves slices behind sets one for the next.
 */
export class SlicedAggregate implements Operator {
  readonly #spec: WindowAggregateSpec;
  readonly #context: OperatorContext;
  readonly #aggregator: Aggregator<WindowValueCounts>;
  readonly #clock: WindowClock;
  readonly #grid: WindowGrid;
  readonly #slices: Slices;
  /** The end of the last window emitted, while that left slices behind. It tells a repeated timer from a new one. */
  readonly #emittedEnds: ValueState<number>;
  #closing: { readonly timeMs: number; readonly ends: readonly number[] } | undefined;
  /** Made for the first batch of columns. */
  #openGroups: OpenGroups | undefined;
  readonly #needsRows: boolean;

  constructor(spec: WindowAggregateSpec, context: OperatorContext) {
    this.#spec = spec;
    this.#context = context;
    this.#aggregator = aggregatorOf(spec, context, WindowValueCounts, 3);
    const column = spec.takesPartials ? this.#aggregator.markIndex : spec.time.column;
    this.#clock = new WindowClock({ ...spec.time, column }, context);
    this.#grid = new WindowGrid(spec.window);
    this.#slices = new Slices(context.state, this.#aggregator.markIndex);
    this.#emittedEnds = context.state.value('emitted-end');
    this.#needsRows = !takesColumns(spec);
  }

  keysOf(batch: ColumnBatch, readKeys: (batch: Batch) => readonly Key[]): readonly Key[] {
    if (this.#needsRows) return readKeys(batch);
    this.#openGroups ??= new OpenGroups(this.#spec, this.#context, {
      width: this.#aggregator.width,
      sliceOf: (timeMs) => this.#grid.sliceOf(this.#clock.wallMs(timeMs)),
      addRow: (key, row) => this.#onRow(key, row, false),
    });
    return this.#openGroups.keysOf(batch, readKeys);
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): void {
    if (this.#openGroups?.add(batch)) return;
    this.flush();
    const { rows } = batch;
    for (let i = 0; i < rows.length; i++) this.#onRow(keys[i], rows[i], isRetraction(kindAt(batch, i)));
  }

  flush(): void {
    this.#openGroups?.writeBack();
  }

  onTimer(key: Key, timeMs: number): void {
    this.flush();
    if (this.#closing?.timeMs !== timeMs) this.#closing = { timeMs, ends: this.#endsClosingAt(timeMs) };
    for (const endMs of this.#closing.ends) this.#close(key, endMs);
  }

  /** Gives the accumulator that an insert went to. */
  #onRow(key: Key, row: Row, retracts: boolean): Accumulator | undefined {
    try {
      const wallMs = this.#clock.wallMs(this.#clock.time.ofNew(row));
      placeValueCounts(this.#aggregator, this.#grid.sliceOf(wallMs));
      return this.#apply(key, row, wallMs, retracts);
    } catch (error) {
      rejectRow(this.#context, row, error);
      return undefined;
    }
  }

  #apply(key: Key, row: Row, wallMs: number, retracts: boolean): Accumulator | undefined {
    const aggregator = this.#aggregator;
    const slice = this.#grid.sliceOf(wallMs);
    const accumulator = this.#slices.toChange(key, slice);
    if (accumulator === undefined) {
      const endMs = this.#firstOpenEnd(row, wallMs);
      if (endMs === undefined || retracts) return undefined;
      const created = aggregator.create(row);
      aggregator.add(created, row, key);
      this.#slices.add(key, slice, created);
      this.#clock.time.setTimer(key, this.#clock.closeMs(endMs));
      return created;
    }
    if (retracts) aggregator.retract(accumulator, row, key);
    else aggregator.add(accumulator, row, key);
    if (!retracts || accumulator[aggregator.countIndex] !== 0) return accumulator;
    this.#slices.delete(key, accumulator);
    if (!this.#slices.isEmpty(key)) return undefined;
    this.#emittedEnds.delete(key);
    clearValueCounts(aggregator, key);
    return undefined;
  }

  /** Undefined for a row that is late, or in no window. */
  #firstOpenEnd(row: Row, wallMs: number): number | undefined {
    const lastEndMs = this.#grid.lastEnd(wallMs);
    if (lastEndMs <= wallMs) return undefined;
    if (this.#clock.isClosed(lastEndMs)) {
      const rowCount = this.#spec.takesPartials ? (row[this.#aggregator.countIndex] as number) : 1;
      for (let i = 0; i < rowCount; i++) this.#context.late(row);
      return undefined;
    }
    let endMs = this.#grid.firstEnd(wallMs);
    while (this.#clock.isClosed(endMs)) endMs += this.#grid.stepMs;
    return endMs;
  }

  /** There are several where the clocks skip ahead. */
  #endsClosingAt(timeMs: number): number[] {
    const ends: number[] = [];
    for (let endMs = this.#grid.firstEnd(this.#clock.wallMs(timeMs - 1) - 1); ; endMs += this.#grid.stepMs) {
      const closeMs = this.#clock.closeMs(endMs);
      if (closeMs > timeMs) return ends;
      if (closeMs === timeMs) ends.push(endMs);
    }
  }

  #close(key: Key, endMs: number): void {
    const grid = this.#grid;
    const slices = this.#slices;
    if (grid.sharesSlices && endMs <= (this.#emittedEnds.get(key) ?? -Infinity)) return;
    const startMs = grid.startOf(endMs);
    const from = grid.sliceOf(startMs);
    const to = grid.sliceOf(endMs);
    const within = slices.within(key, from, to);
    if (within.length === 0) return;

    const keepFrom = grid.sliceOf(grid.startOf(endMs + grid.stepMs));
    const goesOn = slices.sliceOf(within[within.length - 1]) >= keepFrom;
    // A retraction has to find the slice of its row, so only without them can a period's past be kept as one.
    const compacts = goesOn && grid.cumulates && !this.#spec.retracts;
    const time = this.#clock.windowTime(endMs);
    let accumulator: Accumulator | undefined;
    let past: Accumulator | undefined;
    try {
      past = compacts ? this.#merged(within) : undefined;
      accumulator = grid.sharesSlices ? this.#merged(within) : within[0];
      closeValueCounts(this.#aggregator, accumulator, key, from, to, keepFrom);
      this.#context.output.insert(this.#aggregator.output(accumulator, startMs, endMs, time));
    } catch (error) {
      rejectResult(this.#context, this.#aggregator.blankOutput(within[0], startMs, endMs, time), error);
      if (!accumulator)
        closeValueCounts(this.#aggregator, this.#aggregator.createLike(within[0]), key, from, to, keepFrom);
    }
    for (const part of within) if (slices.sliceOf(part) < keepFrom || past) slices.delete(key, part);
    if (past) slices.add(key, from, past);

    if (goesOn) {
      this.#emittedEnds.set(key, endMs);
      this.#clock.time.setTimer(key, this.#clock.closeMs(endMs + grid.stepMs));
    } else if (grid.sharesSlices) {
      this.#emittedEnds.delete(key);
    }
  }

  #merged(parts: readonly Accumulator[]): Accumulator {
    const merged = this.#aggregator.createLike(parts[0]);
    for (const part of parts) this.#aggregator.merge(merged, part);
    return merged;
  }
}
