import type { Key } from '../../types/value.ts';
import { ByteReader } from '../encoding/bytes.ts';
import { readValue } from '../encoding/codec.ts';
import type { MapState } from '../state.ts';
import type { LiveEntry } from '../tree/tree-reader.ts';
import { Delta } from './delta.ts';
import { type KeyedEntryKey, parseKeyedEntryKey } from './entry-keys.ts';
import { type EntryMap, LargeMap } from './large-map.ts';
import { type KeyedTable, keyToKeep, type TableOptions } from './table.ts';
import { weightOf, weightOfAll } from './weight.ts';

const largeSize = 2 ** 16;

/** A key's map is loaded whole and stored entry by entry. */
export class MapTable<V> implements MapState<V>, KeyedTable {
  readonly prefix: string;
  size = 0;
  #maps = new Map<Key, EntryMap<V>>();
  /** Whether each changed entry was stored before. */
  readonly #wasStored: Map<Key, Map<Key, boolean>> | null;
  readonly #requireLoaded: (key: Key) => void;
  /** The map that was found last. With few keys, the next is mostly the same. */
  #recentKey: Key | undefined;
  #recentMap: EntryMap<V> | undefined;

  constructor(options: TableOptions) {
    this.prefix = options.prefix;
    this.#wasStored = options.tracksChanges ? new Map() : null;
    this.#requireLoaded = options.requireLoaded;
  }

  get weight(): number {
    return weightOfAll(this.#maps.values(), this.size, (map) => weightOfAll(map, 1, weightOf));
  }

  get hasChanges(): boolean {
    return Boolean(this.#wasStored?.size);
  }

  get(key: Key): EntryMap<V> | undefined {
    if (key === this.#recentKey) return this.#recentMap;
    const map = this.#maps.get(key);
    if (map === undefined) {
      this.#requireLoaded(key);
    } else {
      this.#recentKey = key;
      this.#recentMap = map;
    }
    return map;
  }

  set(key: Key, entry: Key, value: V): void {
    this.changed(key, entry);
    this.#put(key, this.get(key) ?? this.#addMap(key), entry, value);
  }

  changed(key: Key, entry: Key): void {
    if (this.#wasStored === null) return;
    let entries = this.#wasStored.get(key);
    if (entries === undefined) {
      entries = new Map();
      this.#wasStored.set(key, entries);
    }
    if (!entries.has(entry)) entries.set(entry, this.#maps.get(key)?.has(entry) ?? false);
  }

  delete(key: Key, entry: Key): void {
    const map = this.get(key);
    if (map === undefined) return;
    if (!map.has(entry)) return;
    this.#noteDeletion(key, entry);
    map.delete(entry);
    this.size--;
    if (map.size === 0) this.#removeMap(key);
  }

  clear(key: Key): void {
    const map = this.get(key);
    if (map === undefined) return;
    if (this.#wasStored !== null) for (const entry of map.keys()) this.#noteDeletion(key, entry);
    this.size -= map.size;
    this.#removeMap(key);
  }

  keepOnly(keys: ReadonlySet<Key>): void {
    const all = this.#maps;
    this.#maps = new Map();
    this.#recentKey = undefined;
    this.#recentMap = undefined;
    this.size = 0;
    for (const key of keys) {
      const map = all.get(key);
      if (map) this.#maps.set(keyToKeep(key), map);
      this.size += map?.size ?? 0;
    }
  }

  restore({ key, value }: LiveEntry): void {
    this.restoreFrom(parseKeyedEntryKey(key), new ByteReader(value));
  }

  restoreFrom({ key, mapEntry }: KeyedEntryKey, reader: ByteReader): void {
    this.#put(key, this.#maps.get(key) ?? this.#addMap(key), mapEntry, readValue(reader) as V);
  }

  takeChanges(): Delta {
    const delta = new Delta();
    for (const [key, entries] of this.#wasStored ?? []) {
      const map = this.#maps.get(key);
      for (const [entry, wasStored] of entries) {
        if (map?.has(entry)) delta.put(map.get(entry), this.prefix, key, entry);
        else if (wasStored) delta.delete(this.prefix, key, entry);
      }
    }
    this.#wasStored?.clear();
    return delta;
  }

  /** An entry that came and went between two commits leaves no trace. */
  #noteDeletion(key: Key, entry: Key): void {
    const entries = this.#wasStored?.get(key);
    if (entries?.get(entry) !== false) this.changed(key, entry);
    else if (entries.size > 1) entries.delete(entry);
    else this.#wasStored?.delete(key);
  }

  #addMap(key: Key): EntryMap<V> {
    const map = new Map<Key, V>();
    this.#maps.set(keyToKeep(key), map);
    return map;
  }

  #removeMap(key: Key): void {
    this.#maps.delete(key);
    this.#recentKey = undefined;
    this.#recentMap = undefined;
  }

  #put(key: Key, map: EntryMap<V>, entry: Key, value: V): void {
    const before = map.size;
    map.set(map instanceof LargeMap ? entry : keyToKeep(entry, map), value);
    this.size += map.size - before;
    if (map.size < largeSize || map instanceof LargeMap) return;
    this.#maps.set(key, new LargeMap(map));
    this.#recentKey = undefined;
  }
}
