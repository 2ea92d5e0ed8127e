import { SourceBuilder } from '../support/source-builder.ts';
import { type Column, indexRange, ValueColumn } from './column.ts';
import type { Row, Value } from './value.ts';

export const RowKind = { insert: 0, updateBefore: 1, updateAfter: 2, delete: 3 } as const;
export type RowKind = (typeof RowKind)[keyof typeof RowKind];

/** Flink's spelling, indexed by kind. */
export const rowKindSymbols = ['+I', '-U', '+U', '-D'] as const;

export function isRetraction(kind: RowKind): boolean {
  return (kind & 1) === 1;
}

/**
 * Which changes a stream holds. With `retract`, every row that goes away is sent again, whole, as -U or -D.
 * With `upsert`, +U replaces and -D removes the row that has the same key, and there is no -U.
 */
export type ChangelogMode = 'append' | 'upsert' | 'retract';

/** Changes, in order. */
export interface Batch {
  readonly rows: readonly Row[];
  /** One kind for each row, or null when all are inserts. */
  readonly kinds: readonly RowKind[] | null;
}

export const emptyBatch: Batch = { rows: [], kinds: null };

/**
 * For generated loops over a ColumnBatch: a statement that names a column, and an expression for its value in row `i`.
 * The place is that value's column and index, as two arguments.
 */
export function columnCode(index: number): Readonly<Record<'declaration' | 'value' | 'place', string>> {
  const at = `indexes${index} === null ? i : indexes${index}[i]`;
  return {
    declaration: `const { base: base${index}, indexes: indexes${index} } = batch.columns[${index}];`,
    value: `base${index}.get(${at})`,
    place: `base${index}, ${at}`,
  };
}

const rowMakersMax = 256;
/** By the classes of the columns, so that each call in a loop meets only one. */
const rowMakers = new Map<string, (batch: ColumnBatch) => Row[]>();

function rowMakerOf(columns: readonly Column[]): (batch: ColumnBatch) => Row[] {
  const classes = columns.map(({ base }) => base.constructor.name).join();
  let maker = rowMakers.get(classes);
  if (maker === undefined) {
    const codes = columns.map((_, index) => columnCode(index));
    maker = new SourceBuilder().build<(batch: ColumnBatch) => Row[]>(
      'batch',
      `${codes.map(({ declaration }) => declaration).join('\n')}
      const rows = new Array(batch.length);
      for (let i = 0; i < batch.length; i++) rows[i] = [${codes.map(({ value }) => value).join(', ')}];
      return rows;`,
    );
    if (rowMakers.size === rowMakersMax) rowMakers.clear();
    rowMakers.set(classes, maker);
  }
  return maker;
}

/** Inserts, held as columns. Its rows are made when they are first asked for. It is never stored or spread. */
export class ColumnBatch implements Batch {
  readonly kinds = null;
  readonly columns: readonly Column[];
  readonly length: number;
  #rows: readonly Row[] | undefined;

  constructor(columns: readonly Column[], length: number) {
    this.columns = columns;
    this.length = length;
  }

  /** The columns of any batch, without its kinds. */
  static of(batch: Batch, width: number): ColumnBatch {
    if (batch instanceof ColumnBatch) return batch;
    const { rows } = batch;
    const columns = Array.from({ length: width }, (_, column) => {
      const values: Value[] = [null];
      for (let i = 0; i < rows.length; i++) values[i] = rows[i][column];
      return new ValueColumn(values);
    });
    return new ColumnBatch(columns, rows.length);
  }

  get rows(): readonly Row[] {
    this.#rows ??= rowMakerOf(this.columns)(this);
    return this.#rows;
  }

  get hasRows(): boolean {
    return this.#rows !== undefined;
  }

  rowAt(index: number): Row {
    return this.columns.map((column) => column.get(index));
  }

  take(indexes: Int32Array): ColumnBatch {
    return new ColumnBatch(
      this.columns.map((column) => column.take(indexes)),
      indexes.length,
    );
  }
}

export function sizeOf(batch: Batch): number {
  return batch instanceof ColumnBatch ? batch.length : batch.rows.length;
}

export function rowAt(batch: Batch, index: number): Row {
  return batch instanceof ColumnBatch ? batch.rowAt(index) : batch.rows[index];
}

/** The same changes as plain data, to store or to give to a program. */
export function plainBatch({ rows, kinds }: Batch): Batch {
  return { rows, kinds };
}

/** Some columns of each change. */
export function selectColumns(batch: Batch, columns: readonly number[]): Batch {
  if (batch instanceof ColumnBatch)
    return new ColumnBatch(
      columns.map((column) => batch.columns[column]),
      batch.length,
    );
  return { rows: batch.rows.map((row) => columns.map((column) => row[column])), kinds: batch.kinds };
}

/** The changes at some indexes. */
export function takeChanges(batch: Batch, indexes: readonly number[]): Batch {
  if (batch instanceof ColumnBatch) return batch.take(Int32Array.from(indexes));
  const { rows, kinds } = batch;
  return { rows: indexes.map((index) => rows[index]), kinds: kinds && indexes.map((index) => kinds[index]) };
}

export function kindAt(batch: Batch, index: number): RowKind {
  return batch.kinds === null ? RowKind.insert : batch.kinds[index];
}

export function sliceBatch(batch: Batch, start: number, end = Infinity): Batch {
  if (batch instanceof ColumnBatch && !batch.hasRows) return batch.take(indexRange(start, Math.min(end, batch.length)));
  return { rows: batch.rows.slice(start, end), kinds: batch.kinds?.slice(start, end) ?? null };
}

/** Collects changes. It keeps no kinds until a change is not an insert. */
export class BatchBuilder {
  /** How many ordinary rows the large values among these count for, if whoever added them says so. */
  bulk = 0;
  /** What was added first, if that was columns. It is given back as it is unless more follows. */
  #columns: ColumnBatch | null = null;
  #rows: Row[] = [];
  #kinds: RowKind[] | null = null;

  get size(): number {
    return this.#columns === null ? this.#rows.length : this.#columns.length + this.#rows.length;
  }

  insert(row: Row): void {
    // A new array holds small integers at first. Once that has surprised V8, it no longer compiles `push` in line.
    this.#rows[this.#rows.length] = row;
    this.#kinds?.push(RowKind.insert);
  }

  add(kind: RowKind, row: Row): void {
    if (kind !== RowKind.insert && this.#kinds === null) this.#kinds = this.#rows.map(() => RowKind.insert);
    this.#rows[this.#rows.length] = row;
    this.#kinds?.push(kind);
  }

  addAll(batch: Batch): void {
    if (this.size === 0 && batch instanceof ColumnBatch) {
      this.#columns = batch;
    } else if (this.#rows.length === 0) {
      this.#rows = batch.rows.slice();
      this.#kinds = batch.kinds?.slice() ?? null;
    } else {
      const { rows } = batch;
      for (let i = 0; i < rows.length; i++) this.add(kindAt(batch, i), rows[i]);
    }
  }

  /** Gives what was collected, and starts anew. */
  take(): Batch {
    const [first, rest] = [this.#columns, { rows: this.#rows, kinds: this.#kinds }];
    this.bulk = 0;
    this.#columns = null;
    this.#rows = [];
    this.#kinds = null;
    if (first === null) return rest;
    if (rest.rows.length === 0) return first;
    const kinds = rest.kinds && [...first.rows.map(() => RowKind.insert), ...rest.kinds];
    return { rows: first.rows.concat(rest.rows), kinds };
  }
}
