import { detach } from '../../types/detach.ts';
import type { Key } from '../../types/value.ts';

const slotsMin = 16;
/** Differs between processes, so that no input can be made to collide. Nothing depends on the order of the slots. */
const seed = (Math.random() * 2 ** 30) | 0;
const multiplier = 0x9e3779b1;

/** Stands for NaN, which is not equal to itself. */
const notANumber = Symbol('NaN');
type HeldKey = Key | typeof notANumber;

const double = new Float64Array(1);
const halvesOfDouble = new Int32Array(double.buffer);

function mixText(text: string): number {
  let hash = seed;
  let i = 1;
  for (; i < text.length; i += 2) {
    hash = Math.imul(hash ^ text.charCodeAt(i - 1) ^ (text.charCodeAt(i) << 16), multiplier);
    hash ^= hash >>> 15;
  }
  return i === text.length ? hash + text.charCodeAt(i - 1) + 1 : hash;
}

function mixNumber(value: number): number {
  // Adding zero makes one of the two zeros.
  double[0] = value + 0;
  const high = Math.imul(seed ^ halvesOfDouble[1], multiplier);
  return high ^ (high >>> 15) ^ halvesOfDouble[0];
}

/** Never 0, which marks a free slot. */
function hashOf(key: HeldKey): number {
  let hash = typeof key === 'number' ? mixNumber(key) : mixText(typeof key === 'string' ? key : String(key));
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >> 2 || 1;
}

function held(key: Key): HeldKey {
  return Number.isNaN(key) ? notANumber : key;
}

/**
 * A hash table from keys, with no order. A Map follows a chain and reads every key on the way, and each read misses
 * the processor's cache. This keeps the hashes side by side and probes them linearly.
 *
 * It deals in slots, so that one search serves a read and the write after it. A slot is good until the next `add`
 * or `remove`. Each has a byte of marks for the owner's use.
 */
export class KeyMap<V> {
  size = 0;
  #hashes = new Int32Array(slotsMin);
  #marks = new Uint8Array(slotsMin);
  /** Each slot's key, then its value. */
  #entries: unknown[] = new Array(2 * slotsMin).fill(undefined);

  /** The key's slot, or -1. */
  find(key: Key): number {
    const wanted = held(key);
    const hash = hashOf(wanted);
    const hashes = this.#hashes;
    const mask = hashes.length - 1;
    for (let slot = hash & mask; hashes[slot] !== 0; slot = (slot + 1) & mask) {
      if (hashes[slot] === hash && this.#entries[2 * slot] === wanted) return slot;
    }
    return -1;
  }

  /** Each step has a short loop of its own, so that the processor waits for many reads from memory at once. */
  findAll(keys: readonly Key[]): Int32Array {
    const entries = this.#entries;
    const slots = new Int32Array(keys.length);
    for (let i = 0; i < keys.length; i++) slots[i] = hashOf(keys[i]);
    for (let i = 0; i < keys.length; i++) slots[i] = this.#likelySlot(slots[i]);
    // Asking for its type is the cheapest way to bring a string into the cache.
    for (let i = 0; i < keys.length; i++) {
      if (typeof keys[i] === 'string' && typeof entries[2 * slots[i]] !== 'string') slots[i] = -1;
    }
    for (let i = 0; i < keys.length; i++) {
      if (slots[i] < 0 || entries[2 * slots[i]] !== keys[i]) slots[i] = this.find(keys[i]);
    }
    return slots;
  }

  keyAt(slot: number): Key {
    const key = this.#entries[2 * slot] as HeldKey;
    return key === notANumber ? Number.NaN : key;
  }

  valueAt(slot: number): V {
    return this.#entries[2 * slot + 1] as V;
  }

  setValue(slot: number, value: V): void {
    this.#entries[2 * slot + 1] = value;
  }

  marksAt(slot: number): number {
    return this.#marks[slot];
  }

  setMarks(slot: number, marks: number): void {
    this.#marks[slot] = marks;
  }

  /** Adds a key that is absent. One cut from a decoded chunk would keep the whole chunk alive, so it is copied. */
  add(key: Key, value: V): number {
    if (++this.size > this.#hashes.length * 0.7) this.#resize(2 * this.#hashes.length);
    const kept = typeof key === 'string' ? detach(key) : held(key);
    return this.#place(hashOf(kept), kept, value);
  }

  remove(slot: number): void {
    const hashes = this.#hashes;
    const mask = hashes.length - 1;
    let free = slot;
    // Later entries of the run move back, so that no probe stops short of them.
    for (let next = (free + 1) & mask; hashes[next] !== 0; next = (next + 1) & mask) {
      if (((next - hashes[next]) & mask) < ((next - free) & mask)) continue;
      this.#fill(free, hashes[next], this.#entries[2 * next], this.#entries[2 * next + 1]);
      this.#marks[free] = this.#marks[next];
      free = next;
    }
    this.#fill(free, 0, undefined, undefined);
    this.#marks[free] = 0;
    if (--this.size < hashes.length / 16 && hashes.length > slotsMin) this.#resize(hashes.length / 2);
  }

  #likelySlot(hash: number): number {
    const hashes = this.#hashes;
    const mask = hashes.length - 1;
    let slot = hash & mask;
    while (hashes[slot] !== 0 && hashes[slot] !== hash) slot = (slot + 1) & mask;
    return slot;
  }

  #place(hash: number, key: unknown, value: unknown): number {
    const hashes = this.#hashes;
    const mask = hashes.length - 1;
    let slot = hash & mask;
    while (hashes[slot] !== 0) slot = (slot + 1) & mask;
    this.#fill(slot, hash, key, value);
    return slot;
  }

  #fill(slot: number, hash: number, key: unknown, value: unknown): void {
    this.#hashes[slot] = hash;
    this.#entries[2 * slot] = key;
    this.#entries[2 * slot + 1] = value;
  }

  #resize(slotCount: number): void {
    const [hashes, marks, entries] = [this.#hashes, this.#marks, this.#entries];
    this.#hashes = new Int32Array(slotCount);
    this.#marks = new Uint8Array(slotCount);
    this.#entries = new Array(2 * slotCount).fill(undefined);
    for (let old = 0; old < hashes.length; old++) {
      if (hashes[old] !== 0) this.#marks[this.#place(hashes[old], entries[2 * old], entries[2 * old + 1])] = marks[old];
    }
  }
}
