import { bufferOf } from '../../support/bytes.ts';
import { ByteReader } from '../encoding/bytes.ts';

/** All entries of one key in one table have the same lead: the table's prefix, and then the key's hash. */
export interface Lead {
  readonly prefix: string;
  readonly hash: number;
}

export const prefixLength = 7;
export const leadLength = prefixLength + 4;

export function leadOf(key: string): Lead {
  let hash = 0;
  for (let i = prefixLength; i < leadLength; i++) hash = hash * 256 + key.charCodeAt(i);
  return { prefix: key.slice(0, prefixLength), hash };
}

/** Each entry's hash, and where each table's entries start and end. */
interface Directory {
  readonly hashes: Uint32Array;
  readonly tables: Map<string, readonly [start: number, end: number]>;
}

/** A directory is made once there has been a search for every so many entries. */
const entriesPerSearch = 32;

const bulkyEntryBytes = 16 * 1024;

/** `key` is a string of bytes, so that strings sort as the bytes do. A null value marks a deletion. */
export interface Entry {
  readonly key: string;
  readonly value: Uint8Array | null;
}

export function byKey(a: Entry, b: Entry): number {
  if (a.key === b.key) return 0;
  return a.key < b.key ? -1 : 1;
}

export function sizeOfEntry(entry: Entry): number {
  return entry.key.length + (entry.value?.length ?? 0) + 2;
}

/** Merges two sorted lists. Where both have a key, the newer entry stays. */
export function mergeEntries(older: readonly Entry[], newer: readonly Entry[]): readonly Entry[] {
  if (older.length === 0) return newer;
  if (newer.length === 0) return older;
  const merged: Entry[] = [];
  let next = 0;
  for (const entry of newer) {
    while (next < older.length && older[next].key < entry.key) merged.push(older[next++]);
    if (next < older.length && older[next].key === entry.key) next++;
    merged.push(entry);
  }
  while (next < older.length) merged.push(older[next++]);
  return merged;
}

/**
 * Sorted entries, used where they lie: only those that are asked for become objects.
 * Each is the key's length, the key, the value's length plus one (or 0 for a deletion), and the value.
 */
export class Fragment {
  readonly #bytes: Buffer;
  readonly #reader: ByteReader;
  #offsets: Uint32Array | undefined;
  #deleteCount: number | undefined;
  #directory: Directory | undefined;
  #searchCount = 0;

  /** With `offsets`, the entries may be a part of the bytes. */
  constructor(bytes: Uint8Array, known?: { offsets: Uint32Array; deleteCount: number | undefined }) {
    this.#bytes = bufferOf(bytes);
    this.#reader = new ByteReader(this.#bytes);
    this.#offsets = known?.offsets;
    this.#deleteCount = known?.deleteCount;
  }

  /** Where each entry starts, and where the last ends. Found on first use, since most fragments are not read again. */
  get offsets(): Uint32Array {
    this.#offsets ??= this.#findOffsets();
    return this.#offsets;
  }

  get count(): number {
    return this.offsets.length - 1;
  }

  /** Whether its entries are large on average. It reads no more of them than it takes to tell. */
  get isBulky(): boolean {
    return this.#findOffsets(this.#bytes.length / bulkyEntryBytes).at(-1) === this.#bytes.length;
  }

  get size(): number {
    return this.offsets[this.count] - this.offsets[0];
  }

  get deleteCount(): number {
    if (this.#deleteCount === undefined) {
      this.#deleteCount = 0;
      for (let i = 0; i < this.count; i++) if (this.isDeletion(i)) this.#deleteCount++;
    }
    return this.#deleteCount;
  }

  /** A view of the entries from one index up to another. */
  content(from = 0, to = this.count): Uint8Array {
    return this.#bytes.subarray(this.offsets[from], this.offsets[to]);
  }

