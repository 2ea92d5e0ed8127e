import { detach } from '../../support/detach.ts';
import type { Key } from '../../types/value.ts';
import { Arena, noBlock } from './arena.ts';
import { decodeKey, encodeKey } from './encoded-key.ts';
import { hashOfNumber } from './memory-hash.ts';

const slotsMin = 16;

function blanks(count: number): unknown[] {
  return new Array(count).fill(undefined);
}

/**
 * A hash table from keys, with no order. A Map follows a chain and reads every key on the way, and each read misses
 * the processor's cache. This keeps the hashes side by side and probes them linearly.
 *
 * It deals in slots, so that one search serves a read and the write after it. A slot is good until the next `add`
 * or `remove`. Each has 32 bits of marks for the owner's use. Only the values are on the heap.
 */
export class KeyMap<V> {
  size = 0;
  #mask = slotsMin - 1;
  /** Two views of the slots. Each has the hash, or 0 if it is free, the marks, and the key: a number, or the address and the form of its bytes. */
  #words = new Int32Array(4 * slotsMin);
  #numbers = new Float64Array(this.#words.buffer);
  /** Each slot's value. It is empty until one comes. */
  #entries: unknown[] = blanks(0);
  #arena: Arena | undefined;
  /** The keys for which the arena had no room. Their addresses are negative. */
  #largeKeys: Map<number, Key> | undefined;
  #largeCount = 0;
  /** The number that was looked for last, and its slot. One row often looks for its key several times. */
  #lastNumber = Number.NaN;
  #lastSlot = -1;

  /** The key's slot, or -1. */
  find(key: Key): number {
    if (typeof key !== 'number' || Number.isNaN(key)) return this.#findOther(key);
    if (key !== this.#lastNumber) {
      this.#lastNumber = key;
      this.#lastSlot = this.#findNumber(key);
    }
    return this.#lastSlot;
  }

  *slotsInUse(): Generator<number> {
    for (let slot = 0; slot <= this.#mask; slot++) if (this.#words[4 * slot] !== 0) yield slot;
  }

  keyAt(slot: number): Key {
    if (this.#words[4 * slot] < 0) return this.#numbers[2 * slot + 1];
    const [arena, address] = [this.#arena as Arena, this.#words[4 * slot + 2]];
    if (address < 0) return this.#largeKeys?.get(address) as Key;
    return decodeKey(arena.readerOf(address), arena.lengthOf(address), this.#words[4 * slot + 3]);
  }

  valueAt(slot: number): V {
    return this.#entries[slot] as V;
  }

  setValue(slot: number, value: V): void {
    this.#needEntries();
    this.#entries[slot] = value;
  }

  marksAt(slot: number): number {
    return this.#words[4 * slot + 1];
  }

  setMarks(slot: number, marks: number): void {
    this.#words[4 * slot + 1] = marks;
  }

  /** Adds a key that is absent. */
  add(key: Key): number {
    if (++this.size > this.#mask * 0.7) this.#resize(2 * (this.#mask + 1));
    this.#lastNumber = Number.NaN;
    if (typeof key !== 'number' || Number.isNaN(key)) return this.#addOther(key);
    const hash = hashOfNumber(key);
    const slot = this.#freeSlot(hash);
    this.#words[4 * slot] = hash;
    this.#numbers[2 * slot + 1] = key;
    return slot;
  }

  remove(slot: number): void {
    this.#lastNumber = Number.NaN;
    const words = this.#words;
    const entries = this.#entries;
    const mask = this.#mask;
    if (words[4 * slot] > 0 && words[4 * slot + 2] < 0) this.#largeKeys?.delete(words[4 * slot + 2]);
    else if (words[4 * slot] > 0) this.#arena?.free(words[4 * slot + 2]);
    let free = slot;
    // Later entries of the run move back, so that no probe stops short of them.
    for (let next = (free + 1) & mask; words[4 * next] !== 0; next = (next + 1) & mask) {
      if (((next - words[4 * next]) & mask) < ((next - free) & mask)) continue;
      this.#copy(words, entries, next, free);
      free = next;
    }
    words[4 * free] = 0;
    words[4 * free + 1] = 0;
    if (entries.length > 0) entries[free] = undefined;
    if (--this.size < mask / 16 && mask >= slotsMin) this.#resize((mask + 1) / 2);
  }

  #findNumber(key: number): number {
    const hash = hashOfNumber(key);
    const words = this.#words;
    const mask = this.#mask;
    for (let slot = hash & mask; words[4 * slot] !== 0; slot = (slot + 1) & mask) {
      if (words[4 * slot] === hash && this.#numbers[2 * slot + 1] === key) return slot;
    }
    return -1;
  }

  #findOther(key: Key): number {
    const arena = this.#arena;
    if (arena === undefined) return -1;
    const { hash, form, length, words: sought } = encodeKey(key);
    const words = this.#words;
    const mask = this.#mask;
    for (let slot = hash & mask; words[4 * slot] !== 0; slot = (slot + 1) & mask) {
      if (words[4 * slot] !== hash || words[4 * slot + 3] !== form) continue;
      const address = words[4 * slot + 2];
      if (address < 0 ? Object.is(this.#largeKeys?.get(address), key) : arena.holds(address, sought, length))
        return slot;
    }
    return -1;
  }

  #addOther(key: Key): number {
    const encoded = encodeKey(key);
    this.#arena ??= new Arena();
    let address = this.#arena.add(encoded);
    if (address === noBlock) {
      address = -++this.#largeCount;
      this.#largeKeys ??= new Map();
      this.#largeKeys.set(address, typeof key === 'string' ? detach(key) : key);
    }
    const slot = this.#freeSlot(encoded.hash);
    this.#words[4 * slot] = encoded.hash;
    this.#words[4 * slot + 2] = address;
    this.#words[4 * slot + 3] = encoded.form;
    return slot;
  }

  #freeSlot(hash: number): number {
    let slot = hash & this.#mask;
    while (this.#words[4 * slot] !== 0) slot = (slot + 1) & this.#mask;
    return slot;
  }

  #needEntries(): void {
    if (this.#entries.length === 0) this.#entries = blanks(this.#mask + 1);
  }

  #copy(words: Int32Array, entries: readonly unknown[], from: number, to: number): void {
    for (let word = 0; word < 4; word++) this.#words[4 * to + word] = words[4 * from + word];
    if (entries.length > 0) this.#entries[to] = entries[from];
  }

  #resize(slotCount: number): void {
    const [words, entries] = [this.#words, this.#entries];
    this.#mask = slotCount - 1;
    this.#words = new Int32Array(4 * slotCount);
    this.#numbers = new Float64Array(this.#words.buffer);
    this.#entries = blanks(entries.length === 0 ? 0 : slotCount);
    for (let old = 0; 4 * old < words.length; old++) {
      if (words[4 * old] !== 0) this.#copy(words, entries, old, this.#freeSlot(words[4 * old]));
    }
  }
}
