import type { Key } from '../../types/value.ts';
import type { Entries } from '../state.ts';
import { KeyMap } from './key-map.ts';
import { hashOf } from './memory-hash.ts';

const partCount = 64;

/** What a map table needs of one key's map. */
export interface EntryMap<V> extends Entries<V> {
  set(key: Key, value: V): unknown;
  delete(key: Key): boolean;
}

function listMore(part: KeyMap<unknown>, listed: Set<Key>, count: number): Key[] {
  const keys: Key[] = [];
  for (const slot of part.slotsInUse()) {
    const key = part.keyAt(slot);
    if (listed.has(key)) continue;
    listed.add(key);
    if (keys.push(key) === count) break;
  }
  return keys;
}

/**
 * A Map holds at most 2^24 entries, and doubles in one allocation, which can end the process with no warning.
 * This takes over from one that has grown large. It shares the entries out among many tables, with their keys off the heap.
 */
export class LargeMap<V> implements EntryMap<V> {
  size = 0;
  readonly #parts = Array.from({ length: partCount }, () => new KeyMap<V>());

  constructor(entries: Iterable<[Key, V]>) {
    for (const [key, value] of entries) this.set(key, value);
  }

  get(key: Key): V | undefined {
    const part = this.#partOf(key);
    const slot = part.find(key);
    return slot < 0 ? undefined : part.valueAt(slot);
  }

  has(key: Key): boolean {
    return this.#partOf(key).find(key) >= 0;
  }

  set(key: Key, value: V): void {
    const part = this.#partOf(key);
    const slot = part.find(key);
    if (slot < 0) this.size++;
    // A Map's key is never -0.
    part.setValue(slot < 0 ? part.add(key === 0 ? 0 : key) : slot, value);
  }

  delete(key: Key): boolean {
    const part = this.#partOf(key);
    const slot = part.find(key);
    if (slot < 0) return false;
    part.remove(slot);
    this.size--;
    return true;
  }

  *keys(): Generator<Key> {
    for (const [key] of this) yield key;
  }

  *values(): Generator<V> {
    for (const [, value] of this) yield value;
  }

  /** A deletion moves other entries, so keys are listed before they are given: a few at first, for a reader that stops early. */
  *[Symbol.iterator](): Generator<[Key, V]> {
    for (const part of this.#parts) {
      const listed = new Set<Key>();
      for (let count = 2, keys = listMore(part, listed, count); keys.length > 0; keys = listMore(part, listed, count)) {
        for (const key of keys) {
          const slot = part.find(key);
          if (slot >= 0) yield [key, part.valueAt(slot)];
        }
        if (keys.length < count) break;
        count *= 16;
      }
    }
  }

  /** Shares are uneven, so that the parts do not all double at the same time. A part's slots go by other bits. */
  #partOf(key: Key): KeyMap<V> {
    const share = (Math.imul(hashOf(key), 0x9e3779b1) >>> 16) / 0x10000;
    return this.#parts[Math.floor((partCount * share * (4 - share)) / 3)];
  }
}
