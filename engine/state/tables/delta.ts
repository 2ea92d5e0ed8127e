import type { Key } from '../../types/value.ts';
import { ByteWriter } from '../encoding/bytes.ts';
import type { Stored } from '../encoding/codec.ts';
import type { Fragment } from '../tree/fragment.ts';
import { FragmentWriter } from '../tree/fragment-writer.ts';
import { Arena } from './arena.ts';
import { prefixLength, writeEntryKey, writeTimerEntryKey } from './entry-keys.ts';
import { type ByteKeys, replaced, sortKeys } from './key-order.ts';
import { keysAhead, prefetched, prefetchValues } from './prefetch.ts';

/** A change's record: where its value is (4 bytes), its key's length (4), and the key. */
const Field = { place: 0, keyLength: 4, key: 8 } as const;
/** A place below this counts down through the listed values, and one above it is an address in the arena. */
const deleted = -1;
/** The place of a timer's value, which is null. */
const empty = -(2 ** 31);

const noArena = new Arena();
const indexes = new Int32Array(keysAhead);

/** One table's changes for one commit. Of two changes to a key, the later counts. It is good until the table changes. */
export class Delta implements ByteKeys {
  readonly #records = new ByteWriter();
  readonly #values: Stored[];
  readonly #arena: Arena;
  #count = 0;
  /** Of the records, once they are complete. */
  #view = this.#records.dataView();

  /** A table that gives its own list of values or its arena only says where each value is. */
  constructor({ values = [], arena = noArena }: { values?: Stored[]; arena?: Arena | undefined } = {}) {
    this.#values = values;
    this.#arena = arena;
  }

  put(value: Stored, prefix: string, key: Key, mapEntry?: Key): void {
    this.#add(deleted - this.#values.push(value), prefix, key, mapEntry);
  }

  putListed(index: number, prefix: string, key: Key): void {
    this.#add(deleted - 1 - index, prefix, key, undefined);
  }

  putPacked(address: number, prefix: string, key: Key, mapEntry?: Key): void {
    this.#add(address, prefix, key, mapEntry);
  }

  delete(prefix: string, key: Key, mapEntry?: Key): void {
    this.#add(deleted, prefix, key, mapEntry);
  }

  putTimer(prefix: string, timeMs: number, key: Key): void {
    const start = this.#begin(empty);
    writeTimerEntryKey(this.#records, prefix, timeMs, key);
    this.#end(start);
  }

  deleteTimer(prefix: string, timeMs: number, key: Key): void {
    const start = this.#begin(deleted);
    writeTimerEntryKey(this.#records, prefix, timeMs, key);
    this.#end(start);
  }

  /** The changes that count, by key, with `replaced` for the others. No more may be added. */
  sorted(): Uint32Array {
    this.#view = this.#records.dataView();
    const changes = new Uint32Array(this.#count);
    for (let i = 1; i < changes.length; i++) changes[i] = changes[i - 1] + Field.key + this.#keyLength(changes[i - 1]);
    sortKeys(this, changes, prefixLength);
    return changes;
  }

  /** Writes sorted changes until the writer holds `bytesMax`, and gives the index of the first that it left. */
  writeSome(changes: Uint32Array, from: number, writer: FragmentWriter, bytesMax: number): number {
    let at = from;
    for (; at < changes.length && writer.size < bytesMax; at++) {
      if (at % keysAhead === 0 && changes.length > keysAhead) this.#prefetch(changes, at);
      if (changes[at] !== replaced) this.#write(changes[at], writer);
    }
    return at;
  }

  wordAt(change: number, offset: number): number {
    const leftBytes = this.#keyLength(change) - offset;
    if (leftBytes <= 0) return 0;
    const word = this.#view.getInt32(change + Field.key + offset);
    return leftBytes >= 4 ? word : word & (-1 << (32 - 8 * leftBytes));
  }

  compare(change: number, other: number): number {
    const length = this.#keyLength(change);
    const otherLength = this.#keyLength(other);
    for (let offset = prefixLength; offset < length && offset < otherLength; offset += 4) {
      const difference = (this.wordAt(change, offset) >>> 0) - (this.wordAt(other, offset) >>> 0);
      if (difference !== 0) return Math.sign(difference);
    }
    return length - otherLength;
  }

  #add(place: number, prefix: string, key: Key, mapEntry: Key | undefined): void {
    const start = this.#begin(place);
    writeEntryKey(this.#records, prefix, key, mapEntry);
    this.#end(start);
  }

  #begin(place: number): number {
    const records = this.#records;
    records.roomView(Field.key).setInt32(records.length + Field.place, place);
    records.length += Field.key;
    return records.length - Field.key;
  }

  #end(start: number): void {
    this.#records.dataView().setInt32(start + Field.keyLength, this.#records.length - start - Field.key);
    this.#count++;
  }

  #prefetch(changes: Uint32Array, from: number): void {
    let read = 0;
    let count = 0;
    for (let at = from; at < Math.min(changes.length, from + keysAhead); at++) {
      if (changes[at] === replaced) continue;
      indexes[count++] = this.#placeOf(changes[at]);
      read ^= this.#view.getInt8(changes[at] + Field.key + this.#keyLength(changes[at]));
    }
    let listedCount = 0;
    for (let i = 0; i < count; i++) {
      const place = indexes[i];
      if (place > deleted) read ^= this.#arena.prefetch(place);
      else if (place < deleted && place !== empty) indexes[listedCount++] = deleted - place - 1;
    }
    prefetched[0] = read;
    prefetchValues(this.#values, indexes, listedCount);
  }

  #placeOf(change: number): number {
    return this.#view.getInt32(change + Field.place);
  }

  #keyLength(change: number): number {
    return this.#view.getInt32(change + Field.keyLength);
  }

  #write(change: number, writer: FragmentWriter): void {
    const place = this.#placeOf(change);
    writer.begin().copy(this.#view, change + Field.key, this.#keyLength(change));
    if (place > deleted) this.#arena.copyContent(place, writer.endWithBytes(this.#arena.lengthOf(place)));
    else if (place === empty) writer.endWithValue(null);
    else if (place < deleted) writer.endWithValue(this.#values[deleted - place - 1]);
    else writer.endWithDeletion();
  }
}

/**
 * Encodes the changes of tables that are in order, `bytes` or a little more at a time. The runs share a buffer, so each
 * is good only until the next is asked for.
 */
export function* encodedRuns(tables: readonly { takeChanges(): Delta }[], bytes: number): Generator<Fragment> {
  const writer = new FragmentWriter(4096);
  for (const table of tables) {
    const delta = table.takeChanges();
    const changes = delta.sorted();
    for (let at = 0; at < changes.length; at = delta.writeSome(changes, at, writer, bytes)) {
      if (writer.size >= bytes) yield writer.take();
    }
  }
  yield writer.take();
}
