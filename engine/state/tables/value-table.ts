import type { Key } from '../../types/value.ts';
import { decodeValue } from '../encoding/codec.ts';
import type { ValueState } from '../state.ts';
import type { LiveEntry } from '../tree/tree-reader.ts';
import { keyedEntryKey, parseKeyedEntryKey } from './entry-keys.ts';
import { KeyMap } from './key-map.ts';
import { type Delta, type KeyedTable, keyToKeep, type TableOptions } from './table.ts';

/** A key that has never been used may be set without being loaded first. */
export class ValueTable<V> implements ValueState<V>, KeyedTable {
  readonly prefix: string;
  readonly #values = new KeyMap<V>();
  /** Whether each changed key was stored before, since one that came and went between commits needs no write. */
  readonly #wasStored: Map<Key, boolean> | null;
  readonly #requireLoaded: (key: Key) => void;

  constructor(options: TableOptions) {
    this.prefix = options.prefix;
    this.#wasStored = options.tracksChanges ? new Map() : null;
    this.#requireLoaded = options.requireLoaded;
  }

  get size(): number {
    return this.#values.size;
  }

  get hasChanges(): boolean {
    return Boolean(this.#wasStored?.size);
  }

  get(key: Key): V | undefined {
    const value = this.#values.get(key);
    if (value === undefined) this.#requireLoaded(key);
    return value;
  }

  getAll(keys: readonly Key[]): (V | undefined)[] {
    const values = this.#values.getAll(keys);
    for (let i = 0; i < keys.length; i++) if (values[i] === undefined) this.#requireLoaded(keys[i]);
    return values;
  }

  set(key: Key, value: V): void {
    this.changed(key);
    this.#values.set(key, value);
  }

  changed(key: Key): void {
    if (this.#wasStored !== null && !this.#wasStored.has(key))
      this.#wasStored.set(keyToKeep(key), this.#values.has(key));
  }

  delete(key: Key): void {
    this.changed(key);
    if (!this.#values.delete(key)) this.#requireLoaded(key);
  }

  clear(key: Key): void {
    this.delete(key);
  }

  restore(entry: LiveEntry): void {
    const { key } = parseKeyedEntryKey(entry.key);
    if (!this.#wasStored?.has(key)) this.#values.set(key, decodeValue<V>(entry.value));
  }

  takeChanges(delta: Delta): void {
    for (const [key, wasStored] of this.#wasStored ?? []) {
      if (this.#values.has(key)) delta.put(keyedEntryKey(this.prefix, key), this.#values.get(key));
      else if (wasStored) delta.delete(keyedEntryKey(this.prefix, key));
    }
    this.#wasStored?.clear();
  }
}
