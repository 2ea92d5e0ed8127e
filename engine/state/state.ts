import type { Key } from '../types/value.ts';
import type { RowEncoder } from './encoding/array-encoding.ts';
import type { Stored } from './encoding/codec.ts';

/**
 * One value for each key. An operator may touch only the keys that it was handed since the last commit,
 * with a batch or a timer, because only those are sure to be in memory.
 */
export interface ValueState<V extends Stored> {
  get(key: Key): V | undefined;
  set(key: Key, value: V): void;
  /** Reports that the key's value was changed in place. It is cheaper than `set`, and one of them must be called. */
  changed(key: Key): void;
  delete(key: Key): void;
  /** Deletes a key that is known to be stored, which it need not have been handed. */
  deleteUnread(key: Key): void;
}

/**
 * One value for each key, for rows that pile up and are mostly left alone after a while. Those are packed into bytes,
 * which the garbage collector need not walk and a commit only copies. One that keeps being unpacked stays an object.
 */
export interface PackedState<V extends Stored> extends ValueState<V> {
  /** Whether the key's value stays an object for good. Any other may hold views of the input, since it is soon copied. */
  isResident(key: Key): boolean;
  /**
   * Adds an element to the key's array without unpacking it, and gives the array's size in bytes.
   * It gives -1, and does nothing, if the key has no packed array, and Infinity if it must be taken before the next.
   */
  appendPacked<Element>(key: Key, rowEncoder: RowEncoder<Element>, element: Element): number;
  /** Gives the encoding of the array that was just appended to, and leaves an empty one in its place. */
  takePacked(key: Key): Uint8Array;
  /** Call it after each batch, while holding none of the values. */
  packUnused(rowCount: number): void;
}

export interface Entries<V> extends Iterable<[Key, V]> {
  readonly size: number;
  get(entry: Key): V | undefined;
  has(entry: Key): boolean;
  keys(): Iterable<Key>;
  values(): Iterable<V>;
}

/**
 * A map for each key, for state that can grow large under one key: a commit writes only the entries that changed.
 * The order of the entries does not survive a restart.
 */
export interface MapState<V extends Stored> {
  /** Undefined when the key has no entry. Entries may be replaced or deleted while it is read. After one is added, get it anew. */
  get(key: Key): Entries<V> | undefined;
  set(key: Key, entry: Key, value: V): void;
  /** Reports that the entry's value was changed in place. */
  changed(key: Key, entry: Key): void;
  delete(key: Key, entry: Key): void;
  clear(key: Key): void;
}

/** Event time follows the watermark, and processing time the host's clock. */
export type TimeDomain = 'event' | 'processing';

/**
 * A timer is a reminder to look at a key once the domain's time is at or past `timeMs`. It cannot be cancelled,
 * and one that is set twice fires once or twice, so the operator's state must say what is really due.
 * Timers fire in order of time. The order within one time is not fixed.
 */
export interface Timers {
  set(domain: TimeDomain, key: Key, timeMs: number): void;
}

/** Where an operator declares its state, while it is being made. Names are stored, so they never change. */
export interface StateRegistry {
  value<V extends Stored>(name: string): ValueState<V>;
  packed<V extends Stored>(name: string, rowEncoder: RowEncoder<V>): PackedState<V>;
  map<V extends Stored>(name: string): MapState<V>;
  readonly timers: Timers;
}
