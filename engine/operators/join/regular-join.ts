import { type Batch, isRetraction, kindAt, RowKind } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { isFull, type Operator, type OperatorContext, type RowsTaken, rejectRow } from '../operator.ts';
import type { RowList } from '../rows/row-list.ts';
import { RowLog } from '../rows/row-log.ts';
import type { JoinSpec } from '../specs.ts';
import { NotIn, noPages, type Pages } from './not-in.ts';
import { emitsPairs, rowsOfSide, type Side, sidesOf } from './sides.ts';

type SideRows = RowList | RowLog;

function hasMatch(side: Side, row: Row, others: Pages): boolean {
  for (let index = 0; index < others.pageCount; index++) {
    for (const other of others.page(index)) if (side.matches(row, other)) return true;
  }
  return false;
}

/**
 * Inner, outer, semi and anti joins with no bound in time. It stores every row of both sides until it is retracted,
 * and emits each change at once. Whether a stored row has a match is looked up, not stored, so a change writes only
 * the side that it came from.
 */
export class RegularJoin implements Operator {
  readonly inputStateNames = ['left', 'right'];
  readonly #spec: JoinSpec;
  readonly #context: OperatorContext;
  readonly #sides: readonly Side[];
  readonly #rows: readonly SideRows[];
  readonly #emitsPairs: boolean;
  readonly #notIn: NotIn | undefined;
  /** The matches of the row at hand come first. The array is reused. */
  readonly #matches: Row[] = [];

  constructor(spec: JoinSpec, context: OperatorContext) {
    this.#spec = spec;
    this.#context = context;
    this.#sides = sidesOf(spec, context);
    this.#rows = this.#sides.map((side) =>
      side.input.retracts ? rowsOfSide(context.state, side) : new RowLog(context.state, side.name, side.input.types),
    );
    this.#emitsPairs = emitsPairs(spec);
    this.#notIn = NotIn.of(spec, context);
  }

  onBatch(input: number, batch: Batch, keys: readonly Key[]): RowsTaken {
    let i = 0;
    for (; i < batch.rows.length && !isFull(this.#context.output); i++) {
      try {
        this.#apply(input, keys[i], batch.rows[i], kindAt(batch, i));
      } catch (error) {
        rejectRow(this.#context, batch.rows[i], error);
      }
    }
    for (const rows of this.#rows) if (rows instanceof RowLog) rows.packUnused(i);
    return i;
  }

  #apply(input: number, key: Key, row: Row, kind: RowKind): void {
    const side = this.#sides[input];
    const retracts = isRetraction(kind);
    const plainKind = retracts ? RowKind.delete : RowKind.insert;
    let matchCount = 0;
    if (!side.hasNullKey(row)) {
      const own = this.#rows[input];
      // The condition may fail, so it comes before any change.
      matchCount = this.#findMatches(side, row, this.#toTry(input, key, row, retracts));
      if (retracts && (own instanceof RowLog || own.of(key).remove(row) < 0)) return;
      if (retracts && !(own instanceof RowLog)) this.#notIn?.removed(input, row, own, own.isEqual);
      this.#emitMatches(input, key, row, this.#spec.type === 'inner' ? kind : plainKind, matchCount);
      if (!retracts) this.#notIn?.adding(input, side.keep(row), own.of(key));
      if (own instanceof RowLog) own.append(key, row);
      else if (!retracts) own.of(key).insert(side.keep(row));
    }
    if (side.emitsAlone === (matchCount > 0 ? 'matched' : 'unmatched'))
      this.#context.output.add(plainKind, side.alone(row));
  }

  /** The other side's rows, less some whose output the row cannot change. */
  #toTry(input: number, key: Key, row: Row, retracts: boolean): Pages {
    const others = this.#rows[1 - input].of(key);
    if (this.#emitsPairs) return others;
    if (input === 0) return this.#notIn?.candidates(0, row, others) ?? others;
    const own = this.#rows[1].of(key);
    if (this.#notIn) return this.#notIn.affected(row, retracts, others, own);
    // With no condition, only a key's first right row and its last change anything.
    const hasOther = own.pageCount > 1 || (own.pageCount === 1 && own.page(0).length > Number(retracts));
    return hasOther && !this.#spec.condition ? noPages : others;
  }

  #hasMatch(input: number, key: Key, row: Row): boolean {
    const others = this.#rows[1 - input].of(key);
    return hasMatch(this.#sides[input], row, this.#notIn?.candidates(input, row, others) ?? others);
  }

  #findMatches(side: Side, row: Row, others: Pages): number {
    const needsOnlyOne = !this.#emitsPairs && side.name === 'left';
    let count = 0;
    for (let index = 0; index < others.pageCount; index++) {
      const page = others.page(index);
      for (let i = 0; i < page.length; i++) {
        if (!side.matches(row, page[i])) continue;
        this.#matches[count++] = page[i];
        if (needsOnlyOne) return count;
      }
    }
    return count;
  }

  /** The row is not among those stored for its side meanwhile. */
  #emitMatches(input: number, key: Key, row: Row, kind: RowKind, matchCount: number): void {
    const { output } = this.#context;
    const side = this.#sides[input];
    const otherSide = this.#sides[1 - input];
    const aloneAppears = (otherSide.emitsAlone === 'unmatched') === isRetraction(kind);
    for (let i = 0; i < matchCount; i++) {
      const other = this.#matches[i];
      const isOnlyMatch = otherSide.emitsAlone !== undefined && !this.#hasMatch(1 - input, key, other);
      if (isOnlyMatch && !aloneAppears) output.add(RowKind.delete, otherSide.alone(other));
      if (this.#emitsPairs) output.add(kind, side.pair(row, other));
      if (isOnlyMatch && aloneAppears) output.insert(otherSide.alone(other));
    }
  }
}
