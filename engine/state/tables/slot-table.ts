import type { Key } from '../../types/value.ts';
import { ByteReader } from '../encoding/bytes.ts';
import type { LiveEntry } from '../tree/tree-reader.ts';
import type { Delta } from './delta.ts';
import { type KeyedEntryKey, parseKeyedEntryKey } from './entry-keys.ts';
import { KeyMap } from './key-map.ts';
import type { KeyedTable, TableOptions } from './table.ts';
import { weightOf, weightOfAll } from './weight.ts';

/** A key that came and went between two commits was never stored, and needs no write. The higher bits are each table's own. */
export const Mark = { changed: 1, stored: 2 } as const;
export const slotMarkBits = 2;

/** A table of one value for each key, which knows what has changed. A subclass says how the values are held. */
export abstract class SlotTable implements KeyedTable {
  readonly prefix: string;
  protected slots = new KeyMap();
  protected readonly requireLoaded: (key: Key) => void;
  readonly #tracksChanges: boolean;
  #changedCount = 0;
  /** Keys that are stored, and are no longer here. */
  #deleted = new KeyMap();

  constructor(options: TableOptions) {
    this.prefix = options.prefix;
    this.#tracksChanges = options.tracksChanges;
    this.requireLoaded = options.requireLoaded;
  }

  get size(): number {
    return this.slots.size;
  }

  get weight(): number {
    const { slots } = this;
    return weightOfAll(slots.slotsInUse(), slots.size, (slot) => weightOf([slots.keyAt(slot), this.objectAt(slot)]));
  }

  get hasChanges(): boolean {
    return this.#changedCount + this.#deleted.size > 0;
  }

  changed(key: Key): void {
    const slot = this.#tracksChanges ? this.slots.find(key) : -1;
    if (slot >= 0) this.markChanged(slot);
  }

  delete(key: Key): void {
    const slot = this.slots.find(key);
    if (slot < 0) {
      this.requireLoaded(key);
      return;
    }
    const marks = this.slots.marksAt(slot);
    if (marks & Mark.changed) this.#changedCount--;
    if (marks & Mark.stored) this.#deleted.add(this.slots.keyAt(slot));
    this.release(slot);
    this.slots.remove(slot);
  }

  deleteUnread(key: Key): void {
    if (this.slots.find(key) >= 0) this.delete(key);
    else if (this.#deleted.find(key) < 0) this.#deleted.add(key);
  }

  clear(key: Key): void {
    this.delete(key);
  }

  keepOnly(keys: ReadonlySet<Key>, packs: boolean): void {
    const kept = [...keys].flatMap((key) => {
      const slot = this.slots.find(key);
      return slot < 0 ? [] : { key, refill: this.refiller(slot) };
    });
    this.slots = new KeyMap();
    this.releaseAll(packs);
    for (const { key, refill } of kept) {
      const slot = this.slots.add(key);
      this.slots.setMarks(slot, Mark.stored);
      refill(slot);
    }
  }

  restore({ key, value }: LiveEntry): void {
    this.restoreFrom(parseKeyedEntryKey(key), new ByteReader(value), value.length);
  }

  restoreFrom({ key }: KeyedEntryKey, reader: ByteReader, length: number): void {
    if (this.#deleted.find(key) >= 0) return;
    let slot = this.slots.find(key);
    if (slot < 0) {
      slot = this.slots.add(key);
      this.fillFrom(slot, key, reader, length);
    }
    this.slots.setMarks(slot, this.slots.marksAt(slot) | Mark.stored);
  }

  takeChanges(): Delta {
    const { slots } = this;
    const delta = this.newDelta();
    for (const changed of slots.slotsMarked(Mark.changed, this.#changedCount)) {
      for (let i = 0; i < changed.count; i++) {
        const slot = changed.slots[i];
        slots.setMarks(slot, (slots.marksAt(slot) & ~Mark.changed) | Mark.stored);
        this.putInto(delta, slot);
      }
    }
    for (const slot of this.#deleted.slotsInUse()) delta.delete(this.prefix, this.#deleted.keyAt(slot));
    this.#changedCount = 0;
    if (this.#deleted.size > 0) this.#deleted = new KeyMap();
    return delta;
  }

  abstract endRound(): void;
  /** Gives a new slot its stored value. */
  protected abstract fillFrom(slot: number, key: Key, reader: ByteReader, length: number): void;
  /** The slot's value, if that is on the heap. */
  protected abstract objectAt(slot: number): unknown;
  protected abstract newDelta(): Delta;
  protected abstract putInto(delta: Delta, slot: number): void;
  /** Gives a function that puts this slot's value in a new one, after `releaseAll`. */
  protected abstract refiller(slot: number): (slot: number) => void;
  protected abstract releaseAll(packs: boolean): void;
  /** The slot is about to be removed. */
  protected abstract release(slot: number): void;

  /** The key is absent. */
  protected addSlot(key: Key): number {
    const slot = this.slots.add(key);
    const deleted = this.#deleted.size > 0 ? this.#deleted.find(key) : -1;
    if (deleted < 0) return slot;
    this.#deleted.remove(deleted);
    this.slots.setMarks(slot, Mark.stored);
    return slot;
  }

  protected markChanged(slot: number): void {
    if (!this.#tracksChanges) return;
    const marks = this.slots.marksAt(slot);
    if (marks & Mark.changed) return;
    this.slots.setMarks(slot, marks | Mark.changed);
    this.#changedCount++;
  }
}
