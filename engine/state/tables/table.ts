import { detach } from '../../support/detach.ts';
import type { Key } from '../../types/value.ts';
import type { ByteReader } from '../encoding/bytes.ts';
import type { LiveEntry } from '../tree/tree-reader.ts';
import type { Delta } from './delta.ts';
import type { KeyedEntryKey } from './entry-keys.ts';

/** The part of a stored table that is in memory. */
export interface StateTable {
  readonly prefix: string;
  /** How many entries are in memory. */
  readonly size: number;
  /** Roughly how many bytes of the heap they take. */
  readonly weight: number;
  readonly hasChanges: boolean;
  /** Takes in a stored entry. */
  restore(entry: LiveEntry): void;
  /** Gives up what has changed since the last call. */
  takeChanges(): Delta;
}

export interface KeyedTable extends StateTable {
  /** Takes in a stored entry whose value is the reader's next `length` bytes. */
  restoreFrom(entryKey: KeyedEntryKey, reader: ByteReader, length: number): void;
  clear(key: Key): void;
  /** Drops all other keys from memory. There must be no changes. If it `packs`, later values may be packed. */
  keepOnly(keys: ReadonlySet<Key>, packs: boolean): void;
  /** Ends a round, and packs the values that it did not use. Nobody may hold any but those of the key null. */
  endRound(): void;
}

export interface TableOptions {
  readonly prefix: string;
  /** Off when no commit will ever ask for the changes. */
  readonly tracksChanges: boolean;
  /** Throws unless the key's state is in memory, so that what was not loaded is never taken for absent. */
  readonly requireLoaded: (key: Key) => void;
}

/** A key cut from a decoded chunk would keep the whole chunk alive, so one that is new to a map is copied. */
export function keyToKeep(key: Key, map?: { has(key: Key): boolean }): Key {
  return typeof key === 'string' && !map?.has(key) ? detach(key) : key;
}
