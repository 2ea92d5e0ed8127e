import { compileExpression } from '../../expr/compile.ts';
import { column, columnsOf, type Environment, type Expression, substitute } from '../../expr/expression.ts';
import { valueKeyOf } from '../../expr/key.ts';
import { LargeMap } from '../../state/tables/large-map.ts';
import { keyToKeep } from '../../state/tables/table.ts';
import { FreshetError } from '../../support/errors.ts';
import { isInteger, isScalar, isString, scaleOf } from '../../types/kinds.ts';
import type { Key, Row } from '../../types/value.ts';
import type { Pairing } from '../specs.ts';

/** One key's rows of one side. `identity` is there while they are many, and stays the same for as long as they are. */
export interface Pages {
  readonly pageCount: number;
  readonly identity?: object | undefined;
  page(index: number): readonly Row[];
}

const noRows: readonly Row[] = [];

/** Rows by their value, with null for NULL. Most values have one row, which then needs no list. */
class Index {
  readonly #single = new LargeMap<Row>([]);
  readonly #several = new Map<Key, Row[]>();

  get(value: Key): readonly Row[] {
    const row = this.#single.get(value);
    return row ? [row] : (this.#several.get(value) ?? noRows);
  }

  add(value: Key, row: Row): void {
    if (this.#several.get(value)?.push(row)) return;
    const other = this.#single.get(value);
    if (other) {
      this.#single.delete(value);
      this.#several.set(keyToKeep(value), [other, row]);
    } else {
      this.#single.set(value, row);
    }
  }

  remove(value: Key, isEqual: (other: Row) => boolean): void {
    const rows = this.#several.get(value);
    if (this.#single.delete(value) || !rows) return;
    rows[rows.findLastIndex(isEqual)] = rows[rows.length - 1];
    rows.pop();
    if (rows.length === 0) this.#several.delete(value);
  }
}

export const noPages = pagesOf();

function conjunctsOf(condition: Expression): Expression[] {
  return condition.kind === 'call' && condition.name === 'AND' ? condition.args.flatMap(conjunctsOf) : [condition];
}

function haveSameKeys({ type: a }: Expression, { type: b }: Expression): boolean {
  if ((isInteger(a) && isInteger(b)) || (isString(a) && isString(b))) return true;
  const precisionOf = (type: typeof a) => ('precision' in type && type.kind !== 'DECIMAL' ? type.precision : 0);
  return isScalar(a) && a.kind === b.kind && scaleOf(a) === scaleOf(b) && precisionOf(a) === precisionOf(b);
}

/** The two sides of `(left = right) IS NOT FALSE`, each over its own input's columns. */
function operandsOf(conjunct: Expression, leftWidth: number): Expression[] | undefined {
  if (conjunct.kind !== 'call' || conjunct.name !== 'IS NOT FALSE') return undefined;
  const [test] = conjunct.args;
  if (test.kind !== 'call' || test.name !== '=' || !haveSameKeys(test.args[0], test.args[1])) return undefined;
  const readsOnly = (isLeft: boolean) => (operand: Expression) => {
    const columns = [...columnsOf(operand)];
    return columns.length > 0 && columns.every((index) => index < leftWidth === isLeft);
  };
  const [left, right] = [test.args.find(readsOnly(true)), test.args.find(readsOnly(false))];
  return left && right && [left, substitute(right, (index, type) => column(index - leftWidth, type))];
}

/**
 * NOT IN is a join in which a NULL matches every row, so its comparison cannot be the join's key. This narrows the
 * rows to try all the same, by an index in memory of each side that has many.
 */
export class NotIn {
  readonly #valueReaders: readonly ((row: Row) => Key)[];
  readonly #indexes = new WeakMap<object, Index>();
  /** Whether the rows that the index gives are sure to match. */
  #decides: boolean;

  private constructor(operands: readonly Expression[], decides: boolean, env: Environment) {
    this.#decides = decides;
    this.#valueReaders = operands.map((operand) => {
      const [read, keyOf] = [compileExpression(operand, env), valueKeyOf(operand.type)];
      return (row) => keyOf(read(row));
    });
  }

  /** Undefined for any other join. */
  static of({ type, condition, left }: Pairing, env: Environment): NotIn | undefined {
    const conjuncts = type === 'anti' && condition ? conjunctsOf(condition) : [];
    const operands = conjuncts.map((conjunct) => operandsOf(conjunct, left.types.length)).find(Boolean);
    return operands && new NotIn(operands, conjuncts.length === 1, env);
  }

  /** Those of the other side's rows that may match a row of this input. */
  candidates(input: number, row: Row, others: Pages): Pages {
    const value = this.#valueOf(input, row);
    const index = value === null ? undefined : this.#indexOf(1 - input, others);
    return index ? pagesOf(index.get(value), index.get(null)) : others;
  }

  /** The left rows whose outcome a right row may change. It is among `rights` if it `isStored`. */
  affected(row: Row, isStored: boolean, lefts: Pages, rights: Pages): Pages {
    const value = this.#valueOf(1, row);
    const index = this.#indexOf(1, rights);
    if (!index || !this.#decides) return this.candidates(1, row, lefts);
    const hasOther = (each: Key) => index.get(each).length > Number(isStored && Object.is(each, value));
    if (hasOther(null) || hasOther(value)) return noPages;
    // There are other right rows, so a left NULL has a match either way.
    const leftIndex = value === null ? undefined : this.#indexOf(0, lefts);
    return leftIndex && this.#decides ? pagesOf(leftIndex.get(value)) : this.candidates(1, row, lefts);
  }

  /** Call it just before a row is stored. The row is fit to be kept. */
  adding(input: number, row: Row, own: Pages): void {
    const index = own.identity && this.#indexes.get(own.identity);
    index?.add(this.#valueOf(input, row), row);
  }

  /** Call it just after a row was removed. */
  removed(input: number, row: Row, own: Pages, isEqual: (a: Row, b: Row) => boolean): void {
    const index = own.identity && this.#indexes.get(own.identity);
    index?.remove(this.#valueOf(input, row), (other) => isEqual(other, row));
  }

  /** A row that cannot be evaluated counts as a NULL. It is then tried against every row, and the condition fails on it. */
  #valueOf(input: number, row: Row): Key {
    try {
      const value = this.#valueReaders[input](row);
      return value === 0 ? 0 : value;
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      this.#decides = false;
      return null;
    }
  }

  #indexOf(input: number, rows: Pages): Index | undefined {
    if (!rows.identity) return undefined;
    let index = this.#indexes.get(rows.identity);
    if (index) return index;
    index = new Index();
    for (let at = 0; at < rows.pageCount; at++)
      for (const row of rows.page(at)) index.add(this.#valueOf(input, row), row);
    this.#indexes.set(rows.identity, index);
    return index;
  }
}

function pagesOf(...pages: (readonly Row[])[]): Pages {
  return { pageCount: pages.length, page: (index) => pages[index] };
}
