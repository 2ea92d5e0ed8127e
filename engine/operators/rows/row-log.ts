import { compileKeep } from '../../expr/keep.ts';
import { ByteReader, ByteWriter } from '../../state/encoding/bytes.ts';
import { readValue, writeValue } from '../../state/encoding/codec.ts';
import type { MapState, StateRegistry, ValueState } from '../../state/state.ts';
import type { DataType } from '../../types/data-type.ts';
import type { Key, Row } from '../../types/value.ts';

/** Rows, or their encoding as a string of bytes. */
type Page = Row[] | string;

const pageRowsMax = 64;
const pageBytesMax = 4096;
/** Packing stops paying when more than this share of what was packed has had to be unpacked. */
const unpackedShareMax = 1 / 4;

const noRows: readonly Row[] = [];
const scratch = new ByteWriter();

export function unpackRows(page: string): Row[] {
  const reader = new ByteReader(Buffer.from(page, 'latin1'));
  const rows: Row[] = [];
  while (!reader.done) rows.push(readValue(reader) as Row);
  return rows;
}

/**
 * Rows that are never taken back, for each key in order of arrival. A join keeps them for good and reads most of them
 * only while they are new. So new rows wait here as they came, and `flush` packs them into strings, which the garbage
 * collector need not walk and a commit only copies. A page that is read again is unpacked, and stays so.
 *
 * `of` picks the key that the other methods work on.
 */
export class RowLog {
  readonly #keep: (row: Row) => Row;
  readonly #lastPages: ValueState<Page>;
  /** Numbered from 0. */
  readonly #fullPages: MapState<Page>;
  #waiting = new Map<Key, Row[]>();
  #packedCount = 0;
  #unpackedCount = 0;
  #key: Key = null;
  #last: Page | undefined;
  #full: ReadonlyMap<Key, Page> | undefined;

  constructor(state: StateRegistry, name: string, types: readonly DataType[]) {
    this.#keep = compileKeep(types);
    this.#lastPages = state.value(`${name}-log`);
    this.#fullPages = state.map(`${name}-log-pages`);
  }

  of(key: Key): this {
    this.#key = key;
    this.#last = this.#lastPages.get(key);
    this.#full = this.#last === undefined ? undefined : this.#fullPages.get(key);
    return this;
  }

  /** The full pages, the last page if there is one, and the rows that wait. */
  get pageCount(): number {
    return this.#last === undefined ? 1 : (this.#full?.size ?? 0) + 2;
  }

  page(index: number): readonly Row[] {
    const fromEnd = this.pageCount - 1 - index;
    if (fromEnd === 0) return this.#waiting.get(this.#key) ?? noRows;
    const page = (fromEnd === 1 ? this.#last : this.#full?.get(index)) as Page;
    if (typeof page !== 'string') return page;
    const rows = unpackRows(page);
    this.#unpackedCount += rows.length;
    if (fromEnd === 1) {
      this.#last = rows;
      this.#lastPages.set(this.#key, rows);
    } else {
      this.#fullPages.set(this.#key, index, rows);
    }
    return rows;
  }

  /** The row may be a view of its input, which it keeps alive until the next `flush`. */
  append(key: Key, row: Row): void {
    const waiting = this.#waiting.get(key);
    if (waiting === undefined) this.#waiting.set(key, [row]);
    else waiting.push(row);
  }

  flush(): void {
    const packs = this.#unpackedCount <= this.#packedCount * unpackedShareMax;
    for (const [key, rows] of this.#waiting) {
      const last = this.#lastPages.get(key) ?? (packs ? '' : []);
      this.#lastPages.set(key, typeof last === 'string' ? this.#pack(key, last, rows) : this.#extend(key, last, rows));
    }
    // A Map that is cleared keeps its old table, rows and all, until the next full collection.
    this.#waiting = new Map();
  }

  /** Gives the new last page, as `#extend` does. */
  #pack(key: Key, last: string, rows: readonly Row[]): Page {
    let earlier = last;
    scratch.length = 0;
    for (const row of rows) {
      if (earlier.length + scratch.length >= pageBytesMax) {
        // Unlike `+`, this copies its pieces into one string.
        this.#addFull(key, [earlier, scratch.takeLatin1()].join(''));
        earlier = '';
      }
      writeValue(scratch, row);
    }
    this.#packedCount += rows.length;
    return earlier + scratch.takeLatin1();
  }

  #extend(key: Key, last: Row[], rows: readonly Row[]): Page {
    for (const row of rows) {
      if (last.length >= pageRowsMax) this.#addFull(key, last.splice(0));
      last.push(this.#keep(row));
    }
    return last;
  }

  #addFull(key: Key, page: Page): void {
    this.#fullPages.set(key, this.#fullPages.get(key)?.size ?? 0, page);
  }
}
