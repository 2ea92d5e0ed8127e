import type { Accumulator, Aggregator } from '../../expr/aggregates/aggregator.ts';
import type { ValueState } from '../../state/state.ts';
import { type Batch, isRetraction, kindAt } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { EmitOnceAggregateSpec } from '../specs.ts';
import { releaseTimeOf } from '../window/clock.ts';
import { aggregatorOf, rejectResult } from './aggregation.ts';
import { clearValueCounts, StoredValueCounts } from './value-counts.ts';

/** GROUP BY in batch mode, or by a window that the rows carry. It emits each group once, and then forgets it. */
export class EmitOnceAggregate implements Operator {
  readonly #context: OperatorContext;
  readonly #aggregator: Aggregator;
  readonly #groups: ValueState<Accumulator>;
  readonly #releaseMs: (row: Row) => number;

  constructor(spec: EmitOnceAggregateSpec, context: OperatorContext) {
    this.#context = context;
    this.#aggregator = aggregatorOf(spec, context, StoredValueCounts);
    this.#groups = context.state.value('groups');
    this.#releaseMs = releaseTimeOf(spec.release, context);
  }

  onBatch(input: number, batch: Batch, keys: readonly Key[]): void {
    const { rows } = batch;
    for (let i = 0; i < rows.length; i++) {
      try {
        if (isRetraction(kindAt(batch, i))) this.#retract(keys[i], rows[i]);
        else this.#add(keys[i], rows[i], input === 1);
      } catch (error) {
        rejectRow(this.#context, rows[i], error);
      }
    }
  }

  onTimer(key: Key): void {
    const accumulator = this.#groups.get(key);
    if (accumulator === undefined) return;
    try {
      this.#context.output.insert(this.#aggregator.output(accumulator));
    } catch (error) {
      rejectResult(this.#context, this.#aggregator.blankOutput(accumulator), error);
    }
    this.#forget(key);
  }

  #add(key: Key, row: Row, isSeed: boolean): void {
    const known = this.#groups.get(key);
    if (known !== undefined) {
      if (!isSeed) this.#aggregator.add(known, row, key);
      this.#groups.changed(key);
      return;
    }
    if (this.#isLate(row)) return;
    const accumulator = this.#aggregator.create(row);
    if (!isSeed) this.#aggregator.add(accumulator, row, key);
    this.#groups.set(key, accumulator);
    this.#context.state.timers.set('event', key, this.#releaseMs(row));
  }

  #retract(key: Key, row: Row): void {
    const accumulator = this.#groups.get(key);
    if (this.#isLate(row) || accumulator === undefined) return;
    this.#aggregator.retract(accumulator, row, key);
    if (accumulator[this.#aggregator.countIndex] === 0) this.#forget(key);
    else this.#groups.changed(key);
  }

  #isLate(row: Row): boolean {
    const isLate = this.#releaseMs(row) <= this.#context.watermarkMs;
    if (isLate) this.#context.late(row);
    return isLate;
  }

  #forget(key: Key): void {
    this.#groups.delete(key);
    clearValueCounts(this.#aggregator, key);
  }
}
