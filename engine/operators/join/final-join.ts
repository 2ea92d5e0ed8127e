import { type Batch, isRetraction, kindAt } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { RowList } from '../rows/row-list.ts';
import type { FinalJoinSpec } from '../specs.ts';
import { releaseTimeOf } from '../window/clock.ts';
import { emitsPairs, rowsOfSide, type Side, sidesOf } from './sides.ts';

/** A join in batch mode, or of each window's rows. It stores both sides of a key until its release, and emits only then. */
export class FinalJoin implements Operator {
  readonly #context: OperatorContext;
  readonly #sides: readonly Side[];
  readonly #rows: readonly RowList[];
  readonly #releaseMs: readonly ((row: Row) => number)[];
  readonly #emitsPairs: boolean;

  constructor(spec: FinalJoinSpec, context: OperatorContext) {
    this.#context = context;
    this.#sides = sidesOf(spec, context);
    this.#rows = this.#sides.map((side) => rowsOfSide(context.state, side));
    this.#releaseMs = spec.releases.map((release) => releaseTimeOf(release, context));
    this.#emitsPairs = emitsPairs(spec);
  }

  onBatch(input: number, batch: Batch, keys: readonly Key[]): void {
    for (let i = 0; i < batch.rows.length; i++) {
      const row = batch.rows[i];
      const own = this.#rows[input].of(keys[i]);
      if (own.isEmpty && this.#rows[1 - input].of(keys[i]).isEmpty) {
        const releaseMs = this.#releaseMs[input](row);
        if (releaseMs <= this.#context.watermarkMs) {
          this.#context.late(row);
          continue;
        }
        this.#context.state.timers.set('event', keys[i], releaseMs);
      }
      if (isRetraction(kindAt(batch, i))) own.remove(row);
      else own.insert(this.#sides[input].keep(row));
    }
  }

  onTimer(key: Key): void {
    const [left, right] = this.#sides;
    const lefts = this.#rows[0].of(key).toArray();
    const rights = this.#rows[1].of(key).toArray();
    const matchedRights = right.emitsAlone && new Set<Row>();
    const { output } = this.#context;
    for (const row of lefts) {
      try {
        const matches = this.#matchesOf(row, rights);
        for (const other of matches) {
          if (this.#emitsPairs) output.insert(left.pair(row, other));
          matchedRights?.add(other);
        }
        if (left.emitsAlone === (matches.length > 0 ? 'matched' : 'unmatched')) output.insert(left.alone(row));
      } catch (error) {
        rejectRow(this.#context, row, error);
      }
    }
    if (matchedRights) {
      for (const row of rights) if (!matchedRights.has(row)) output.insert(right.alone(row));
    }
    for (const rows of this.#rows) rows.clear();
  }

  #matchesOf(row: Row, rights: readonly Row[]): Row[] {
    const left = this.#sides[0];
    const matches: Row[] = [];
    if (left.hasNullKey(row)) return matches;
    for (const other of rights) {
      if (!left.matches(row, other)) continue;
      matches.push(other);
      if (!this.#emitsPairs) break;
    }
    return matches;
  }
}
