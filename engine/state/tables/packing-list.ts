import { ByteWriter } from '../encoding/bytes.ts';
import { readValue, type Stored, writeValue } from '../encoding/codec.ts';
import { Arena, noBlock } from './arena.ts';
import { ValueList } from './value-list.ts';

/** How a table's value is packed. Its label stays on the heap, and its content becomes bytes. */
export interface Packing<V> {
  canPack(value: V): boolean;
  labelOf(value: V): unknown;
  contentOf(value: V): Stored;
  unpack(label: unknown, content: Stored): V;
}

/** A place is `listed` while it is among the young, even if it has been freed. Above these, it counts unpackings. */
const Mark = { listed: 1, used: 2, stays: 4, unpacked: 8 } as const;
/** A value that has been unpacked this often, or is larger than this, costs less as an object. */
const unpackingsMax = 4;
const packedBytesMax = 1024;

const scratch = new ByteWriter();

function grown<T extends Int32Array | Uint8Array>(old: T, larger: T): T {
  larger.set(old);
  return larger;
}

/**
 * For state that has outgrown the heap, and so will be encoded anyway. A value that goes unused for a round is packed
 * into bytes while it is still in the processor's cache. The garbage collector then never walks it, and a commit copies it.
 */
export class PackingList<V> extends ValueList<V> {
  override readonly arena = new Arena();
  readonly #packing: Packing<V>;
  #addresses = new Int32Array(0);
  #marks = new Uint8Array(0);
  #young: number[] = [];

  constructor(packing: Packing<V>) {
    super();
    this.#packing = packing;
  }

  override addressAt(index: number): number {
    return this.#addresses[index];
  }

  override at(index: number): V {
    const address = this.#addresses[index];
    if (address !== noBlock) {
      this.set(index, this.#packing.unpack(this.items[index], readValue(this.arena.readerOf(address))));
      this.#marks[index] += Mark.unpacked;
    }
    this.#marks[index] |= Mark.used;
    return this.items[index] as V;
  }

  override set(index: number, value: V): void {
    this.#free(index);
    this.items[index] = value;
    this.#list(index);
  }

  override add(value: V, stays = false): number {
    const index = super.add(value);
    if (index === this.#marks.length) {
      this.#addresses = grown(this.#addresses, new Int32Array(2 * index + 16));
      this.#marks = grown(this.#marks, new Uint8Array(2 * index + 16));
    }
    this.#addresses[index] = noBlock;
    this.#marks[index] = (this.#marks[index] & Mark.listed) | (stays ? Mark.stays : 0);
    this.#list(index);
    return index;
  }

  override remove(index: number): void {
    this.#free(index);
    this.#marks[index] |= Mark.stays;
    super.remove(index);
  }

  override packUnused(): void {
    const marks = this.#marks;
    this.#young = this.#young.filter((index) => {
      const mayPack = !(marks[index] & Mark.stays) && marks[index] < unpackingsMax * Mark.unpacked;
      if (mayPack && marks[index] & Mark.used) {
        marks[index] &= ~Mark.used;
        return true;
      }
      marks[index] &= ~Mark.listed;
      if (!(mayPack && this.#pack(index))) marks[index] |= Mark.stays;
      return false;
    });
  }

  #list(index: number): void {
    if (!(this.#marks[index] & (Mark.listed | Mark.stays))) {
      this.#young.push(index);
      this.#marks[index] |= Mark.listed;
    }
    this.#marks[index] |= Mark.used;
  }

  #pack(index: number): boolean {
    const value = this.items[index] as V;
    if (!this.#packing.canPack(value)) return false;
    scratch.length = 0;
    writeValue(scratch, this.#packing.contentOf(value));
    const address = scratch.length > packedBytesMax ? noBlock : this.arena.add(scratch);
    if (address === noBlock) return false;
    this.#addresses[index] = address;
    this.items[index] = this.#packing.labelOf(value);
    return true;
  }

  #free(index: number): void {
    if (this.#addresses[index] !== noBlock) this.arena.free(this.#addresses[index]);
    this.#addresses[index] = noBlock;
  }
}
