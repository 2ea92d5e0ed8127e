import type { Key } from '../../types/value.ts';
import { ByteReader } from '../encoding/bytes.ts';
import { readValue } from '../encoding/codec.ts';
import type { MapState } from '../state.ts';
import type { LiveEntry } from '../tree/tree-reader.ts';
import { noBlock } from './arena.ts';
import { Delta } from './delta.ts';
import { type KeyedEntryKey, parseKeyedEntryKey } from './entry-keys.ts';
import { EntryMap } from './entry-map.ts';
import { KeyMap, type SlotList } from './key-map.ts';
import { type Packing, PackingList } from './packing-list.ts';
import { keysAhead, prefetchValues } from './prefetch.ts';
import { Mark, slotMarkBits } from './slot-table.ts';
import type { KeyedTable, TableOptions } from './table.ts';
import { ValueList } from './value-list.ts';
import { weightOf, weightOfAll } from './weight.ts';

/** A key's entries, and what has happened to them. */
class KeyEntries<V> extends EntryMap<V> {
  /** Whether each changed entry was stored before. A key that is not stored needs none, since all its entries are new. */
  wasStored: EntryMap<boolean> | undefined;
}

/** Only a lone entry is packed, since a commit copies each entry's bytes by themselves. Its key is the label. */
function loneEntries<V>(): Packing<KeyEntries<V>> {
  return {
    canPack: (map) => map.onlyKey !== undefined && map.wasStored === undefined,
    labelOf: (map) => map.onlyKey,
    contentOf: (map) => map.get(map.onlyKey as Key),
    unpack(entry, value) {
      const map = new KeyEntries<V>();
      map.set(entry as Key, value as V);
      return map;
    },
  };
}

const indexes = new Int32Array(keysAhead);

/** A key's map is loaded whole and stored entry by entry. */
export class MapTable<V> implements MapState<V>, KeyedTable {
  readonly prefix: string;
  size = 0;
  /** A key is `stored` if any of its entries is. A slot's higher marks are the index of its map. */
  #slots = new KeyMap();
  #maps = new ValueList<KeyEntries<V>>();
  #changedCount = 0;
  /** The deletions of stored keys that have lost all their entries. Such a key leaves the heap at once. */
  #emptied: Delta | undefined;
  readonly #tracksChanges: boolean;
  readonly #requireLoaded: (key: Key) => void;

  constructor(options: TableOptions) {
    this.prefix = options.prefix;
    this.#tracksChanges = options.tracksChanges;
    this.#requireLoaded = options.requireLoaded;
  }

