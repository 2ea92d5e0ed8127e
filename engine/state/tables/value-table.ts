import type { Key } from '../../types/value.ts';
import { decodeValue } from '../encoding/codec.ts';
import type { ValueState } from '../state.ts';
import type { LiveEntry } from '../tree/tree-reader.ts';
import type { Delta } from './delta.ts';
import { keyedEntryKey, parseKeyedEntryKey } from './entry-keys.ts';
import { KeyMap } from './key-map.ts';
import type { KeyedTable, TableOptions } from './table.ts';

/** A key that came and went between two commits was never stored, and needs no write. */
const Mark = { changed: 1, stored: 2 } as const;

/** A key that has never been used may be set without being loaded first. */
export class ValueTable<V> implements ValueState<V>, KeyedTable {
  readonly prefix: string;
  readonly #values = new KeyMap<V>();
  readonly #tracksChanges: boolean;
  readonly #requireLoaded: (key: Key) => void;
  #changedCount = 0;
  /** Keys that are stored, and are no longer here. */
  readonly #deleted = new Set<Key>();

  constructor(options: TableOptions) {
    this.prefix = options.prefix;
    this.#tracksChanges = options.tracksChanges;
    this.#requireLoaded = options.requireLoaded;
  }

  get size(): number {
    return this.#values.size;
  }

  get hasChanges(): boolean {
    return this.#changedCount + this.#deleted.size > 0;
  }

  get(key: Key): V | undefined {
    const slot = this.#values.find(key);
    if (slot >= 0) return this.#values.valueAt(slot);
    this.#requireLoaded(key);
    return undefined;
  }

  getAllToChange(keys: readonly Key[]): (V | undefined)[] {
    const slots = this.#values.findAll(keys);
    const values = new Array<V | undefined>(keys.length);
    for (let i = 0; i < keys.length; i++) {
      if (slots[i] < 0) {
        this.#requireLoaded(keys[i]);
        continue;
      }
      this.#markChanged(slots[i]);
      values[i] = this.#values.valueAt(slots[i]);
    }
    return values;
  }

  set(key: Key, value: V): void {
    let slot = this.#values.find(key);
    if (slot >= 0) {
      this.#values.setValue(slot, value);
    } else {
      slot = this.#values.add(key, value);
      if (this.#deleted.size > 0 && this.#deleted.delete(key)) this.#values.setMarks(slot, Mark.stored);
    }
    this.#markChanged(slot);
  }

  changed(key: Key): void {
    const slot = this.#tracksChanges ? this.#values.find(key) : -1;
    if (slot >= 0) this.#markChanged(slot);
  }

  delete(key: Key): void {
    const slot = this.#values.find(key);
    if (slot < 0) {
      this.#requireLoaded(key);
      return;
    }
    const marks = this.#values.marksAt(slot);
    if (marks & Mark.changed) this.#changedCount--;
    if (marks & Mark.stored) this.#deleted.add(this.#values.keyAt(slot));
    this.#values.remove(slot);
  }

  clear(key: Key): void {
    this.delete(key);
  }

  restore(entry: LiveEntry): void {
    const { key } = parseKeyedEntryKey(entry.key);
    if (this.#deleted.has(key)) return;
    const found = this.#values.find(key);
    const slot = found >= 0 ? found : this.#values.add(key, decodeValue<V>(entry.value));
    this.#values.setMarks(slot, this.#values.marksAt(slot) | Mark.stored);
  }

  takeChanges(delta: Delta): void {
    const values = this.#values;
    for (let slot = 0; this.#changedCount > 0; slot++) {
      if ((values.marksAt(slot) & Mark.changed) === 0) continue;
      delta.put(keyedEntryKey(this.prefix, values.keyAt(slot)), values.valueAt(slot));
      values.setMarks(slot, Mark.stored);
      this.#changedCount--;
    }
    for (const key of this.#deleted) delta.delete(keyedEntryKey(this.prefix, key));
    this.#deleted.clear();
  }

  #markChanged(slot: number): void {
    if (!this.#tracksChanges) return;
    const marks = this.#values.marksAt(slot);
    if (marks & Mark.changed) return;
    this.#values.setMarks(slot, marks | Mark.changed);
    this.#changedCount++;
  }
}
