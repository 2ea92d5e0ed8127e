import { detach } from '../../support/detach.ts';
import type { Key } from '../../types/value.ts';
import { Arena, noBlock } from './arena.ts';
import { decodeKey, encodeKey, isNumberKey } from './encoded-key.ts';
import { hashOfNumber } from './memory-hash.ts';
import { keysAhead, prefetched } from './prefetch.ts';

const slotsMin = 16;

/** Some slots of one KeyMap. It is good until the next is asked for. */
export interface SlotList {
  readonly slots: Int32Array;
  count: number;
}

const listed: SlotList = { slots: new Int32Array(keysAhead), count: 0 };

/**
 * A hash table from keys to 32 bits of marks, with no order, and off the heap. A Map follows a chain and reads every
 * key on the way, and each read misses the processor's cache. This keeps the hashes side by side and probes them linearly.
 *
 * It deals in slots, so that one search serves a read and the write after it. A slot is good until the next `add` or `remove`.
 */
export class KeyMap {
  size = 0;
  #mask = slotsMin - 1;
  /** Two views of the slots. Each has the hash, or 0 if it is free, the marks, and the key: a number, or the address and the form of its bytes. */
  #words = new Int32Array(4 * slotsMin);
  #numbers = new Float64Array(this.#words.buffer);
  #arena: Arena | undefined;
  /** The keys for which the arena had no room. Their addresses are negative. */
  #largeKeys: Map<number, Key> | undefined;
  #largeCount = 0;
  /** The key that was looked for last, as a number or by its version, and its slot. One row often looks for its key several times. */
  #lastNumber = Number.NaN;
  #lastVersion = -1;
  #lastSlot = -1;

  /** The key's slot, or -1. */
  find(key: Key): number {
    if (this.size === 0) return -1;
    if (!isNumberKey(key)) return this.#findOther(key);
    return key === this.#lastNumber ? this.#lastSlot : this.#remember(key, -1, this.#findNumber(key));
  }

  *slotsInUse(): Generator<number> {
    for (let slot = 0; slot <= this.#mask; slot++) if (this.#words[4 * slot] !== 0) yield slot;
  }

  /** The slots that have one of some marks, a few hundred at a time and with their keys in the cache. There must be `count`. */
  *slotsMarked(marks: number, count: number): Generator<SlotList> {
    for (let slot = 0, left = count; left > 0; ) {
      listed.count = Math.min(left, keysAhead);
      left -= listed.count;
      for (let found = 0; found < listed.count; slot++) if (this.marksAt(slot) & marks) listed.slots[found++] = slot;
      this.#prefetchKeys(listed);
      yield listed;
    }
  }

  keyAt(slot: number): Key {
    if (this.#words[4 * slot] < 0) return this.#numbers[2 * slot + 1];
    const arena = this.#arena as Arena;
    const address = this.#words[4 * slot + 2];
    if (address < 0) return this.#largeKeys?.get(address) as Key;
    return decodeKey(arena.readerOf(address), arena.lengthOf(address), this.#words[4 * slot + 3]);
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
    if (!isNumberKey(key)) return this.#addOther(key);
    const hash = hashOfNumber(key);
    const slot = this.#freeSlot(hash);
    this.#words[4 * slot] = hash;
    this.#numbers[2 * slot + 1] = key;
    return this.#remember(key, -1, slot);
  }

  remove(slot: number): void {
    this.#remember(Number.NaN, -1, -1);
    const words = this.#words;
    const mask = this.#mask;
    if (words[4 * slot] > 0 && words[4 * slot + 2] < 0) this.#largeKeys?.delete(words[4 * slot + 2]);
    else if (words[4 * slot] > 0) this.#arena?.free(words[4 * slot + 2]);
    let free = slot;
    // Later entries of the run move back, so that no probe stops short of them.
    for (let next = (free + 1) & mask; words[4 * next] !== 0; next = (next + 1) & mask) {
      if (((next - words[4 * next]) & mask) < ((next - free) & mask)) continue;
      this.#copy(words, next, free);
      free = next;
    }
    words[4 * free] = 0;
    words[4 * free + 1] = 0;
    if (--this.size < mask / 16 && mask >= 8192) this.#resize((mask + 1) / 4);
  }

  #remember(number: number, version: number, slot: number): number {
    this.#lastNumber = number;
    this.#lastVersion = version;
    this.#lastSlot = slot;
    return slot;
  }

  #prefetchKeys({ slots, count }: SlotList): void {
    const arena = this.#arena;
    if (arena === undefined) return;
    const words = this.#words;
    let read = 0;
    for (let i = 0; i < count; i++) {
      const address = words[4 * slots[i] + 2];
      if (words[4 * slots[i]] > 0 && address >= 0) read ^= arena.prefetch(address);
    }
    prefetched[0] = read;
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
    const { hash, form, version, length, words: sought } = encodeKey(key);
    if (version === this.#lastVersion) return this.#lastSlot;
    const words = this.#words;
    const mask = this.#mask;
    for (let slot = hash & mask; words[4 * slot] !== 0; slot = (slot + 1) & mask) {
      if (words[4 * slot] !== hash || words[4 * slot + 3] !== form) continue;
      const address = words[4 * slot + 2];
      if (address < 0 ? Object.is(this.#largeKeys?.get(address), key) : arena.holds(address, sought, length))
        return this.#remember(Number.NaN, version, slot);
    }
    return this.#remember(Number.NaN, version, -1);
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
    return this.#remember(Number.NaN, encoded.version, slot);
  }

  #freeSlot(hash: number): number {
    let slot = hash & this.#mask;
    while (this.#words[4 * slot] !== 0) slot = (slot + 1) & this.#mask;
    return slot;
  }

  #copy(words: Int32Array, from: number, to: number): void {
    const own = this.#words;
    own[4 * to] = words[4 * from];
    own[4 * to + 1] = words[4 * from + 1];
    own[4 * to + 2] = words[4 * from + 2];
    own[4 * to + 3] = words[4 * from + 3];
  }

  #resize(slotCount: number): void {
    const words = this.#words;
    this.#mask = slotCount - 1;
    // A new page that is read before it is written costs the system twice.
    this.#words = new Int32Array(4 * slotCount).fill(0);
    this.#numbers = new Float64Array(this.#words.buffer);
    for (let old = 0; 4 * old < words.length; old++) {
      if (words[4 * old] !== 0) this.#copy(words, old, this.#freeSlot(words[4 * old]));
    }
  }
}
