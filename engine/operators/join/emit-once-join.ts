import type { ValueState } from '../../state/state.ts';
import { type Batch, isRetraction, kindAt } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { isFull, type Operator, type OperatorContext, rejectRow, type TimerOutcome } from '../operator.ts';
import type { RowList } from '../rows/row-list.ts';
import type { EmitOnceJoinSpec } from '../specs.ts';
import { releaseTimeOf } from '../window/clock.ts';
import { NotIn, type Pages } from './not-in.ts';
import { emitsPairs, rowsOfSide, type Side, sidesOf } from './sides.ts';

/** A join in batch mode, or of each window's rows. It stores both sides of a key until its release, and emits only then. */
export class EmitOnceJoin implements Operator {
  readonly #context: OperatorContext;
  readonly #sides: readonly Side[];
  readonly #rows: readonly RowList[];
  readonly #releaseMs: readonly ((row: Row) => number)[];
  readonly #emitsPairs: boolean;
  readonly #notIn: NotIn | undefined;
  /** While a release is unfinished: the positions of the right rows that have had a match, if an outer join needs them. */
  readonly #matchedRights: ValueState<Set<number>> | undefined;

  constructor(spec: EmitOnceJoinSpec, context: OperatorContext) {
    this.#context = context;
    this.#sides = sidesOf(spec, context);
    this.#rows = this.#sides.map((side) => rowsOfSide(context.state, side));
    this.#releaseMs = spec.releases.map((release) => releaseTimeOf(release, context));
    this.#emitsPairs = emitsPairs(spec);
    this.#notIn = NotIn.of(spec, context);
    this.#matchedRights = this.#sides[1].emitsAlone && context.state.value('matched-rights');
  }

  onBatch(input: number, batch: Batch, keys: readonly Key[]): void {
    for (let i = 0; i < batch.rows.length; i++) {
      const row = batch.rows[i];
      const own = this.#rows[input].of(keys[i]);
      if (own.isEmpty && this.#rows[1 - input].of(keys[i]).isEmpty) {
        const releaseMs = this.#releaseMs[input](row);
        if (releaseMs <= this.#context.watermarkMs) {
          this.#context.late(row, input);
          continue;
        }
        this.#context.state.timers.set('event', keys[i], releaseMs);
      }
      if (isRetraction(kindAt(batch, i))) own.remove(row);
      else own.insert(this.#sides[input].keep(row));
    }
  }

  onTimer(key: Key): TimerOutcome {
    const { output } = this.#context;
    const lefts = this.#rows[0].of(key);
    const rights = this.#rows[1].of(key);
    const matched = this.#matchedRights && (this.#matchedRights.get(key) ?? new Set<number>());
    while (!lefts.isEmpty) {
      this.#join(lefts.shift(), rights, matched);
      if (lefts.isEmpty || !isFull(output)) continue;
      if (matched) this.#matchedRights?.set(key, matched);
      return 'unfinished';
    }
    if (matched) {
      for (const [i, row] of rights.toArray().entries()) if (!matched.has(i)) output.insert(this.#sides[1].alone(row));
      this.#matchedRights?.delete(key);
    }
    rights.clear();
  }

  #join(row: Row, rights: RowList, matched: Set<number> | undefined): void {
    const left = this.#sides[0];
    const { output } = this.#context;
    try {
      const positions = matched && [];
      const matches = this.#matchesOf(row, this.#notIn?.candidates(0, row, rights) ?? rights, positions);
      if (this.#emitsPairs) for (const other of matches) output.insert(left.pair(row, other));
      if (positions) for (const position of positions) matched.add(position);
      if (left.emitsAlone === (matches.length > 0 ? 'matched' : 'unmatched')) output.insert(left.alone(row));
    } catch (error) {
      rejectRow(this.#context, row, error);
    }
  }

  #matchesOf(row: Row, rights: Pages, positions: number[] | undefined): Row[] {
    const left = this.#sides[0];
    const matches: Row[] = [];
    if (left.hasNullKey(row)) return matches;
    for (let index = 0, position = 0; index < rights.pageCount; index++) {
      const page = rights.page(index);
      for (let i = 0; i < page.length; i++, position++) {
        if (!left.matches(row, page[i])) continue;
        matches.push(page[i]);
        positions?.push(position);
        if (!this.#emitsPairs) return matches;
      }
    }
    return matches;
  }
}
