import { OrderTree } from '../../support/order-tree.ts';
import type { Key, Row } from '../../types/value.ts';

/** A call's arguments in order of arrival, as they are stored. In a long list, a retracted entry leaves a null for a while. */
export type EntryList = (Row | null)[];

/** Up to this length a list has no nulls and no index, and is simply searched. */
const shortLength = 32;

/** Where the entries with one value are, from `from` on. A value that is there once has just a number. */
type Places = number | { readonly at: number[]; from: number };

/** What is known of a long list, in memory alone. Each optional part is built when it is first needed. */
interface Index {
  /** The first entry that is not null. */
  head: number;
  nullCount: number;
  places?: Map<Key, Places>;
  ordered?: OrderTree<Row>;
  /** Good for the entries before `textEnd`. */
  text?: string;
  textEnd: number;
}

export interface EntryRules {
  /** Of an entry's first value. */
  keyOf(entry: Row): Key;
  isEqual(a: Row, b: Row): boolean;
}

function firstOf(places: Places): number {
  return typeof places === 'number' ? places : places.at[places.from];
}

function isLive(entry: Row | null): entry is Row {
  return entry !== null;
}

/** Works on one call's lists, so that no step has to go through a long one. */
export class EntryLists {
  readonly #rules: EntryRules;
  readonly #indexes = new WeakMap<EntryList, Index>();

  constructor(rules: EntryRules) {
    this.#rules = rules;
  }

  /** They must not be changed. */
  all(list: EntryList): readonly Row[] {
    return this.#indexOf(list)?.nullCount ? list.filter(isLive) : (list as Row[]);
  }

  /** The first entry of each value. */
  distinct(list: EntryList): readonly Row[] {
    const index = this.#indexOf(list);
    if (!index) return [...new Map((list as Row[]).map((entry) => [this.#rules.keyOf(entry), entry])).values()];
    const firsts = Uint32Array.from(this.#placesOf(list, index).values(), firstOf).sort();
    return Array.from(firsts, (at) => list[at] as Row);
  }

  first(list: EntryList): Row | undefined {
    return list[this.#indexOf(list)?.head ?? 0] ?? undefined;
  }

  /** The last of `distinct`. */
  lastDistinct(list: EntryList): Row | undefined {
    const index = this.#indexOf(list);
    const places = index && this.#placesOf(list, index);
    // It is soon found from the end if few values repeat, and among the values if most do.
    for (let at = list.length - 1; places && at >= list.length - places.size; at--) {
      const entry = list[at];
      if (entry && firstOf(places.get(this.#rules.keyOf(entry)) as Places) === at) return entry;
    }
    return this.distinct(list).at(-1);
  }

  /** `compare` must be the same each time. */
  highest(list: EntryList, compare: (a: Row, b: Row) => number): Row | undefined {
    const index = this.#indexOf(list);
    if (!index) return list.length === 0 ? undefined : (list as Row[]).reduce((a, b) => (compare(b, a) > 0 ? b : a));
    index.ordered ??= new OrderTree(compare, list.filter(isLive));
    return index.ordered.last;
  }

  /** Each entry's piece, one after the other. A list that has only grown adds to the text that it last gave. */
  text(list: EntryList, pieceOf: (entry: Row, isFirst: boolean) => string): string {
    const index = this.#indexOf(list);
    const before = index?.text;
    const rest = before === undefined ? this.all(list) : (list.slice(index?.textEnd) as Row[]);
    const text = (before ?? '') + rest.map((entry, i) => pieceOf(entry, i === 0 && before === undefined)).join('');
    if (index) [index.text, index.textEnd] = [text, list.length];
    return text;
  }

  hasValue(list: EntryList, entry: Row): boolean {
    const { keyOf } = this.#rules;
    const key = keyOf(entry);
    const index = this.#indexOf(list);
    return index ? this.#placesOf(list, index).has(key) : (list as Row[]).map(keyOf).includes(key);
  }

  add(list: EntryList, entry: Row): void {
    const index = this.#indexOf(list);
    if (index?.places) this.#place(index.places, entry, list.length);
    index?.ordered?.add(entry, 1);
    list.push(entry);
  }

  /** Removes the first equal entry, if there is one. */
  remove(list: EntryList, entry: Row): void {
    const { isEqual } = this.#rules;
    const index = this.#indexOf(list);
    if (!index) {
      const at = (list as Row[]).findIndex((other) => isEqual(other, entry));
      if (at >= 0) list.splice(at, 1);
      return;
    }
    // A sliding frame always retracts its first entry, and so needs no places.
    const at =
      !index.places && isEqual(list[index.head] as Row, entry) ? index.head : this.#takePlace(list, index, entry);
    if (at < 0) return;
    list[at] = null;
    index.nullCount++;
    index.text = undefined;
    index.ordered?.add(entry, -1);
    while (list[index.head] === null) index.head++;
    for (; list.at(-1) === null; index.nullCount--) list.pop();
    if (list.length <= shortLength || 2 * index.nullCount > list.length) this.#compact(list);
  }

  #indexOf(list: EntryList): Index | undefined {
    if (list.length <= shortLength) return undefined;
    let index = this.#indexes.get(list);
    if (!index) {
      const nullCount = list.reduce((count, entry) => count + Number(entry === null), 0);
      index = { head: list.findIndex(isLive), nullCount, textEnd: 0 };
      this.#indexes.set(list, index);
    }
    return index;
  }

  #placesOf(list: EntryList, index: Index): Map<Key, Places> {
    if (index.places) return index.places;
    index.places = new Map();
    for (const [at, entry] of list.entries()) if (entry) this.#place(index.places, entry, at);
    return index.places;
  }

  #place(all: Map<Key, Places>, entry: Row, at: number): void {
    const key = this.#rules.keyOf(entry);
    const places = all.get(key);
    if (typeof places === 'object') places.at.push(at);
    else all.set(key, places === undefined ? at : { at: [places, at], from: 0 });
  }

  /** Gives -1 if there is no equal entry. */
  #takePlace(list: EntryList, index: Index, entry: Row): number {
    const all = this.#placesOf(list, index);
    const key = this.#rules.keyOf(entry);
    const known = all.get(key) ?? { at: [], from: 0 };
    const places = typeof known === 'number' ? { at: [known], from: 0 } : known;
    for (let i = places.from; i < places.at.length; i++) {
      const at = places.at[i];
      if (!this.#rules.isEqual(list[at] as Row, entry)) continue;
      places.at.copyWithin(places.from + 1, places.from, i);
      if (++places.from === places.at.length) all.delete(key);
      return at;
    }
    return -1;
  }

  #compact(list: EntryList): void {
    let length = 0;
    for (const entry of list) if (entry) list[length++] = entry;
    list.length = length;
    this.#indexes.delete(list);
  }
}
