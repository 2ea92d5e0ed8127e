import type { Column, Columns } from '../../types/column.ts';
import type { Row, Value } from '../../types/value.ts';

/** The rows that go into a fold. One that it gives is good until the next is asked for. */
export interface FoldInput {
  readonly count: number;
  whole(index: number): Row;
  /** Enough of the row to add it to its key's accumulator. */
  toAdd(index: number): Row;
}

export class ListedRows implements FoldInput {
  readonly count: number;
  readonly #rows: readonly Row[];

  constructor(rows: readonly Row[]) {
    this.count = rows.length;
    this.#rows = rows;
  }

  whole(index: number): Row {
    return this.#rows[index];
  }

  toAdd(index: number): Row {
    return this.#rows[index];
  }
}

/** Accumulators, which start with their keys. */
export class PartialColumns implements FoldInput {
  readonly count: number;
  readonly #columns: readonly Column[];
  /** The indexes of those that are no key, and differ between rows. */
  readonly #varying: readonly number[];
  readonly #row: Value[];

  constructor({ rowCount, columns }: Columns, keyCount: number) {
    this.count = rowCount;
    this.#columns = columns;
    this.#varying = [...columns.keys()].filter((index) => index >= keyCount && !columns[index].isConstant);
    this.#row = new Array<Value>(columns.length).fill(null);
    this.whole(0);
  }

  whole(index: number): Row {
    for (let column = 0; column < this.#row.length; column++) this.#row[column] = this.#columns[column].at(index);
    return this.#row;
  }

  toAdd(index: number): Row {
    const varying = this.#varying;
    for (let k = 0; k < varying.length; k++) this.#row[varying[k]] = this.#columns[varying[k]].at(index);
    return this.#row;
  }
}
