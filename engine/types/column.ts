import type { Value } from './value.ts';

/** Each row's string is the part of one text from its start up to its end. */
export interface Cuts {
  readonly text: string;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
}

/** One column of some rows. Strings may be given as cuts, for a reader that can do without making each. */
export class Column {
  readonly cuts: Cuts | undefined;
  /** One for each row, or one for all. */
  readonly #values: readonly Value[] | undefined;
  readonly isConstant: boolean;

  constructor({ values, cuts }: { values: readonly Value[]; cuts?: Cuts } | { values?: undefined; cuts: Cuts }) {
    this.cuts = cuts;
    this.#values = values;
    this.isConstant = values?.length === 1;
  }

  at(row: number): Value {
    if (this.#values !== undefined) return this.#values[this.isConstant ? 0 : row];
    const { text, starts, ends } = this.cuts as Cuts;
    return text.slice(starts[row], ends[row]);
  }
}

export interface Columns {
  readonly rowCount: number;
  readonly columns: readonly Column[];
}
