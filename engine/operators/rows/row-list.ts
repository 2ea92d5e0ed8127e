import { compileComparator, compileEquality, compileKey } from '../../expr/compile.ts';
import type { SortKey } from '../../expr/expression.ts';
import type { MapState, StateRegistry, ValueState } from '../../state/state.ts';
import { bisect } from '../../support/bisect.ts';
import type { DataType } from '../../types/data-type.ts';
import type { Key, Row } from '../../types/value.ts';
import { PageCounts, Ties } from './list-indexes.ts';

export const pageRowsMax = 64;
/** A search that would walk more pages than this builds an index. */
const walkedPagesMax = 8;

/** A list of more than one page. The last is held here, and the others in map state under `ids`, in order. */
interface Paged {
  readonly ids: number[];
  nextId: number;
  last: Row[];
}

interface Indexes {
  /** Of all pages but the last. */
  counts?: PageCounts;
  /** Of the same pages, so that a search reads only the page that it ends in. */
  lastRows?: Row[] | undefined;
  ties?: Ties;
}

type Lists = Pick<ValueState<Row[] | Paged>, 'get' | 'set' | 'changed' | 'delete'>;

const noRows: Row[] = [];

export interface RowOrder {
  readonly types: readonly DataType[];
  /** Rows that tie stay in order of arrival. With no keys, all do. */
  readonly orderBy: readonly SortKey[];
  readonly newestFirst?: boolean;
}

/** An order in which a given row is found quickly, for a list whose order does not matter otherwise. */
export function orderOfAllColumns(types: readonly DataType[]): SortKey[] {
  return types.map((_, column) => ({ column, descending: false, nullsFirst: true }));
}

/**
 * A sorted list of rows for each key, in state. A short list is one array. A long one is cut into pages, none of
 * them empty, so that a commit writes only those that changed. An empty list stores nothing.
 *
 * `of` picks the key that the other methods work on.
 */
export class RowList {
  readonly compare: (a: Row, b: Row) => number;
  readonly isEqual: (a: Row, b: Row) => boolean;
  readonly #types: readonly DataType[];
  readonly #newestFirst: boolean;
  readonly #lists: Lists;
  readonly #pages: MapState<Row[]>;
  #indexes: WeakMap<Paged, Indexes> | undefined;
  #keyOf: ((row: Row) => Key) | undefined;
  #key: Key = null;
  #last: Row[] = noRows;
  #paged: Paged | undefined;

  /** `lists` is for an owner that has a table of its own for them, under the same name. */
  constructor(state: StateRegistry, name: string, { types, orderBy, newestFirst = false }: RowOrder, lists?: Lists) {
    this.compare = compileComparator(types, orderBy);
    this.#types = types;
    this.isEqual = compileEquality(types);
    this.#newestFirst = newestFirst;
    this.#lists = lists ?? state.value(name);
    this.#pages = state.map(`${name}-pages`);
  }

  of(key: Key): this {
    const list = this.#lists.get(key) ?? noRows;
    this.#key = key;
    this.#paged = Array.isArray(list) ? undefined : list;
    this.#last = Array.isArray(list) ? list : list.last;
    return this;
  }

  get key(): Key {
    return this.#key;
  }

  /** It is there while the list has several pages, and stays the same meanwhile. An index in memory can hang on it. */
  get identity(): object | undefined {
    return this.#paged;
  }

  get isEmpty(): boolean {
    return this.#last.length === 0;
  }

  get pageCount(): number {
    return this.#paged === undefined ? 1 : this.#paged.ids.length + 1;
  }

  page(index: number): readonly Row[] {
    return this.#page(index);
  }

  get first(): Row | undefined {
    return this.isEmpty ? undefined : this.#page(0)[0];
  }

  get last(): Row | undefined {
    return this.#last.at(-1);
  }

  at(position: number): Row | undefined {
    let remaining = position;
    for (let index = 0; index < this.pageCount; index++) {
      if (index > walkedPagesMax) return this.#farAt(position);
      const page = this.#page(index);
      if (remaining < page.length) return page[remaining];
      remaining -= page.length;
    }
    return undefined;
  }

