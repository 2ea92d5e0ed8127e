import type { Row } from './value.ts';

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

export function kindAt(batch: Batch, index: number): RowKind {
  return batch.kinds === null ? RowKind.insert : batch.kinds[index];
}

export function sliceBatch(batch: Batch, start: number, end?: number): Batch {
  return { rows: batch.rows.slice(start, end), kinds: batch.kinds?.slice(start, end) ?? null };
}

/** Collects changes. It keeps no kinds until a change is not an insert. */
export class BatchBuilder {
  /** How many ordinary rows the large values among these count for, if whoever added them says so. */
  bulk = 0;
  #rows: Row[] = [];
  #kinds: RowKind[] | null = null;

  get size(): number {
    return this.#rows.length;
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
    if (this.#rows.length === 0) {
      this.#rows = batch.rows.slice();
      this.#kinds = batch.kinds?.slice() ?? null;
      return;
    }
    for (let i = 0; i < batch.rows.length; i++) this.add(kindAt(batch, i), batch.rows[i]);
  }

  /** Gives what was collected, and starts anew. */
  take(): Batch {
    const batch = { rows: this.#rows, kinds: this.#kinds };
    this.bulk = 0;
    this.#rows = [];
    this.#kinds = null;
    return batch;
  }
}
