import { detach } from '../../types/detach.ts';
import type { Key } from '../../types/value.ts';

const slotsMin = 16;
/** Differs between processes, so that no input can be made to collide. Nothing depends on the order of the slots. */
const seed = (Math.random() * 2 ** 30) | 0;

/** Never 0, which marks a free slot. */
function hashOf(text: string): number {
  let hash = seed;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return (hash ^ (hash >>> 13)) >> 2 || 1;
}

/**
 * A map from keys, with no order. A Map reads every string on the way to the one that it wants, and each read misses
 * the processor's cache. So strings have a table of their own, which holds their hashes and is probed linearly.
 */
export class KeyMap<V> {
  readonly #others = new Map<Key, V>();
  #hashes = new Int32Array(slotsMin);
  /** Each slot's key, then its value. */
  #entries: unknown[] = new Array(2 * slotsMin).fill(undefined);
  #stringCount = 0;

  get size(): number {
    return this.#stringCount + this.#others.size;
  }

  get(key: Key): V | undefined {
    if (typeof key !== 'string') return this.#others.get(key);
    return this.#entries[2 * this.#slotOf(key, hashOf(key)) + 1] as V | undefined;
  }

  /** Each step has a short loop of its own, so that the processor waits for many reads from memory at once. */
  getAll(keys: readonly Key[]): (V | undefined)[] {
    if (this.#stringCount === 0) return keys.map((key) => this.#others.get(key));
    const entries = this.#entries;
    const mask = this.#hashes.length - 1;
    const hashes = keys.map((key) => (typeof key === 'string' ? hashOf(key) : 0));
    const firstHashes = hashes.map((hash) => this.#hashes[hash & mask]);
    const slots = hashes.map((hash, i) => (firstHashes[i] === hash ? hash & mask : this.#likelySlot(hash)));
    const likely = slots.map((slot) => entries[2 * slot] as string | undefined);
    const lengths = likely.map((key) => key?.length);
    return keys.map((key, i) => {
      const isFound = typeof key === 'string' && lengths[i] === key.length && likely[i] === key;
      return isFound ? (entries[2 * slots[i] + 1] as V) : this.get(key);
    });
  }

  has(key: Key): boolean {
    return typeof key === 'string' ? this.#hashes[this.#slotOf(key, hashOf(key))] !== 0 : this.#others.has(key);
  }

  /** A key cut from a decoded chunk would keep the whole chunk alive, so one that is new is copied. */
  set(key: Key, value: V): void {
    if (typeof key !== 'string') {
      this.#others.set(key, value);
      return;
    }
    const hash = hashOf(key);
    const slot = this.#slotOf(key, hash);
    if (this.#hashes[slot] !== 0) {
      this.#entries[2 * slot + 1] = value;
      return;
    }
    this.#fill(slot, hash, detach(key), value);
    if (++this.#stringCount > this.#hashes.length * 0.7) this.#resize(2 * this.#hashes.length);
  }

  delete(key: Key): boolean {
    if (typeof key !== 'string') return this.#others.delete(key);
    const hashes = this.#hashes;
    let free = this.#slotOf(key, hashOf(key));
    if (hashes[free] === 0) return false;
    // Later entries of the run move back, so that no probe stops short of them.
    const mask = hashes.length - 1;
    for (let slot = (free + 1) & mask; hashes[slot] !== 0; slot = (slot + 1) & mask) {
      if (((slot - hashes[slot]) & mask) < ((slot - free) & mask)) continue;
      this.#fill(free, hashes[slot], this.#entries[2 * slot], this.#entries[2 * slot + 1]);
      free = slot;
    }
    this.#fill(free, 0, undefined, undefined);
    if (--this.#stringCount < hashes.length / 16 && hashes.length > slotsMin) this.#resize(hashes.length / 2);
    return true;
  }

  #likelySlot(hash: number): number {
    const hashes = this.#hashes;
    const mask = hashes.length - 1;
    let slot = hash & mask;
    while (hashes[slot] !== 0 && hashes[slot] !== hash) slot = (slot + 1) & mask;
    return slot;
  }

  /** The key's slot, or the free one where it would go. */
  #slotOf(key: string, hash: number): number {
    const hashes = this.#hashes;
    const mask = hashes.length - 1;
    let slot = hash & mask;
    while (hashes[slot] !== 0 && (hashes[slot] !== hash || this.#entries[2 * slot] !== key)) slot = (slot + 1) & mask;
    return slot;
  }

  #fill(slot: number, hash: number, key: unknown, value: unknown): void {
    this.#hashes[slot] = hash;
    this.#entries[2 * slot] = key;
    this.#entries[2 * slot + 1] = value;
  }

  #resize(slotCount: number): void {
    const [hashes, entries] = [this.#hashes, this.#entries];
    this.#hashes = new Int32Array(slotCount);
    this.#entries = new Array(2 * slotCount).fill(undefined);
    for (let old = 0; old < hashes.length; old++) {
      if (hashes[old] === 0) continue;
      let slot = hashes[old] & (slotCount - 1);
      while (this.#hashes[slot] !== 0) slot = (slot + 1) & (slotCount - 1);
      this.#fill(slot, hashes[old], entries[2 * old], entries[2 * old + 1]);
    }
  }
}
