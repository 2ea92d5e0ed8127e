// Finds rows' groups with few reads from memory: keys are spelt as 32-bit words, and lie side by side in one array.
import { valueKeyOf } from '../../expr/key.ts';
import type { DataType } from '../../types/data-type.ts';
import type { Key, Row, Value } from '../../types/value.ts';

/** The first word of a value. That of most strings is its length. */
const Mark = { null: -1, double: -2, integer: -3, wideText: -4, other: -5 } as const;

/** Differs between processes, so that no input can be made to collide. */
const seed = (Math.random() * 2 ** 30) | 0;
const double = new Float64Array(1);
const halvesOfDouble = new Int32Array(double.buffer);

function withRoom(array: Int32Array, length: number): Int32Array {
  if (length <= array.length) return array;
  const larger = new Int32Array(2 * length);
  larger.set(array);
  return larger;
}

/** The keys of a batch of rows. That of row `i` is the words from `starts[i]` up to `starts[i + 1]`. */
export class SpeltKeys {
  words: Int32Array = new Int32Array(1024);
  starts: Int32Array = new Int32Array(1024);
  hashes: Int32Array = new Int32Array(1024);
  /** Room for whoever looks the keys up. */
  places: Int32Array = new Int32Array(1024);
  numbers: Int32Array = new Int32Array(1024);
  readonly #columns: readonly number[];
  readonly #keyReaders: readonly ((value: Value) => Key)[];

  constructor(types: readonly DataType[], columns: readonly number[]) {
    this.#columns = columns;
    this.#keyReaders = columns.map((column) => valueKeyOf(types[column]));
  }

  spell(rows: readonly Row[]): void {
    const columns = this.#columns;
    this.starts = withRoom(this.starts, rows.length + 1);
    this.hashes = withRoom(this.hashes, rows.length);
    this.places = withRoom(this.places, rows.length);
    this.numbers = withRoom(this.numbers, rows.length);
    for (let i = 0, end = 0; i < rows.length; i++) {
      const start = end;
      for (let k = 0; k < columns.length; k++) {
        const value = rows[i][columns[k]];
        end = typeof value === 'string' ? this.#spellText(value, end) : this.#spellOther(value, k, end);
      }
      this.starts[i + 1] = end;
      this.hashes[i] = this.#hash(start, end);
    }
  }

  /** Four characters go in a word if each fits a byte. */
  #spellText(text: string, start: number): number {
    const { length } = text;
    this.words = withRoom(this.words, start + 2 + length);
    const { words } = this;
    let at = start;
    let seenBits = 0;
    words[at++] = length;
    for (let i = 0; i < length; i += 4) {
      const a = text.charCodeAt(i);
      const b = i + 1 < length ? text.charCodeAt(i + 1) : 0;
      const c = i + 2 < length ? text.charCodeAt(i + 2) : 0;
      const d = i + 3 < length ? text.charCodeAt(i + 3) : 0;
      seenBits |= a | b | c | d;
      words[at++] = a | (b << 8) | (c << 16) | (d << 24);
    }
    if (seenBits < 256) return at;
    at = start + 1;
    words[start] = Mark.wideText;
    words[at++] = length;
    for (let i = 0; i < length; i++) words[at++] = text.charCodeAt(i);
    return at;
  }

  #spellOther(value: Value, keyIndex: number, start: number): number {
    this.words = withRoom(this.words, start + 3);
    const { words } = this;
    if (value === null) {
      words[start] = Mark.null;
      return start + 1;
    }
    if (typeof value !== 'number' || Number.isNaN(value)) {
      words[start] = Mark.other;
      return this.#spellText(String(this.#keyReaders[keyIndex](value)), start + 1);
    }
    if ((value | 0) === value) {
      words[start] = Mark.integer;
      words[start + 1] = value;
      return start + 2;
    }
    double[0] = value;
    words[start] = Mark.double;
    words[start + 1] = halvesOfDouble[0];
    words[start + 2] = halvesOfDouble[1];
    return start + 3;
  }

  #hash(start: number, end: number): number {
    const { words } = this;
    let hash = seed;
    for (let at = start; at < end; at++) {
      hash = Math.imul(hash ^ words[at], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    hash = Math.imul(hash, 0x85ebca6b);
    return hash ^ (hash >>> 13);
  }
}

/** Numbers keys from 0, in the order in which they first come. */
export class GroupNumbers {
  count = 0;
  /** Pairs of a hash and the place of its entry, probed linearly. No entry is at 0, which marks a free pair. */
  #slots: Int32Array = new Int32Array(16);
  /** Each entry is a group's number and then its key. No key is the start of another. */
  #entries: Int32Array = new Int32Array(16);
  #entriesEnd = 1;

  /** Each step has a short loop of its own, so that the processor waits for many reads from memory at once. */
  findAll(keys: SpeltKeys, indexes: readonly number[]): Int32Array {
    const { hashes, places, numbers } = keys;
    const entries = this.#entries;
    for (let k = 0; k < indexes.length; k++) places[k] = this.#likelyPlace(hashes[indexes[k]]);
    for (let k = 0; k < indexes.length; k++) numbers[k] = entries[places[k]];
    for (let k = 0; k < indexes.length; k++) {
      if (places[k] === 0 || !this.#holds(places[k], keys, indexes[k])) numbers[k] = this.#findOrAdd(keys, indexes[k]);
    }
    return numbers;
  }

  #likelyPlace(hash: number): number {
    const slots = this.#slots;
    const mask = slots.length - 2;
    let slot = hash & mask;
    while (slots[slot + 1] !== 0 && slots[slot] !== hash) slot = (slot + 2) & mask;
    return slots[slot + 1];
  }

  #holds(place: number, { words, starts }: SpeltKeys, index: number): boolean {
    const entries = this.#entries;
    const end = starts[index + 1];
    for (let at = starts[index], own = place + 1; at < end; at++, own++) if (entries[own] !== words[at]) return false;
    return true;
  }

  #findOrAdd(keys: SpeltKeys, index: number): number {
    const slots = this.#slots;
    const mask = slots.length - 2;
    const hash = keys.hashes[index];
    let slot = hash & mask;
    for (; slots[slot + 1] !== 0; slot = (slot + 2) & mask) {
      if (slots[slot] === hash && this.#holds(slots[slot + 1], keys, index)) return this.#entries[slots[slot + 1]];
    }
    slots[slot] = hash;
    slots[slot + 1] = this.#entriesEnd;
    const end = keys.starts[index + 1];
    this.#entries = withRoom(this.#entries, this.#entriesEnd + 1 + end - keys.starts[index]);
    this.#entries[this.#entriesEnd++] = this.count;
    for (let at = keys.starts[index]; at < end; at++) this.#entries[this.#entriesEnd++] = keys.words[at];
    if (3 * ++this.count > slots.length) this.#grow();
    return this.count - 1;
  }

  #grow(): void {
    const old = this.#slots;
    const slots = new Int32Array(2 * old.length);
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = old[from] & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
    this.#slots = slots;
  }
}