  /** A later change of the list may show in the array. */
  toArray(): readonly Row[] {
    if (this.#paged === undefined) return this.#last;
    const rows: Row[] = [];
    for (let index = 0; index < this.pageCount; index++) rows.push(...this.#page(index));
    return rows;
  }

  /** The rows from the first for which `isBefore` is false. The list must not change meanwhile. */
  *from(isBefore: (row: Row) => boolean): Generator<Row> {
    const first = this.#pageFor(isBefore);
    for (let index = first; index < this.pageCount; index++) {
      const page = this.#page(index);
      const start = index === first ? bisect(page.length, (at) => isBefore(page[at])) : 0;
      for (let i = start; i < page.length; i++) yield page[i];
    }
  }

  /** The last row for which `isBefore` is true. */
  lastWhere(isBefore: (row: Row) => boolean): Row | undefined {
    const index = this.#pageFor(isBefore);
    const page = this.#page(index);
    const offset = bisect(page.length, (at) => isBefore(page[at]));
    if (offset > 0) return page[offset - 1];
    return index > 0 ? this.#page(index - 1).at(-1) : undefined;
  }

  /** Takes a row that is fit to be kept. Gives its position if that is below `cap`, and otherwise one that is not. */
  insert(row: Row, cap = 0): number {
    if (this.isEmpty) {
      this.#last = [row];
      this.#lists.set(this.#key, this.#last);
      return 0;
    }
    const isNearEnd = this.#paged === undefined || this.#staysBefore(this.#last[0], row);
    const index = isNearEnd ? this.pageCount - 1 : this.#pageForNew(row);
    const page = this.#page(index);
    let offset = page.length;
    if (isNearEnd) while (offset > 0 && !this.#staysBefore(page[offset - 1], row)) offset--;
    else offset = bisect(page.length, (at) => this.#staysBefore(page[at], row));
    for (let at = page.length; at > offset; at--) page[at] = page[at - 1];
    page[offset] = this.#known()?.ties?.add(row) ?? row;
    const position = this.#rowsBefore(index, cap) + offset;
    this.#changed(index);
    return position;
  }

  /** Removes the first equal row. Gives its position as `insert` does, or -1 if there is none. */
  remove(row: Row, cap = 0): number {
    const ties = this.#known()?.ties;
    if (ties) return this.#removeAmong(ties, row, cap);
    const isBefore = (other: Row) => this.compare(other, row) < 0;
    const first = this.#pageFor(isBefore);
    for (let index = first; index < this.pageCount; index++) {
      if (index > first + walkedPagesMax) return this.#removeAmong(this.#ties(), row, cap);
      const page = this.#page(index);
      for (let offset = bisect(page.length, (at) => isBefore(page[at])); offset < page.length; offset++) {
        if (this.compare(page[offset], row) > 0) return -1;
        if (this.isEqual(page[offset], row)) return this.#removeAt(index, offset, cap);
      }
    }
    return -1;
  }

  /** The list is not empty. */
  shift(): Row {
    if (this.#paged === undefined && this.#last.length === 1) {
      const only = this.#last[0];
      this.clear();
      return only;
    }
    const row = this.#page(0).shift() as Row;
    this.#known()?.ties?.delete(row);
    this.#changed(0);
    return row;
  }

  /** The list has several pages. */
  shiftPage(): readonly Row[] {
    const page = this.#page(0);
    for (const row of page) this.#known()?.ties?.delete(row);
    this.#dropPage(0);
    return page;
  }

  /** The list is not empty. */
  pop(): Row {
    const row = this.#last.pop() as Row;
    this.#known()?.ties?.delete(row);
    this.#changed(this.pageCount - 1);
    return row;
  }

  clear(): void {
    if (this.#paged !== undefined) this.#pages.clear(this.#key);
    if (this.#last !== noRows) this.#lists.delete(this.#key);
    this.#paged = undefined;
    this.#last = noRows;
  }

  #known(): Indexes | undefined {
    return this.#paged && this.#indexes?.get(this.#paged);
  }

  /** The list has several pages. */
  #toBuild(): Indexes {
    const indexes = this.#known() ?? {};
    this.#indexes ??= new WeakMap();
    this.#indexes.set(this.#paged as Paged, indexes);
    return indexes;
  }

  #counts(): PageCounts {
    const indexes = this.#known() ?? this.#toBuild();
    indexes.counts ??= new PageCounts(
      Array.from({ length: this.pageCount - 1 }, (_, index) => this.#page(index).length),
    );
    return indexes.counts;
  }

  #ties(): Ties {
    const pages = Array.from({ length: this.pageCount }, (_, index) => this.#page(index));
    this.#keyOf ??= compileKey(this.#types, [...this.#types.keys()]);
    const ties = new Ties(pages, this.#keyOf, this.#newestFirst);
    // It may have replaced rows by copies.
    Object.assign(this.#toBuild(), { ties, lastRows: undefined });
    return ties;
  }

  #farAt(position: number): Row | undefined {
    const counts = this.#counts();
    const index = counts.pageAt(position);
    return this.#page(index)[position - counts.rowsBefore(index)];
  }

  #removeAmong(ties: Ties, row: Row, cap: number): number {
    const own = ties.find(row);
    if (own === undefined) return -1;
    const index = this.#pageFor((other) => (this.compare(other, own) || ties.numberOf(other) - ties.numberOf(own)) < 0);
    ties.delete(own);
    return this.#removeAt(index, this.#page(index).indexOf(own), cap);
  }

  #removeAt(index: number, offset: number, cap: number): number {
    const position = this.#rowsBefore(index, cap) + offset;
    this.#page(index).splice(offset, 1);
    this.#changed(index);
    return position;
  }

  #staysBefore(stored: Row, added: Row): boolean {
    const order = this.compare(stored, added);
    return order < 0 || (order === 0 && !this.#newestFirst);
  }

  #page(index: number): Row[] {
    const ids = this.#paged?.ids;
    if (ids === undefined || index === ids.length) return this.#last;
    return this.#pages.get(this.#key)?.get(ids[index]) as Row[];
  }

  /** The page that holds the first row for which `isBefore` is false, or else the last. */
  #pageFor(isBefore: (row: Row) => boolean): number {
    if (this.#paged === undefined) return 0;
    const { length } = this.#paged.ids;
    if (length <= walkedPagesMax) return bisect(length, (index) => isBefore(this.#page(index).at(-1) as Row));
    const indexes = this.#known() ?? this.#toBuild();
    indexes.lastRows ??= Array.from({ length }, (_, index) => this.#page(index).at(-1) as Row);
    const { lastRows } = indexes;
    return bisect(length, (index) => isBefore(lastRows[index]));
  }

  #pageForNew(row: Row): number {
    return this.#pageFor((stored) => this.#staysBefore(stored, row));
  }

  #rowsBefore(index: number, cap: number): number {
    let count = 0;
    for (let before = 0; before < index && count < cap; before++) {
      if (before > walkedPagesMax) return this.#counts().rowsBefore(index);
      count += this.#page(before).length;
    }
    return count;
  }

  #changed(index: number): void {
    const page = this.#page(index);
    if (page.length === 0) {
      this.#dropPage(index);
      return;
    }
    if (this.#paged === undefined || page === this.#last) this.#lists.changed(this.#key);
    else this.#pages.changed(this.#key, this.#paged.ids[index]);
    if (page.length > pageRowsMax) this.#split(index, page);
    else if (page !== this.#last) this.#reindex(index, page);
  }

  #reindex(index: number, page: readonly Row[]): void {
    const indexes = this.#known();
    indexes?.counts?.set(index, page.length);
    if (indexes?.lastRows) indexes.lastRows[index] = page[page.length - 1];
  }

  #split(index: number, page: Row[]): void {
    const paged = this.#paged ?? { ids: [], nextId: 0, last: this.#last };
    const id = paged.nextId++;
    paged.ids.splice(index, 0, id);
    const firstHalf = page.splice(0, pageRowsMax / 2);
    this.#pages.set(this.#key, id, firstHalf);
    const indexes = this.#known();
    indexes?.counts?.insert(index, firstHalf.length);
    indexes?.lastRows?.splice(index, 0, firstHalf[firstHalf.length - 1]);
    if (page !== this.#last) this.#reindex(index + 1, page);
    this.#paged = paged;
    this.#lists.set(this.#key, paged);
  }

  #dropPage(index: number): void {
    const paged = this.#paged;
    if (paged === undefined) {
      this.clear();
      return;
    }
    // The page before an empty last one takes its place.
    const isLast = index === paged.ids.length;
    if (isLast) this.#last = paged.last = this.#page(index - 1);
    const dropped = isLast ? index - 1 : index;
    const [id] = paged.ids.splice(dropped, 1);
    const indexes = this.#known();
    indexes?.counts?.delete(dropped);
    indexes?.lastRows?.splice(dropped, 1);
    this.#pages.delete(this.#key, id);
    if (paged.ids.length === 0) this.#paged = undefined;
    this.#lists.set(this.#key, this.#paged ?? this.#last);
  }
}
