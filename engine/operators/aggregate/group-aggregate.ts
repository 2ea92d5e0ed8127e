import type { Accumulator, Aggregator } from '../../expr/aggregates/aggregator.ts';
import { canGrow } from '../../expr/aggregates/layout.ts';
import { compileEquality } from '../../expr/compile.ts';
import type { ValueState } from '../../state/state.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Batch, isRetraction, kindAt, RowKind } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { isFull, noteBulk, type Operator, type OperatorContext, type RowsTaken, rejectRow } from '../operator.ts';
import type { GroupAggregateSpec } from '../specs.ts';
import { aggregatorOf, rejectResult } from './aggregation.ts';
import { clearValueCounts, StoredValueCounts } from './value-counts.ts';

/** A group whose change has not been emitted yet. Its accumulator is marked meanwhile. */
interface Held {
  readonly key: Key;
  readonly accumulator: Accumulator;
  /** What was last emitted for it. */
  readonly before: Row | undefined;
}

/**
 * GROUP BY on a stream. It emits a group's result whenever that changes: after each row, or once for each mini-batch.
 * It stores an accumulator for each group, until the group's last row is retracted.
 */
export class GroupAggregate implements Operator {
  readonly #spec: GroupAggregateSpec;
  readonly #context: OperatorContext;
  readonly #aggregator: Aggregator;
  readonly #groups: ValueState<Accumulator>;
  readonly #isEqual: (a: Row, b: Row) => boolean;
  readonly #canGrow: boolean;
  #held: Held[] = [];
  #heldRowCount = 0;
  #heldSinceMs = 0;

  constructor(spec: GroupAggregateSpec, context: OperatorContext) {
    this.#spec = spec;
    this.#context = context;
    this.#aggregator = aggregatorOf(spec, context, StoredValueCounts);
    this.#groups = context.state.value('groups');
    this.#canGrow = canGrow(spec.calls);
    this.#isEqual = compileEquality([
      ...spec.keys.map((key) => spec.types[key]),
      ...spec.calls.map((call) => call.type),
    ]);
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): RowsTaken {
    const { rows } = batch;
    const { miniBatch } = this.#spec;
    if (this.#held.length === 0) this.#heldSinceMs = this.#context.nowMs;
    for (let i = 0; i < rows.length; i++) {
      try {
        this.#apply(keys[i], rows[i], isRetraction(kindAt(batch, i)));
      } catch (error) {
        rejectRow(this.#context, rows[i], error);
      }
      if (miniBatch === undefined && this.#held.length > 0) this.#emit(this.#held.pop() as Held);
      if (this.#canGrow && isFull(this.#context.output)) return i + 1;
    }
    if (miniBatch === undefined) return;
    this.#heldRowCount += rows.length;
    const waitedMs = this.#context.nowMs - this.#heldSinceMs;
    if (this.#heldRowCount >= miniBatch.rowsMax || waitedMs >= miniBatch.latencyMs) this.flush();
  }

  flush(): void {
    for (const held of this.#held) this.#emit(held);
    this.#held = [];
    this.#heldRowCount = 0;
  }

  #apply(key: Key, row: Row, retracts: boolean): void {
    const aggregator = this.#aggregator;
    let accumulator = this.#groups.get(key);
    if (accumulator === undefined) {
      // The row that this retracts has expired, or came before the job began.
      if (retracts) return;
      accumulator = aggregator.create(row);
      this.#groups.set(key, accumulator);
    }
    const isEmpty = accumulator[aggregator.countIndex] === 0;
    if (accumulator[aggregator.markIndex] === 0) {
      accumulator[aggregator.markIndex] = 1;
      this.#held.push({ key, accumulator, before: isEmpty ? undefined : this.#lastEmitted(accumulator) });
    }
    if (!retracts) aggregator.add(accumulator, row, key);
    else if (!isEmpty) aggregator.retract(accumulator, row, key);
  }

  /** A result that cannot be computed was set aside, and the group has had none since. */
  #lastEmitted(accumulator: Accumulator): Row | undefined {
    try {
      return this.#aggregator.output(accumulator);
    } catch (error) {
      if (error instanceof FreshetError) return undefined;
      throw error;
    }
  }

  #emit({ key, accumulator, before }: Held): void {
    const aggregator = this.#aggregator;
    const { output } = this.#context;
    accumulator[aggregator.markIndex] = 0;
    if (accumulator[aggregator.countIndex] === 0) {
      this.#groups.delete(key);
      clearValueCounts(aggregator, key);
      if (before) output.add(RowKind.delete, before);
      return;
    }
    this.#groups.changed(key);
    let after: Row;
    try {
      after = aggregator.output(accumulator);
    } catch (error) {
      rejectResult(this.#context, aggregator.blankOutput(accumulator), error);
      if (before) output.add(RowKind.delete, before);
      return;
    }
    if (this.#canGrow) noteBulk(output, after);
    if (before === undefined) {
      output.insert(after);
    } else if (this.#spec.emitsUnchanged || !this.#isEqual(before, after)) {
      output.add(RowKind.updateBefore, before);
      output.add(RowKind.updateAfter, after);
    }
  }
}
