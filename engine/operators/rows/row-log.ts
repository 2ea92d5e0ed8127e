import { compileKeep } from '../../expr/keep.ts';
import { ArrayEncoding, type RowEncoder } from '../../state/encoding/array-encoding.ts';
import { decodeValue } from '../../state/encoding/codec.ts';
import type { Entries, MapState, PackedState, StateRegistry } from '../../state/state.ts';
import type { DataType } from '../../types/data-type.ts';
import type { Key, Row } from '../../types/value.ts';
import { compileRowEncoder, compileRowsEncoder } from './row-encoders.ts';

/** Rows, or their encoding. */
type Page = Row[] | Uint8Array;

const pageRowsMax = 64;
const pageBytesMax = 4096;

/**
 * Rows that are never taken back, for each key in order of arrival. A join keeps them for good and reads most of them
 * seldom or never, so they are soon packed. A full page that is read again is unpacked, and stays so.
 *
 * `of` picks the key whose pages are read.
 */
export class RowLog {
  readonly #keep: (row: Row) => Row;
  readonly #encoding = new ArrayEncoding();
  readonly #encodeRow: RowEncoder<Row>;
  readonly #encodeRows: RowEncoder<Row[]>;
  readonly #lastPages: PackedState<Row[]>;
  /** Numbered from 0. */
  readonly #fullPages: MapState<Page>;
  #key: Key = null;
  #last: Row[] | undefined;
  #full: Entries<Page> | undefined;

  constructor(state: StateRegistry, name: string, types: readonly DataType[]) {
    this.#keep = compileKeep(types);
    this.#encodeRow = compileRowEncoder(types);
    this.#encodeRows = compileRowsEncoder(types);
    this.#lastPages = state.packed(`${name}-log`, this.#encodeRows);
    this.#fullPages = state.map(`${name}-log-pages`);
  }

  of(key: Key): this {
    this.#key = key;
    this.#last = this.#lastPages.get(key);
    this.#full = this.#last === undefined ? undefined : this.#fullPages.get(key);
    return this;
  }

  /** As a RowList's. The first page is never replaced once it has been read. */
  get identity(): object | undefined {
    return this.#full && this.page(0);
  }

  get pageCount(): number {
    return this.#last === undefined ? 0 : (this.#full?.size ?? 0) + 1;
  }

  page(index: number): readonly Row[] {
    const page = this.#full?.get(index);
    if (page === undefined) return this.#last as Row[];
    if (Array.isArray(page)) return page;
    const rows = decodeValue<Row[]>(page);
    this.#fullPages.set(this.#key, index, rows);
    return rows;
  }

  /** The row may be a view of its input. */
  append(key: Key, row: Row): void {
    const lastPages = this.#lastPages;
    const packedBytes = lastPages.appendPacked(key, this.#encodeRow, row);
    if (packedBytes >= pageBytesMax) this.#addFull(key, lastPages.takePacked(key));
    if (packedBytes >= 0) return;
    const last = lastPages.get(key);
    if (last === undefined) {
      lastPages.set(key, [row]);
      return;
    }
    const isResident = lastPages.isResident(key);
    last.push(isResident ? this.#keep(row) : row);
    if (last.length >= pageRowsMax) {
      const rows = last.splice(0);
      this.#addFull(key, isResident ? rows : this.#encoding.of(this.#encodeRows, rows).toBytes());
    }
    lastPages.changed(key);
  }

  /** Call it after each batch. */
  packUnused(rowCount: number): void {
    this.#lastPages.packUnused(rowCount);
  }

  #addFull(key: Key, page: Page): void {
    this.#fullPages.set(key, this.#fullPages.get(key)?.size ?? 0, page);
  }
}