  get weight(): number {
    return weightOfAll(this.#slots.slotsInUse(), this.size, (slot) => {
      const map = this.#maps.items[this.#indexAt(slot)];
      return map instanceof KeyEntries ? weightOfAll(map, 1, weightOf) : weightOf(map);
    });
  }

  get hasChanges(): boolean {
    return this.#changedCount > 0 || this.#emptied !== undefined;
  }

  get(key: Key): EntryMap<V> | undefined {
    const slot = this.#find(key);
    return slot < 0 ? undefined : this.#mapAt(slot);
  }

  set(key: Key, entry: Key, value: V): void {
    let slot = this.#find(key);
    if (slot < 0) slot = this.#add(key, new KeyEntries(), 0);
    this.#noteChange(slot, entry);
    this.#put(this.#mapAt(slot), entry, value);
  }

  changed(key: Key, entry: Key): void {
    const slot = this.#tracksChanges ? this.#slots.find(key) : -1;
    if (slot >= 0) this.#noteChange(slot, entry);
  }

  delete(key: Key, entry: Key): void {
    const slot = this.#find(key);
    if (slot < 0) return;
    const map = this.#mapAt(slot);
    if (!map.has(entry)) return;
    if (map.size === 1) this.#remove(slot, key);
    else {
      this.#noteDeletion(slot, entry);
      this.size--;
    }
    map.delete(entry);
  }

  clear(key: Key): void {
    const slot = this.#find(key);
    if (slot >= 0) this.#remove(slot, key);
  }

  keepOnly(keys: ReadonlySet<Key>, packs: boolean): void {
    const kept = [...keys].flatMap((key) => {
      const slot = this.#slots.find(key);
      return slot < 0 ? [] : { key, map: this.#mapAt(slot) };
    });
    this.#slots = new KeyMap();
    this.#maps = packs ? new PackingList(loneEntries()) : new ValueList();
    this.size = 0;
    for (const { key, map } of kept) {
      this.#add(key, map, Mark.stored, true);
      this.size += map.size;
    }
  }

  endRound(): void {
    this.#maps.packUnused();
  }

  restore({ key, value }: LiveEntry): void {
    this.restoreFrom(parseKeyedEntryKey(key), new ByteReader(value));
  }

  restoreFrom({ key, mapEntry }: KeyedEntryKey, reader: ByteReader): void {
    let slot = this.#slots.find(key);
    if (slot < 0) slot = this.#add(key, new KeyEntries(), this.#tracksChanges ? Mark.stored : 0);
    this.#put(this.#mapAt(slot), mapEntry, readValue(reader) as V);
  }

  takeChanges(): Delta {
    // Deletions go first: an entry that was set again must stay.
    const delta = this.#emptied ?? new Delta({ arena: this.#maps.arena });
    for (const listed of this.#slots.slotsMarked(Mark.changed, this.#changedCount)) {
      this.#prefetchMaps(listed);
      for (let i = 0; i < listed.count; i++) {
        const slot = listed.slots[i];
        this.#putChanges(delta, this.#slots.keyAt(slot), this.#indexAt(slot));
        this.#slots.setMarks(slot, (this.#slots.marksAt(slot) & ~Mark.changed) | Mark.stored);
      }
    }
    this.#changedCount = 0;
    this.#emptied = undefined;
    return delta;
  }

  #putChanges(delta: Delta, key: Key, index: number): void {
    const address = this.#maps.addressAt(index);
    if (address !== noBlock) {
      delta.putPacked(address, this.prefix, key, this.#maps.items[index] as Key);
      return;
    }
    const map = this.#maps.at(index);
    if (map.wasStored === undefined) {
      map.forEach((value, entry) => {
        delta.put(value, this.prefix, key, entry);
      });
      return;
    }
    map.wasStored.forEach((wasStored, entry) => {
      if (map.has(entry)) delta.put(map.get(entry), this.prefix, key, entry);
      else if (wasStored) delta.delete(this.prefix, key, entry);
    });
    map.wasStored = undefined;
  }

  #noteChange(slot: number, entry: Key): void {
    if (!this.#tracksChanges) return;
    this.#setChanged(slot, true);
    if (!this.#isStored(slot)) return;
    const map = this.#mapAt(slot);
    map.wasStored ??= new EntryMap();
    if (!map.wasStored.has(entry)) map.wasStored.set(entry, map.has(entry));
  }

  /** An entry that came and went between two commits leaves no trace. */
  #noteDeletion(slot: number, entry: Key): void {
    const { wasStored } = this.#mapAt(slot);
    if (wasStored?.get(entry) !== false) {
      this.#noteChange(slot, entry);
      return;
    }
    wasStored.delete(entry);
    if (wasStored.size === 0) this.#setChanged(slot, false);
  }

  #setChanged(slot: number, isChanged: boolean): void {
    const marks = this.#slots.marksAt(slot);
    this.#changedCount += Number(isChanged) - (marks & Mark.changed);
    this.#slots.setMarks(slot, (marks & ~Mark.changed) | Number(isChanged));
  }

  #find(key: Key): number {
    const slot = this.#slots.find(key);
    if (slot < 0) this.#requireLoaded(key);
    return slot;
  }

  #isStored(slot: number): boolean {
    return (this.#slots.marksAt(slot) & Mark.stored) !== 0;
  }

  #indexAt(slot: number): number {
    return this.#slots.marksAt(slot) >>> slotMarkBits;
  }

  #mapAt(slot: number): KeyEntries<V> {
    return this.#maps.at(this.#indexAt(slot));
  }

  #prefetchMaps({ slots, count }: SlotList): void {
    for (let i = 0; i < count; i++) indexes[i] = this.#indexAt(slots[i]);
    prefetchValues(this.#maps.items, indexes, count);
  }

  #add(key: Key, map: KeyEntries<V>, marks: number, stays = key === null): number {
    const slot = this.#slots.add(key);
    this.#slots.setMarks(slot, (this.#maps.add(map, stays) << slotMarkBits) | marks);
    return slot;
  }

  #remove(slot: number, key: Key): void {
    const map = this.#mapAt(slot);
    if (this.#isStored(slot)) this.#deleteStored(key, map);
    this.size -= map.size;
    this.#setChanged(slot, false);
    this.#maps.remove(this.#indexAt(slot));
    this.#slots.remove(slot);
  }

  #deleteStored(key: Key, map: KeyEntries<V>): void {
    this.#emptied ??= new Delta({ arena: this.#maps.arena });
    const delta = this.#emptied;
    map.forEach((_, entry) => {
      if (!map.wasStored?.has(entry)) delta.delete(this.prefix, key, entry);
    });
    map.wasStored?.forEach((wasStored, entry) => {
      if (wasStored) delta.delete(this.prefix, key, entry);
    });
  }

  #put(map: KeyEntries<V>, entry: Key, value: V): void {
    const before = map.size;
    map.set(entry, value);
    this.size += map.size - before;
  }
}
