import { detach } from '../../support/detach.ts';
import type { Key } from '../../types/value.ts';
import { hashOfNumber, rememberedHashOf } from './memory-hash.ts';

const slotsMin = 16;

/** Stands for NaN, which is not equal to itself. */
const notANumber = Symbol('NaN');
type HeldKey = Key | typeof notANumber;

function blanks(count: number): unknown[] {
  return new Array(count).fill(undefined);
}

function held(key: Key): HeldKey {
  return Number.isNaN(key) ? notANumber : key;
}

/**
 * A hash table from keys, with no order. A Map follows a chain and reads every key on the way, and each read misses
 * the processor's cache. This keeps the hashes side by side and probes them linearly.
 *
 * It deals in slots, so that one search serves a read and the write after it. A slot is good until the next `add`
 * or `remove`. Each has 32 bits of marks for the owner's use. With numbers for keys and no values, it is off the heap.
 */
export class KeyMap<V> {
  size = 0;
  #mask = slotsMin - 1;
  /** Two views of the slots. Each has the hash, or 0 if it is free, the marks, and the key if that is a number. */
  #words = new Int32Array(4 * slotsMin);
  #numbers = new Float64Array(this.#words.buffer);
  /** Each slot's key if that is no number, then its value. It is empty until one of those comes. */
  #entries: unknown[] = blanks(0);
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
    const key = this.#entries[2 * slot] as HeldKey;
    return key === notANumber ? Number.NaN : key;
  }

  valueAt(slot: number): V {
    return this.#entries[2 * slot + 1] as V;
  }

  setValue(slot: number, value: V): void {
    this.#needEntries();
    this.#entries[2 * slot + 1] = value;
  }

  marksAt(slot: number): number {
    return this.#words[4 * slot + 1];
  }

  setMarks(slot: number, marks: number): void {
    this.#words[4 * slot + 1] = marks;
  }

  /** Adds a key that is absent. One cut from a decoded chunk would keep the whole chunk alive, so it is copied. */
  add(key: Key): number {
    if (++this.size > this.#mask * 0.7) this.#resize(2 * (this.#mask + 1));
    this.#lastNumber = Number.NaN;
    const kept = typeof key === 'string' ? detach(key) : held(key);
    const hash = typeof kept === 'number' ? hashOfNumber(kept) : rememberedHashOf(key);
    const slot = this.#freeSlot(hash);
    this.#words[4 * slot] = hash;
    if (typeof kept === 'number') {
      this.#numbers[2 * slot + 1] = kept;
    } else {
      this.#needEntries();
      this.#entries[2 * slot] = kept;
    }
    return slot;
  }

  remove(slot: number): void {
    this.#lastNumber = Number.NaN;
    const words = this.#words;
    const entries = this.#entries;
    const mask = this.#mask;
    let free = slot;
    // Later entries of the run move back, so that no probe stops short of them.
    for (let next = (free + 1) & mask; words[4 * next] !== 0; next = (next + 1) & mask) {
      if (((next - words[4 * next]) & mask) < ((next - free) & mask)) continue;
      this.#copy(words, entries, next, free);
      free = next;
    }
    words[4 * free] = 0;
    words[4 * free + 1] = 0;
    if (entries.length > 0) {
      entries[2 * free] = undefined;
      entries[2 * free + 1] = undefined;
    }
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
    const hash = rememberedHashOf(key);
    const sought = held(key);
    const words = this.#words;
    const mask = this.#mask;
    for (let slot = hash & mask; words[4 * slot] !== 0; slot = (slot + 1) & mask) {
      if (words[4 * slot] === hash && this.#entries[2 * slot] === sought) return slot;
    }
    return -1;
  }

  #freeSlot(hash: number): number {
    let slot = hash & this.#mask;
    while (this.#words[4 * slot] !== 0) slot = (slot + 1) & this.#mask;
    return slot;
  }

  #needEntries(): void {
    if (this.#entries.length === 0) this.#entries = blanks(2 * (this.#mask + 1));
  }

  #copy(words: Int32Array, entries: readonly unknown[], from: number, to: number): void {
    for (let word = 0; word < 4; word++) this.#words[4 * to + word] = words[4 * from + word];
    if (entries.length === 0) return;
    this.#entries[2 * to] = entries[2 * from];
    this.#entries[2 * to + 1] = entries[2 * from + 1];
  }

  #resize(slotCount: number): void {
    const [words, entries] = [this.#words, this.#entries];
    this.#mask = slotCount - 1;
    this.#words = new Int32Array(4 * slotCount);
    this.#numbers = new Float64Array(this.#words.buffer);
    this.#entries = blanks(entries.length === 0 ? 0 : 2 * slotCount);
    for (let old = 0; 4 * old < words.length; old++) {
      if (words[4 * old] !== 0) this.#copy(words, entries, old, this.#freeSlot(words[4 * old]));
    }
  }
}
