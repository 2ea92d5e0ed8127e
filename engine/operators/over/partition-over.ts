import { compileKey } from '../../expr/compile.ts';
import { compileKeep } from '../../expr/keep.ts';
import type { ValueState } from '../../state/state.ts';
import { type Batch, isRetraction, kindAt, RowKind } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { isFull, noteBulk, type Operator, type OperatorContext, rejectRow, type TimerOutcome } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import type { PartitionOverSpec } from '../specs.ts';
import { releaseTimeOf } from '../window/clock.ts';
import { compilePartitionResults, looksOnlyBack, type PartitionResults } from './partition-results.ts';

interface Change {
  readonly row: Row;
  readonly retracts: boolean;
}

/** In memory alone: a long partition's rows, and what goes on from its last result. */
interface Followed {
  readonly rows: Row[];
  readonly newResults: ReturnType<PartitionResults['follow']>;
}

const followedPagesMin = 8;
const rowsAtOnce = 64;

/**
 * OVER for any order and frame. It stores each partition's rows in order. With a release it emits their results once
 * and forgets them. Without, it computes a partition before and after each batch, and emits the difference.
 * Rows that come at the end of a long partition need only their own results.
 */
export class PartitionOver implements Operator {
  readonly #spec: PartitionOverSpec;
  readonly #looksOnlyBack: boolean;
  readonly #followed = new WeakMap<object, Followed>();
  readonly #context: OperatorContext;
  readonly #rows: RowList;
  /** While a release is unfinished: how many rows have had their results. */
  readonly #releasedCounts: ValueState<number> | undefined;
  readonly #keep: (row: Row) => Row;
  readonly #results: PartitionResults;
  readonly #rowIdentityOf: (row: Row) => Key;
  readonly #identityOf: (result: Row) => Key;
  readonly #releaseMs: ((row: Row) => number) | undefined;

  constructor(spec: PartitionOverSpec, context: OperatorContext) {
    const resultTypes = [...spec.types, ...spec.calls.map((call) => call.type)];
    this.#spec = spec;
    this.#looksOnlyBack = looksOnlyBack(spec);
    this.#context = context;
    this.#rows = new RowList(context.state, 'rows', spec);
    this.#releasedCounts = spec.release && context.state.value('released');
    this.#keep = compileKeep(spec.types);
    this.#results = compilePartitionResults(spec, context);
    this.#rowIdentityOf = compileKey(spec.types, [...spec.types.keys()]);
    this.#identityOf = compileKey(resultTypes, [...resultTypes.keys()]);
    this.#releaseMs = spec.release && releaseTimeOf(spec.release, context);
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): void {
    const changesByKey = new Map<Key, Change[]>();
    for (const [i, row] of batch.rows.entries()) {
      if (!this.#accepts(row)) continue;
      const change = { row, retracts: isRetraction(kindAt(batch, i)) };
      if (this.#releaseMs) {
        if (this.#rows.of(keys[i]).isEmpty) this.#context.state.timers.set('event', keys[i], this.#releaseMs(row));
        this.#apply(change);
      } else if (!changesByKey.get(keys[i])?.push(change)) {
        changesByKey.set(keys[i], [change]);
      }
    }
    for (const [key, changes] of changesByKey) {
      this.#rows.of(key);
      if (this.#areAppends(changes)) this.#append(changes);
      else this.#recompute(changes);
    }
  }

  onTimer(key: Key): TimerOutcome {
    const list = this.#rows.of(key);
    const { output } = this.#context;
    const reject = (row: Row, error: unknown) => rejectRow(this.#context, row, error);
    if (list.pageCount < followedPagesMin) {
      for (const result of this.#results.of(list.toArray(), reject)) output.insert(result);
    } else {
      let end = this.#releasedCounts?.get(key) ?? 0;
      const { rows, newResults } = this.#follow(end);
      while (end < rows.length && !isFull(output)) {
        end = Math.min(rows.length, end + rowsAtOnce);
        for (const result of newResults(reject, end)) {
          output.insert(result);
          noteBulk(output, result);
        }
      }
      this.#releasedCounts?.set(key, end);
      if (end < rows.length) return 'unfinished';
      this.#releasedCounts?.delete(key);
    }
    list.clear();
  }

  /** For a long partition whose first rows, so many or else all, have had their results. */
  #follow(doneCount?: number): Followed {
    const list = this.#rows;
    const known = this.#followed.get(list.identity as object);
    if (known) return known;
    const rows = list.toArray() as Row[];
    const followed = { rows, newResults: compilePartitionResults(this.#spec, this.#context).follow(rows) };
    const last = doneCount ?? rows.length;
    for (let end = 0; end < last; end += rowsAtOnce) followed.newResults(() => {}, Math.min(last, end + rowsAtOnce));
    this.#followed.set(list.identity as object, followed);
    return followed;
  }

  #apply({ row, retracts }: Change): void {
    if (retracts) this.#rows.remove(row);
    else this.#rows.insert(this.#keep(row));
  }

  /** Whether the partition is long, and the changes leave all its results as they are. */
  #areAppends(changes: readonly Change[]): boolean {
    const { last, pageCount, compare } = this.#rows;
    if (!this.#looksOnlyBack || last === undefined || pageCount < followedPagesMin) return false;
    const orderMin = this.#spec.frame.unit === 'rows' ? 0 : 1;
    return changes.every(({ row, retracts }) => !retracts && Math.sign(compare(row, last)) >= orderMin);
  }

  #append(changes: readonly Change[]): void {
    const list = this.#rows;
    const followed = this.#follow();
    for (const row of changes.map((change) => this.#keep(change.row)).sort(list.compare)) {
      list.insert(row);
      followed.rows.push(row);
    }
    const reject = (row: Row, error: unknown) => rejectRow(this.#context, row, error);
    for (const result of followed.newResults(reject)) this.#context.output.insert(result);
  }

  #recompute(changes: readonly Change[]): void {
    const list = this.#rows;
    if (list.identity) this.#followed.delete(list.identity);
    // A result that was set aside before this batch is not set aside again.
    const failed = new Set<Key>();
    const before = this.#results.of(list.toArray(), (row) => failed.add(this.#rowIdentityOf(row)));
    for (const change of changes) this.#apply(change);
    const after = this.#results.of(list.toArray(), (row, error) => {
      if (!failed.has(this.#rowIdentityOf(row))) rejectRow(this.#context, row, error);
    });
    for (const result of this.#missingFrom(after, before)) this.#context.output.add(RowKind.delete, result);
    for (const result of this.#missingFrom(before, after)) this.#context.output.insert(result);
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
