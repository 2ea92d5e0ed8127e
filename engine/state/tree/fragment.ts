import { bufferOf } from '../../support/bytes.ts';
import { ByteReader, type ByteWriter } from '../encoding/bytes.ts';
import { prefixLength } from './leads.ts';

/** Each entry's hash, and where each table's entries start and end. */
interface Directory {
  readonly hashes: Uint32Array;
  readonly tables: Map<string, readonly [start: number, end: number]>;
}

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

/**
 * Sorted entries, used where they lie: only those that are asked for become objects.
 * Each is the key's length, the key, the value's length plus one (or 0 for a deletion), and the value.
 */
export class Fragment {
  readonly #bytes: Buffer;
  readonly #reader: ByteReader;
  readonly #view: DataView;
  #offsets: Uint32Array | undefined;
  #deleteCount: number | undefined;
  #directory: Directory | undefined;

  /** With `offsets`, the entries may be a part of the bytes. */
  constructor(bytes: Uint8Array, known?: { offsets: Uint32Array; deleteCount: number | undefined }) {
    this.#bytes = bufferOf(bytes);
    this.#reader = new ByteReader(this.#bytes);
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#offsets = known?.offsets;
    this.#deleteCount = known?.deleteCount;
  }

  /** Where each entry starts, and where the last ends. Found on first use, since most fragments are not read again. */
  get offsets(): Uint32Array {
    this.#offsets ??= this.#findOffsets();
    return this.#offsets;
  }

  get directory(): Directory {
    this.#directory ??= this.#makeDirectory();
    return this.#directory;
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

  copyTo(out: ByteWriter, from: number, to: number): void {
    const start = this.offsets[from];
    const end = this.offsets[to];
    // A merge mostly takes an entry or two, and making a view of those costs more than copying them.
    if (end + 3 <= this.#bytes.length) out.copy(this.#view, start, end - start);
    else out.bytes(this.content(from, to));
  }

  /** It shares the bytes. */
  slice(from: number, to: number): Fragment {
    const deleteCount = this.#deleteCount === 0 ? 0 : undefined;
    return new Fragment(this.#bytes, { offsets: this.offsets.subarray(from, to + 1), deleteCount });
  }

  /** The entries with `from <= key < to`. */
  between(from: string, to: string): Fragment {
    return this.slice(this.firstAtOrAfter(from), this.firstAtOrAfter(to));
  }

  all(): Entry[] {
    return Array.from({ length: this.count }, (_, index) => this.#entryAt(index));
  }

  keyAt(index: number, lengthMax = Infinity): string {
    return this.#reader.text('latin1', Math.min(lengthMax, this.#seekKey(index)));
  }

  /** Gives a reader that stands at the entry's key, and where that key ends. The value's length follows. */
  openKey(index: number): readonly [reader: ByteReader, end: number] {
    const length = this.#seekKey(index);
    return [this.#reader, this.#reader.offset + length];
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
    let i = 0;
    for (; i + 4 <= shared; i += 4) {
      const word = this.#view.getUint32(start + i);
      const otherWord = other.#view.getUint32(otherStart + i);
      if (word !== otherWord) return word < otherWord ? -1 : 1;
    }
    for (; i < shared; i++) {
      const difference = this.#bytes[start + i] - other.#bytes[otherStart + i];
      if (difference !== 0) return difference;
    }
    return length - otherLength;
  }

  /** Reads the first and last byte of some entries, which brings them into the processor's cache. Gives any number. */
  prefetch(indexes: Int32Array, count: number): number {
    const { offsets } = this;
    let read = 0;
    for (let i = 0; i < count; i++) read ^= offsets[indexes[i] + 1];
    for (let i = 0; i < count; i++) read ^= this.#bytes[offsets[indexes[i]]] ^ this.#bytes[offsets[indexes[i] + 1] - 1];
    return read;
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
      directory.hashes[i] = this.#view.getUint32(this.#reader.offset + prefixLength);
    }
    return directory;
  }

  #findOffsets(countMax = Infinity): Uint32Array {
    const reader = new ByteReader(this.#bytes);
    let offsets = new Uint32Array(16);
    let count = 0;
    while (!reader.done && count + 1 <= countMax) {
      reader.skip(reader.varint());
      reader.skip(Math.max(0, reader.varint() - 1));
      if (++count === offsets.length) {
        const larger = new Uint32Array(4 * count);
        larger.set(offsets);
        offsets = larger;
      }
      offsets[count] = reader.offset;
    }
    return offsets.slice(0, count + 1);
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

export const noEntries = new Fragment(new Uint8Array());
