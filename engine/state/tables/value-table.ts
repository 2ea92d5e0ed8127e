import type { Key } from '../../types/value.ts';
import type { ByteReader } from '../encoding/bytes.ts';
import { readValue } from '../encoding/codec.ts';
import type { ValueState } from '../state.ts';
import { noBlock } from './arena.ts';
import { Delta } from './delta.ts';
import { type Packing, PackingList } from './packing-list.ts';
import { SlotTable, slotMarkBits } from './slot-table.ts';
import { ValueList } from './value-list.ts';

function wholeValues<V>(): Packing<V> {
  return {
    canPack: () => true,
    labelOf: () => null,
    contentOf: (value) => value,
    unpack: (_, content) => content as V,
  };
}

/** Holds values as they are, until state outgrows the heap. A key that has never been used may be set without being loaded first. */
export class ValueTable<V> extends SlotTable implements ValueState<V> {
  /** A slot's higher marks are the index of its value. */
  #values = new ValueList<V>();

  get(key: Key): V | undefined {
    const slot = this.slots.find(key);
    if (slot >= 0) return this.#values.at(this.#indexAt(slot));
    this.requireLoaded(key);
    return undefined;
  }

  set(key: Key, value: V): void {
    let slot = this.slots.find(key);
    if (slot >= 0) {
      this.#values.set(this.#indexAt(slot), value);
    } else {
      slot = this.addSlot(key);
      this.#fill(slot, value, key === null);
    }
    this.markChanged(slot);
  }

  endRound(): void {
    this.#values.packUnused();
  }

  protected fillFrom(slot: number, key: Key, reader: ByteReader): void {
    this.#fill(slot, readValue(reader) as V, key === null);
  }

  protected objectAt(slot: number): unknown {
    return this.#values.items[this.#indexAt(slot)];
  }

  protected newDelta(): Delta {
    return new Delta({ values: this.#values.items, arena: this.#values.arena });
  }

  protected putInto(delta: Delta, slot: number): void {
    const address = this.#values.addressAt(this.#indexAt(slot));
    if (address === noBlock) delta.putListed(this.#indexAt(slot), this.prefix, this.slots.keyAt(slot));
    else delta.putPacked(address, this.prefix, this.slots.keyAt(slot));
  }

  protected refiller(slot: number): (slot: number) => void {
    const value = this.#values.at(this.#indexAt(slot));
    return (next) => this.#fill(next, value, true);
  }

  protected releaseAll(packs: boolean): void {
    this.#values = packs ? new PackingList(wholeValues()) : new ValueList();
  }

  protected release(slot: number): void {
    this.#values.remove(this.#indexAt(slot));
  }

  #indexAt(slot: number): number {
    return this.slots.marksAt(slot) >>> slotMarkBits;
  }

  #fill(slot: number, value: V, stays: boolean): void {
    this.slots.setMarks(slot, this.slots.marksAt(slot) | (this.#values.add(value, stays) << slotMarkBits));
  }
}
