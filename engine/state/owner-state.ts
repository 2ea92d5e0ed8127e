import { invariant } from '../support/errors.ts';
import type { Key } from '../types/value.ts';
import type { RowEncoder } from './encoding/array-encoding.ts';
import { hashKey } from './encoding/key-hash.ts';
import type { MapState, PackedState, StateRegistry, Timers, ValueState } from './state.ts';
import { readKeyedEntryKey, type TableKind, tablePrefix } from './tables/entry-keys.ts';
import { KeyMap } from './tables/key-map.ts';
import { MapTable } from './tables/map-table.ts';
import { PackedTable } from './tables/packed-table.ts';
import type { KeyedTable, StateTable, TableOptions } from './tables/table.ts';
import { TimerQueue } from './tables/timer-queue.ts';
import { ValueTable } from './tables/value-table.ts';
import type { EntryVisitor } from './tree/key-lookup.ts';
import { Leads } from './tree/leads.ts';

/** What an owner's state needs of the partition's. */
export interface StateHome {
  readonly tracksChanges: boolean;
  /** True when all that is stored is also in memory. */
  readonly allLoaded: boolean;
  add(table: StateTable): void;
  lookUp(leads: Leads, visit: EntryVisitor): Promise<void>;
}

/** The tables and timers of one operator, sink or channel set, and the keys of them that are in memory. */
export class OwnerState implements StateRegistry {
  readonly eventTimers: TimerQueue;
  readonly processingTimers: TimerQueue;
  readonly timers: Timers = {
    set: (domain, key, timeMs) => (domain === 'event' ? this.eventTimers : this.processingTimers).set(key, timeMs),
  };
  readonly #id: string;
  readonly #home: StateHome;
  readonly #tables: KeyedTable[] = [];
  readonly #names: string[] = [];
  readonly #queues: TimerQueue[] = [];
  /** Each key's marks are the number of the `load` that read it. */
  #loaded = new KeyMap();
  #loadCount = 0;
  #wasEvicted = false;
  #packs = false;
  #lastKeys: readonly Key[] = [];

  constructor(id: string, home: StateHome) {
    this.#id = id;
    this.#home = home;
    this.eventTimers = this.timerQueue('event');
    this.processingTimers = this.timerQueue('processing');
  }

  get loadedKeyCount(): number {
    return this.#loaded.size;
  }

  /** The entries and timers that are in memory. */
  get entryCount(): number {
    return [...this.#tables, this.eventTimers, this.processingTimers].reduce((sum, table) => sum + table.size, 0);
  }

  /** Roughly how many bytes of the heap they take. */
  get weight(): number {
    return [...this.#tables, this.eventTimers, this.processingTimers].reduce((sum, table) => sum + table.weight, 0);
  }

  /** True when any key may be read with no `load`. */
  get allLoaded(): boolean {
    return (this.#home.allLoaded && !this.#wasEvicted) || this.#tables.length === 0;
  }

  value<V>(name: string): ValueState<V> {
    return this.#addKeyed(name, new ValueTable<V>(this.#options('value', name)));
  }

  packed<V>(name: string, rowEncoder: RowEncoder<V>): PackedState<V> {
    return this.#addKeyed(name, new PackedTable(this.#options('value', name), rowEncoder));
  }

  map<V>(name: string): MapState<V> {
    return this.#addKeyed(name, new MapTable<V>(this.#options('map', name)));
  }

  timerQueue(name: string): TimerQueue {
    const queue = new TimerQueue(this.#options('timers', name));
    this.#queues.push(queue);
    this.#home.add(queue);
    return queue;
  }

  async load(keys: readonly Key[]): Promise<void> {
    if (this.allLoaded) return;
    const loaded = this.#loaded;
    const number = ++this.#loadCount | 0;
    const hashes: number[] = [];
    for (const key of keys) {
      if (loaded.find(key) >= 0) continue;
      loaded.setMarks(loaded.add(key), number);
      hashes.push(hashKey(key));
    }
    if (hashes.length === 0) return;
    const tables = this.#tables.toSorted((a, b) => (a.prefix < b.prefix ? -1 : 1));
    const prefixes = tables.map(({ prefix }) => prefix);
    await this.#home.lookUp(new Leads(prefixes, hashes), (table, fragment, index) => {
      const [reader, end] = fragment.openKey(index);
      const entryKey = readKeyedEntryKey(reader, end);
      const slot = loaded.find(entryKey.key);
      // Any other key only shares its hash with one of these, and may have changed in memory.
      if (slot >= 0 && loaded.marksAt(slot) === number)
        tables[table].restoreFrom(entryKey, reader, reader.varint() - 1);
    });
  }

  /** Notes the keys that are about to be used, which `evict` keeps. */
  touch(keys: readonly Key[]): void {
    this.#lastKeys = keys;
  }

  /**
   * Drops what is in memory, straight after a commit. The key null and the keys that were used last stay as they are,
   * since a busy key would only be read back at once, and its indexes built again. If it `packs`, `endRound` must follow each batch.
   */
  evict({ packs }: { packs: boolean }): void {
    const kept = new Set([null, ...this.#lastKeys].filter((key) => this.allLoaded || this.#loaded.find(key) >= 0));
    for (const table of this.#tables) table.keepOnly(kept, packs);
    for (const queue of this.#queues) queue.evict();
    this.#loaded = new KeyMap();
    for (const key of kept) this.#loaded.add(key);
    this.#wasEvicted = true;
    this.#packs = packs && this.#tables.length > 0;
  }

  get packs(): boolean {
    return this.#packs;
  }

  /** Packs the values that were not used since the last call. As for `evict`, the operator must have been flushed. */
  endRound(): void {
    for (const table of this.#tables) table.endRound();
  }

  /** Drops a loaded key from every table whose name starts so. */
  clear(key: Key, namePrefix = ''): void {
    for (const [index, table] of this.#tables.entries())
      if (this.#names[index].startsWith(namePrefix)) table.clear(key);
  }

  #addKeyed<T extends KeyedTable>(name: string, table: T): T {
    this.#names.push(name);
    this.#tables.push(table);
    this.#home.add(table);
    return table;
  }

  #options(kind: TableKind, name: string): TableOptions {
    const misuse = `${this.#id} used its state '${name}' for a key that it was not handed`;
    return {
      prefix: tablePrefix(this.#id, kind, name),
      tracksChanges: this.#home.tracksChanges,
      requireLoaded: (key) => {
        if (this.allLoaded) return;
        invariant(this.#loaded.find(key) >= 0, misuse);
      },
    };
  }
}
