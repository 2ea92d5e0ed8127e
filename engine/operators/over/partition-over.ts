import { compileKey } from '../../expr/compile.ts';
import { compileKeep } from '../../expr/keep.ts';
import { type Batch, isRetraction, kindAt, RowKind } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import type { PartitionOverSpec } from '../specs.ts';
import { releaseTimeOf } from '../window/clock.ts';
import { compilePartitionResults, type PartitionResults } from './partition-results.ts';

/**
 * OVER for any order and frame. It stores each partition's rows in order. With a release it emits their results once
 * and forgets them. Without, it computes a partition before and after each batch, and emits the difference.
 */
export class PartitionOver implements Operator {
  readonly #context: OperatorContext;
  readonly #rows: RowList;
  readonly #keep: (row: Row) => Row;
  readonly #results: PartitionResults;
  readonly #rowIdentityOf: (row: Row) => Key;
  readonly #identityOf: (result: Row) => Key;
  readonly #releaseMs: ((row: Row) => number) | undefined;

  constructor(spec: PartitionOverSpec, context: OperatorContext) {
    const resultTypes = [...spec.types, ...spec.calls.map((call) => call.type)];
    this.#context = context;
    this.#rows = new RowList(context.state, 'rows', spec);
    this.#keep = compileKeep(spec.types);
    this.#results = compilePartitionResults(spec, context);
    this.#rowIdentityOf = compileKey(spec.types, [...spec.types.keys()]);
    this.#identityOf = compileKey(resultTypes, [...resultTypes.keys()]);
    this.#releaseMs = spec.release && releaseTimeOf(spec.release, context);
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): void {
    const before = new Map<Key, Row[]>();
    // A result that was set aside before this batch is not set aside again.
    const failed = new Set<Key>();
    const noteFailed = (row: Row) => failed.add(this.#rowIdentityOf(row));
    for (const [i, row] of batch.rows.entries()) {
      if (!this.#accepts(row)) continue;
      const rows = this.#rows.of(keys[i]);
      if (!this.#releaseMs && !before.has(keys[i])) before.set(keys[i], this.#results.of(rows.toArray(), noteFailed));
      if (this.#releaseMs && rows.isEmpty) this.#context.state.timers.set('event', keys[i], this.#releaseMs(row));
      if (isRetraction(kindAt(batch, i))) rows.remove(row);
      else rows.insert(this.#keep(row));
    }
    for (const [key, results] of before) {
      const after = this.#results.of(this.#rows.of(key).toArray(), (row, error) => {
        if (!failed.has(this.#rowIdentityOf(row))) rejectRow(this.#context, row, error);
      });
      for (const result of this.#missingFrom(after, results)) this.#context.output.add(RowKind.delete, result);
      for (const result of this.#missingFrom(results, after)) this.#context.output.insert(result);
    }
  }

  onTimer(key: Key): void {
    const reject = (row: Row, error: unknown) => rejectRow(this.#context, row, error);
    for (const result of this.#results.of(this.#rows.of(key).toArray(), reject)) this.#context.output.insert(result);
    this.#rows.clear();
  }

  /** A row is tried alone first, so that one that cannot be evaluated does not fail its partition ever after. */
  #accepts(row: Row): boolean {
    if (this.#releaseMs && this.#releaseMs(row) <= this.#context.watermarkMs) {
      this.#context.late(row);
      return false;
    }
    try {
      this.#results.check(row);
      return true;
    } catch (error) {
      rejectRow(this.#context, row, error);
      return false;
    }
  }

  #missingFrom(present: readonly Row[], wanted: readonly Row[]): Row[] {
    const counts = new Map<Key, number>();
    const count = (row: Row, by: number) => {
      const identity = this.#identityOf(row);
      const total = (counts.get(identity) ?? 0) + by;
      counts.set(identity, total);
      return total;
    };
    for (const row of present) count(row, 1);
    return wanted.filter((row) => count(row, -1) < 0);
  }
}
