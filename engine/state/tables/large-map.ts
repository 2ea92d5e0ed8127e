import type { Key } from '../../types/value.ts';
import type { Entries } from '../state.ts';
import { hashOf } from './memory-hash.ts';

const partCount = 64;

/** What a map table needs of one key's map. */
export interface EntryMap<V> extends Entries<V> {
  set(key: Key, value: V): unknown;
  delete(key: Key): boolean;
}

/**
 * A Map holds at most 2^24 entries, and doubles in one allocation, which can end the process with no warning.
 * This takes over from one that has grown large, and shares the entries out among many.
 */
export class LargeMap<V> implements EntryMap<V> {
  size = 0;
  readonly #parts = Array.from({ length: partCount }, () => new Map<Key, V>());

  constructor(entries: Iterable<[Key, V]>) {
    for (const [key, value] of entries) this.set(key, value);
  }

  get(key: Key): V | undefined {
    return this.#partOf(key).get(key);
  }

  has(key: Key): boolean {
    return this.#partOf(key).has(key);
  }

  set(key: Key, value: V): void {
    const part = this.#partOf(key);
    const before = part.size;
    this.size += part.set(key, value).size - before;
  }

  delete(key: Key): boolean {
    const wasThere = this.#partOf(key).delete(key);
    if (wasThere) this.size--;
    return wasThere;
  }

  *keys(): Generator<Key> {
    for (const part of this.#parts) yield* part.keys();
  }

  *values(): Generator<V> {
    for (const part of this.#parts) yield* part.values();
  }

  *[Symbol.iterator](): Generator<[Key, V]> {
    for (const part of this.#parts) yield* part;
  }

  /** Shares are uneven, so that the parts do not all double at the same time. */
  #partOf(key: Key): Map<Key, V> {
    return this.#parts[Math.floor(partCount * Math.log2(1 + (hashOf(key) & 0xffff) / 0x10000))];
  }
}
