import { asBuffer, ByteReader, ByteWriter } from '../encoding/bytes.ts';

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

export function sizeOfEntries(entries: readonly Entry[]): number {
  let size = 0;
  for (const entry of entries) size += sizeOfEntry(entry);
  return size;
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
 * Each entry is the key's length, the key, the value's length plus one (or 0 for a deletion), and the value.
 * So many bytes of room come first.
 */
export function encodeFragment(entries: readonly Entry[], roomBytes = 0): Uint8Array {
  // `sizeOfEntry` counts a byte for each length. With the rest of those, the buffer need not grow.
  const out = new ByteWriter(roomBytes + sizeOfEntries(entries) + 2 * entries.length + 16);
  out.length = roomBytes;
  for (const { key, value } of entries) {
    out.varint(key.length);
    out.latin1(key);
    out.varint(value === null ? 0 : value.length + 1);
    if (value !== null) out.bytes(value);
  }
  return out.view();
}

/** Sorted entries, searched where they lie: only those that are asked for become objects. */
export class Fragment {
  readonly #bytes: Buffer;
  readonly #reader: ByteReader;
  #foundOffsets: Uint32Array | undefined;

  constructor(bytes: Uint8Array) {
    this.#bytes = asBuffer(bytes);
    this.#reader = new ByteReader(this.#bytes);
  }

  /** The entries with `from <= key < to`. */
  between(from: string, to: string): Entry[] {
    const entries: Entry[] = [];
    for (let i = this.#firstAtOrAfter(from); i < this.#offsets.length && this.#isBefore(i, to); i++) {
      entries.push(this.#entryAt(i));
    }
    return entries;
  }

  all(): Entry[] {
    return Array.from(this.#offsets, (_, index) => this.#entryAt(index));
  }

  /** Found on first use, since most fragments that are written are not read again. */
  get #offsets(): Uint32Array {
    if (this.#foundOffsets !== undefined) return this.#foundOffsets;
    const offsets: number[] = [];
    while (!this.#reader.done) {
      offsets.push(this.#reader.offset);
      this.#skip(this.#reader.varint());
      this.#skip(Math.max(0, this.#reader.varint() - 1));
    }
    this.#foundOffsets = Uint32Array.from(offsets);
    return this.#foundOffsets;
  }

  #skip(count: number): void {
    this.#reader.offset += count;
  }

  #firstAtOrAfter(key: string): number {
    let low = 0;
    let high = this.#offsets.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#isBefore(middle, key)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #isBefore(index: number, key: string): boolean {
    this.#reader.offset = this.#offsets[index];
    const length = this.#reader.varint();
    const start = this.#reader.offset;
    const shared = Math.min(length, key.length);
    for (let i = 0; i < shared; i++) {
      const difference = this.#bytes[start + i] - key.charCodeAt(i);
      if (difference !== 0) return difference < 0;
    }
    return length < key.length;
  }

  #entryAt(index: number): Entry {
    const reader = this.#reader;
    reader.offset = this.#offsets[index];
    const key = reader.text('latin1', reader.varint());
    const length = reader.varint();
    return { key, value: length === 0 ? null : reader.bytes(length - 1) };
  }
}