  /** It shares the bytes. */
  slice(from: number, to: number): Fragment {
    const deleteCount = this.#deleteCount === 0 ? 0 : undefined;
    return new Fragment(this.#bytes, { offsets: this.offsets.subarray(from, to + 1), deleteCount });
  }

  /** The entries with `from <= key < to`. Where all such keys have one `lead`, that finds them sooner. */
  between(from: string, to: string, lead?: Lead): Entry[] {
    const entries: Entry[] = [];
    const isBusy = lead !== undefined && ++this.#searchCount * entriesPerSearch > this.count;
    let first = isBusy ? this.#firstWith(lead) : undefined;
    if (first === -1) return entries;
    if (first === undefined || this.#isBefore(first, from)) first = this.firstAtOrAfter(from);
    for (let i = first; i < this.count && this.#isBefore(i, to); i++) {
      entries.push(this.#entryAt(i));
    }
    return entries;
  }

  all(): Entry[] {
    return Array.from({ length: this.count }, (_, index) => this.#entryAt(index));
  }

  keyAt(index: number, lengthMax = Infinity): string {
    return this.#reader.text('latin1', Math.min(lengthMax, this.#seekKey(index)));
  }

  isDeletion(index: number): boolean {
    const length = this.#seekKey(index);
    return this.#bytes[this.#reader.offset + length] === 0;
  }

  firstAtOrAfter(key: string): number {
    let low = 0;
    let high = this.count;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#isBefore(middle, key)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Negative if this one's key comes first. */
  compareKeys(index: number, other: Fragment, otherIndex: number): number {
    const length = this.#seekKey(index);
    const start = this.#reader.offset;
    const otherLength = other.#seekKey(otherIndex);
    const otherStart = other.#reader.offset;
    const shared = Math.min(length, otherLength);
    for (let i = 0; i < shared; i++) {
      const difference = this.#bytes[start + i] - other.#bytes[otherStart + i];
      if (difference !== 0) return difference;
    }
    return length - otherLength;
  }

  /** Gives -1 if there is none. */
  #firstWith({ prefix, hash }: Lead): number {
    this.#directory ??= this.#makeDirectory();
    const { hashes, tables } = this.#directory;
    const table = tables.get(prefix);
    if (!table) return -1;
    let low = table[0];
    for (let high = table[1]; low < high; ) {
      const middle = (low + high) >>> 1;
      if (hashes[middle] < hash) low = middle + 1;
      else high = middle;
    }
    return low < table[1] && hashes[low] === hash ? low : -1;
  }

  #makeDirectory(): Directory {
    const directory: Directory = { hashes: new Uint32Array(this.count), tables: new Map() };
    for (let start = 0, end = 0; start < this.count; start = end) {
      const prefix = this.keyAt(start, prefixLength);
      end = this.firstAtOrAfter(`${prefix}\u0100`);
      directory.tables.set(prefix, [start, end]);
    }
    for (let i = 0; i < this.count; i++) {
      this.#seekKey(i);
      directory.hashes[i] = this.#bytes.readUInt32BE(this.#reader.offset + prefixLength);
    }
    return directory;
  }

  #findOffsets(countMax = Infinity): Uint32Array {
    const reader = new ByteReader(this.#bytes);
    const offsets = [0];
    while (!reader.done && offsets.length <= countMax) {
      reader.skip(reader.varint());
      reader.skip(Math.max(0, reader.varint() - 1));
      offsets.push(reader.offset);
    }
    return new Uint32Array(offsets);
  }

  /** Puts the reader at the entry's key, and gives that key's length. */
  #seekKey(index: number): number {
    this.#reader.offset = this.offsets[index];
    return this.#reader.varint();
  }

  #isBefore(index: number, key: string): boolean {
    const length = this.#seekKey(index);
    const start = this.#reader.offset;
    const shared = Math.min(length, key.length);
    for (let i = 0; i < shared; i++) {
      const difference = this.#bytes[start + i] - key.charCodeAt(i);
      if (difference !== 0) return difference < 0;
    }
    return length < key.length;
  }

  #entryAt(index: number): Entry {
    const key = this.keyAt(index);
    const length = this.#reader.varint();
    return { key, value: length === 0 ? null : this.#reader.bytes(length - 1) };
  }
}
