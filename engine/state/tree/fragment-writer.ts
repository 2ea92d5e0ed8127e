import { ByteWriter } from '../encoding/bytes.ts';
import type { Stored } from '../encoding/codec.ts';
import { writeValue } from '../encoding/codec.ts';
import { type Entry, Fragment, noEntries } from './fragment.ts';

/** Makes fragments, of entries that come in order. An entry is begun, its key is written, and then it is ended. */
export class FragmentWriter {
  /** How many bytes it had room for at first. */
  readonly capacity: number;
  readonly #out: ByteWriter;
  #offsets = new Uint32Array(64);
  #count = 0;
  /** Undefined once entries have been copied that may be deletions. */
  #deleteCount: number | undefined = 0;

  constructor(capacity = 256) {
    this.capacity = capacity;
    // Copying by words may spill three bytes.
    this.#out = new ByteWriter(capacity + 3);
  }

  get size(): number {
    return this.#out.length;
  }

  /** Gives the place to write the key to. */
  begin(): ByteWriter {
    this.#out.beginSized();
    return this.#out;
  }

  endWithValue(value: Stored): void {
    this.#endKey();
    const start = this.#out.beginSized();
    writeValue(this.#out, value);
    this.#out.endSized(start, 1);
    this.#endEntry(this.size);
  }

  /** Gives the place to write an encoded value to, which must have that length. */
  endWithBytes(length: number): ByteWriter {
    this.#endKey();
    this.#out.varint(length + 1);
    this.#endEntry(this.size + length);
    return this.#out;
  }

  endWithDeletion(): void {
    this.#endKey();
    this.#out.byte(0);
    if (this.#deleteCount !== undefined) this.#deleteCount++;
    this.#endEntry(this.size);
  }

  /** Takes the entries from one index up to another. */
  copy(source: Fragment, from: number, to: number): void {
    if (from === to) return;
    const { offsets } = source;
    const shift = this.size - offsets[from];
    source.copyTo(this.#out, from, to);
    if (source.deleteCount > 0) this.#deleteCount = undefined;
    this.#reserve(to - from);
    for (let i = from + 1; i <= to; i++) this.#offsets[++this.#count] = offsets[i] + shift;
  }

  /** Starts anew. The fragment is good until more is written. */
  take(): Fragment {
    const offsets = this.#offsets.subarray(0, this.#count + 1);
    const fragment = new Fragment(this.#out.view(), { offsets, deleteCount: this.#deleteCount });
    this.#out.length = 0;
    this.#count = 0;
    this.#deleteCount = 0;
    return fragment;
  }

  #endKey(): void {
    this.#out.endSized(this.#offsets[this.#count], 0);
  }

  #endEntry(end: number): void {
    this.#reserve(1);
    this.#offsets[++this.#count] = end;
  }

  #reserve(count: number): void {
    if (this.#count + count < this.#offsets.length) return;
    const larger = new Uint32Array(2 * (this.#count + count));
    larger.set(this.#offsets);
    this.#offsets = larger;
  }
}

export function fragmentOf(entries: readonly Entry[]): Fragment {
  const writer = new FragmentWriter();
  for (const { key, value } of entries) {
    writer.begin().latin1(key);
    if (value === null) writer.endWithDeletion();
    else writer.endWithBytes(value.length).bytes(value);
  }
  return writer.take();
}

/** Gives a writer with room for so many bytes. */
type WriterSource = (bytes: number) => FragmentWriter;

const newWriter: WriterSource = (bytes) => new FragmentWriter(bytes);

/**
 * Hands out the same writers again after each `reuse`. V8 collects the whole heap whenever a few megabytes of buffers
 * have been made, so a large commit must not make one for each merge.
 */
export class WriterPool {
  readonly #all: FragmentWriter[] = [];
  #free: FragmentWriter[] = [];

  readonly take: WriterSource = (bytes) => {
    const index = this.#free.findIndex(({ capacity }) => capacity >= bytes);
    if (index >= 0) return this.#free.splice(index, 1)[0];
    // It takes the place of one that is too small, and has room to spare for the next.
    const tooSmall = this.#free.pop();
    const writer = new FragmentWriter(Math.ceil(1.25 * bytes));
    this.#all[tooSmall ? this.#all.indexOf(tooSmall) : this.#all.length] = writer;
    return writer;
  };

  /** The fragments that were made so far are no longer good. */
  reuse(): void {
    this.#free = this.#all.toSorted((a, b) => a.capacity - b.capacity);
  }
}

/** Where both have a key, the newer entry stays. */
export function mergeFragments(older: Fragment, newer: Fragment, writerOf = newWriter): Fragment {
  if (older.count === 0) return newer;
  if (newer.count === 0) return older;
  const writer = writerOf(older.size + newer.size);
  let oldAt = 0;
  let newAt = 0;
  while (oldAt < older.count && newAt < newer.count) {
    const oldFrom = oldAt;
    const newFrom = newAt;
    while (oldAt < older.count && older.compareKeys(oldAt, newer, newAt) < 0) oldAt++;
    writer.copy(older, oldFrom, oldAt);
    while (oldAt < older.count && newAt < newer.count) {
      const order = older.compareKeys(oldAt, newer, newAt);
      if (order < 0) break;
      if (order === 0) oldAt++;
      newAt++;
    }
    writer.copy(newer, newFrom, newAt);
  }
  writer.copy(older, oldAt, older.count);
  writer.copy(newer, newAt, newer.count);
  return writer.take();
}

/** They are oldest first. Halves are merged, so that each entry is copied only a few times. */
export function mergeAll(fragments: readonly Fragment[], writerOf = newWriter): Fragment {
  if (fragments.length <= 1) return fragments[0] ?? noEntries;
  const total = fragments.reduce((sum, { size }) => sum + size, 0);
  let middle = 1;
  for (let size = fragments[0].size; middle < fragments.length - 1 && 2 * size < total; )
    size += fragments[middle++].size;
  return mergeFragments(
    mergeAll(fragments.slice(0, middle), writerOf),
    mergeAll(fragments.slice(middle), writerOf),
    writerOf,
  );
}

export function withoutDeletions(fragment: Fragment, writerOf = newWriter): Fragment {
  if (fragment.deleteCount === 0) return fragment;
  const writer = writerOf(fragment.size);
  let from = 0;
  for (let i = 0; i < fragment.count; i++) {
    if (!fragment.isDeletion(i)) continue;
    writer.copy(fragment, from, i);
    from = i + 1;
  }
  writer.copy(fragment, from, fragment.count);
  return writer.take();
}
