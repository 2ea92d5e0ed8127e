import type { Key } from '../../types/value.ts';
import type { Entries } from '../state.ts';
import { encodeKey, isNumberKey } from './encoded-key.ts';
import { KeyMap } from './key-map.ts';
import { hashOfNumber } from './memory-hash.ts';
import { ValueList } from './value-list.ts';

const partCount = 64;

/** A slot's marks are the index of its value. */
interface Part<V> {
  readonly slots: KeyMap;
  readonly values: ValueList<V>;
}

function listMore(part: KeyMap, listed: Set<Key>, count: number): Key[] {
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
export class LargeMap<V> implements Entries<V> {
  size = 0;
  readonly #parts = Array.from({ length: partCount }, () => ({ slots: new KeyMap(), values: new ValueList<V>() }));

  constructor(entries: Iterable<[Key, V]>) {
    for (const [key, value] of entries) this.set(key, value);
  }

  get(key: Key): V | undefined {
    const { slots, values } = this.#partOf(key);
    const slot = slots.find(key);
    return slot < 0 ? undefined : values.at(slots.marksAt(slot));
  }

  has(key: Key): boolean {
    return this.#partOf(key).slots.find(key) >= 0;
  }

  set(key: Key, value: V): void {
    const { slots, values } = this.#partOf(key);
    const slot = slots.find(key);
    if (slot >= 0) {
      values.set(slots.marksAt(slot), value);
      return;
    }
    // A Map's key is never -0.
    slots.setMarks(slots.add(key === 0 ? 0 : key), values.add(value));
    this.size++;
  }

  delete(key: Key): boolean {
    const { slots, values } = this.#partOf(key);
    const slot = slots.find(key);
    if (slot < 0) return false;
    values.remove(slots.marksAt(slot));
    slots.remove(slot);
    this.size--;
    return true;
  }

  /** The entries must not change meanwhile. */
  forEach(visit: (value: V, key: Key) => void): void {
    for (const { slots, values } of this.#parts)
      for (const slot of slots.slotsInUse()) visit(values.at(slots.marksAt(slot)), slots.keyAt(slot));
  }

  *keys(): Generator<Key> {
    for (const [key] of this) yield key;
  }

  *values(): Generator<V> {
    for (const [, value] of this) yield value;
  }

  /** A deletion moves other entries, so keys are listed before they are given: a few at first, for a reader that stops early. */
  *[Symbol.iterator](): Generator<[Key, V]> {
    for (const { slots: part, values } of this.#parts) {
      const listed = new Set<Key>();
      for (let count = 2, keys = listMore(part, listed, count); keys.length > 0; keys = listMore(part, listed, count)) {
        for (const key of keys) {
          const slot = part.find(key);
          if (slot >= 0) yield [key, values.at(part.marksAt(slot))];
        }
        if (keys.length < count) break;
        count *= 16;
      }
    }
  }

  /** Shares are uneven, so that the parts do not all double at the same time. A part's slots go by other bits. */
  #partOf(key: Key): Part<V> {
    const hash = isNumberKey(key) ? hashOfNumber(key) : encodeKey(key).hash;
    const share = (Math.imul(hash, 0x9e3779b1) >>> 16) / 0x10000;
    return this.#parts[Math.floor((partCount * share * (4 - share)) / 3)];
  }
}
