import type { Key } from '../../types/value.ts';
import type { ByteReader } from '../encoding/bytes.ts';
import { readValue } from '../encoding/codec.ts';
import type { ValueState } from '../state.ts';
import { Delta } from './delta.ts';
import { SlotTable } from './slot-table.ts';

/** Holds values as they are. A key that has never been used may be set without being loaded first. */
export class ValueTable<V> extends SlotTable<V> implements ValueState<V> {
  get(key: Key): V | undefined {
    const slot = this.slots.find(key);
    if (slot >= 0) return this.slots.valueAt(slot);
    this.requireLoaded(key);
    return undefined;
  }

  set(key: Key, value: V): void {
    let slot = this.slots.find(key);
    if (slot < 0) slot = this.addSlot(key);
    this.slots.setValue(slot, value);
    this.markChanged(slot);
  }

  protected fillFrom(slot: number, reader: ByteReader): void {
    this.slots.setValue(slot, readValue(reader) as V);
  }

  protected objectAt(slot: number): V {
    return this.slots.valueAt(slot);
  }

  protected newDelta(): Delta {
    return new Delta();
  }

  protected putInto(delta: Delta, slot: number): void {
    delta.put(this.slots.valueAt(slot), this.prefix, this.slots.keyAt(slot));
  }

  protected refiller(slot: number): (slot: number) => void {
    const value = this.slots.valueAt(slot);
    return (next) => this.slots.setValue(next, value);
  }

  protected releaseAll(): void {}

  protected release(): void {}
}
