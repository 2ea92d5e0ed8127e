import type { Key } from '../../types/value.ts';
import type { Entries } from '../state.ts';
import { LargeMap } from './large-map.ts';
import type { Prefetchable } from './prefetch.ts';
import { keyToKeep } from './table.ts';

const largeSize = 2 ** 16;

/** The entries of one key. Most keys have only one, for which a Map would take four times the room. */
export class EntryMap<V> implements Entries<V>, Prefetchable {
  size = 0;
  #onlyKey: Key = null;
  #onlyValue: V | undefined;
  #several: Map<Key, V> | LargeMap<V> | undefined;

  get valueToPrefetch(): unknown {
    return this.#onlyValue;
  }

  /** Undefined unless it has one entry, and has never had more. */
  get onlyKey(): Key | undefined {
    return this.size === 1 && !this.#several ? this.#onlyKey : undefined;
  }

  get(key: Key): V | undefined {
    if (this.#several) return this.#several.get(key);
    return this.#isOnly(key) ? this.#onlyValue : undefined;
  }

  has(key: Key): boolean {
    return this.#several ? this.#several.has(key) : this.#isOnly(key);
  }

  set(key: Key, value: V): void {
    if (!this.#several && (this.size === 0 || this.#isOnly(key))) {
      // A Map's key is never -0.
      if (this.size === 0) this.#onlyKey = key === 0 ? 0 : keyToKeep(key);
      this.#onlyValue = value;
      this.size = 1;
      return;
    }
    const several = this.#several ?? this.#widen();
    several.set(several instanceof LargeMap ? key : keyToKeep(key, several), value);
    this.size = several.size;
    if (this.size >= largeSize && several instanceof Map) this.#several = new LargeMap(several);
  }

  delete(key: Key): void {
    if (this.#several ? this.#several.delete(key) : this.#isOnly(key)) this.size--;
  }

  keys(): Iterable<Key> {
    return this.#toWalk()?.keys() ?? (this.size === 0 ? [] : [this.#onlyKey]);
  }

  values(): Iterable<V> {
    return this.#toWalk()?.values() ?? (this.size === 0 ? [] : [this.#onlyValue as V]);
  }

  [Symbol.iterator](): Iterator<[Key, V]> {
    const several = this.#toWalk();
    if (several) return several[Symbol.iterator]();
    const entries: [Key, V][] = this.size === 0 ? [] : [[this.#onlyKey, this.#onlyValue as V]];
    return entries.values();
  }

  /** Quicker than iterating. The entries must not change meanwhile. */
  forEach(visit: (value: V, key: Key) => void): void {
    const several = this.#toWalk();
    if (several) several.forEach(visit);
    else if (this.size > 0) visit(this.#onlyValue as V, this.#onlyKey);
  }

  /** A LargeMap that has shrunk keeps much of its room, and a walk would pass over all of that each time. */
  #toWalk(): Map<Key, V> | LargeMap<V> | undefined {
    if (this.#several instanceof LargeMap && this.size < largeSize / 2) this.#several = new Map(this.#several);
    return this.#several;
  }

  #isOnly(key: Key): boolean {
    return this.size > 0 && (key === this.#onlyKey || (Number.isNaN(key) && Number.isNaN(this.#onlyKey)));
  }

  #widen(): Map<Key, V> {
    const several = new Map<Key, V>().set(this.#onlyKey, this.#onlyValue as V);
    this.#several = several;
    this.#onlyKey = null;
    this.#onlyValue = undefined;
    return several;
  }
}
