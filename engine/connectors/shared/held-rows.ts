import { compileKey } from '../../expr/key.ts';
import { type Batch, isRetraction, kindAt } from '../../types/batch.ts';
import { columnIndexes, type TableRef } from '../../types/table.ts';
import type { Key, Row } from '../../types/value.ts';
import type { Lookup, LookupRequest } from '../source.ts';
import { valueAt } from './decoded-rows.ts';
import { lookupKey } from './lookup-key.ts';

/** A whole table in memory, which answers lookups in place of its server. A row replaces one with the same primary key. */
export class HeldRows {
  readonly #table: TableRef;
  readonly #identityOf: (row: Row) => Key;
  /** By the primary key. In a table with none, equal rows share an entry. */
  readonly #rows = new Map<Key, Row[]>();
  #version = 0;

  constructor(table: TableRef) {
    const { fields, primaryKey } = table;
    this.#table = table;
    this.#identityOf = compileKey(
      fields.map(({ type }) => type),
      primaryKey.length > 0 ? columnIndexes(table, primaryKey) : [...fields.keys()],
    );
  }

  /** The rows hold all the table's fields. */
  apply(changes: Batch): void {
    this.#version++;
    for (const [index, row] of changes.rows.entries()) {
      const identity = this.#identityOf(row);
      const equal = this.#table.primaryKey.length > 0 ? [] : (this.#rows.get(identity) ?? []);
      if (isRetraction(kindAt(changes, index))) equal.pop();
      else equal.push(row);
      if (equal.length > 0) this.#rows.set(identity, equal);
      else this.#rows.delete(identity);
    }
  }

  /** It sees later changes too. */
  lookup(request: LookupRequest): Lookup {
    const { keyOf } = lookupKey(this.#table, request);
    const index = new Map<Key, Row[]>();
    let indexedVersion = 0;

    const buildIndex = () => {
      index.clear();
      for (const row of [...this.#rows.values()].flat()) {
        const key = keyOf(request.keyFields.map((field) => row[field]));
        const found = index.get(key) ?? [];
        found.push(request.columns.map((column) => (column.kind === 'physical' ? valueAt(row, column.path) : null)));
        index.set(key, found);
      }
      indexedVersion = this.#version;
    };
    return {
      find: async (keys) => {
        if (indexedVersion !== this.#version) buildIndex();
        return keys.map((key) => index.get(keyOf(key)) ?? []);
      },
    };
  }
}
