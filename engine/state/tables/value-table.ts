import type { Key } from '../../types/value.ts';
import type { ByteReader } from '../encoding/bytes.ts';
import { readValue } from '../encoding/codec.ts';
import type { ValueState } from '../state.ts';
import { Delta } from './delta.ts';
import { SlotTable, slotMarkBits } from './slot-table.ts';
import { ValueList } from './value-list.ts';

/** Holds values as they are. A key that has never been used may be set without being loaded first. */
export class ValueTable<V> extends SlotTable implements ValueState<V> {
  /** A slot's higher marks are the index of its value. */
  #values = new ValueList<V>();

  get(key: Key): V | undefined {
    const slot = this.slots.find(key);
    if (slot >= 0) return this.objectAt(slot);
    this.requireLoaded(key);
    return undefined;
  }

  set(key: Key, value: V): void {
    let slot = this.slots.find(key);
    if (slot >= 0) {
      this.#values.set(this.#indexAt(slot), value);
    } else {
      slot = this.addSlot(key);
      this.#fill(slot, value);
    }
    this.markChanged(slot);
  }

  protected fillFrom(slot: number, reader: ByteReader): void {
    this.#fill(slot, readValue(reader) as V);
  }

  protected objectAt(slot: number): V {
    return this.#values.at(this.#indexAt(slot));
  }

  protected newDelta(): Delta {
    return new Delta({ values: this.#values.items });
  }

  protected putInto(delta: Delta, slot: number): void {
    delta.putListed(this.#indexAt(slot), this.prefix, this.slots.keyAt(slot));
  }

  protected refiller(slot: number): (slot: number) => void {
    const value = this.objectAt(slot);
    return (next) => this.#fill(next, value);
  }

  protected releaseAll(): void {
    this.#values = new ValueList();
  }

  protected release(slot: number): void {
    this.#values.remove(this.#indexAt(slot));
  }

  #indexAt(slot: number): number {
    return this.slots.marksAt(slot) >>> slotMarkBits;
  }

  #fill(slot: number, value: V): void {
    this.slots.setMarks(slot, this.slots.marksAt(slot) | (this.#values.add(value) << slotMarkBits));
  }
}
