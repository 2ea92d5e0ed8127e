import { ByteWriter } from '../encoding/bytes.ts';
import { writeValue } from '../encoding/codec.ts';
import type { Stored } from '../state.ts';
import { type Entry, inKeyOrder } from '../tree/fragment.ts';
import { prefixLength } from './entry-keys.ts';

const safeBits = 53;

/** The four bytes after the table's prefix, which for most keys settle the order. */
function leadOf(key: string): number {
  let lead = 0;
  for (let i = prefixLength; i < prefixLength + 4; i++) lead = (lead << 8) | key.charCodeAt(i);
  return lead >>> 0;
}

/** One table's changes for one commit. Of two changes to a key, the later counts. */
export class Delta {
  readonly #keys: string[] = [];
  readonly #leads: number[] = [];
  /** Where each value ends. A deletion has no bytes. */
  readonly #ends: number[] = [];
  readonly #values = new ByteWriter(1024);

  put(key: string, value: Stored): void {
    writeValue(this.#values, value);
    this.#note(key);
  }

  delete(key: string): void {
    this.#note(key);
  }

  sorted(): Entry[] {
    const { buffer, byteOffset } = this.#values.view();
    const entries: Entry[] = [];
    for (const index of this.#roughOrder()) {
      const start = index === 0 ? 0 : this.#ends[index - 1];
      const length = this.#ends[index] - start;
      entries.push({
        key: this.#keys[index],
        value: length ? new Uint8Array(buffer, byteOffset + start, length) : null,
      });
    }
    return inKeyOrder(entries);
  }

  #note(key: string): void {
    this.#keys.push(key);
    this.#leads.push(leadOf(key));
    this.#ends.push(this.#values.length);
  }

  /** Numbers sort many times faster than strings, and a list that is nearly in order then takes one pass. */
  #roughOrder(): Float64Array {
    const indexBits = 32 - Math.clz32(this.#keys.length);
    const droppedBits = Math.max(0, 32 + indexBits - safeBits);
    const scale = 2 ** indexBits;
    const order = new Float64Array(this.#keys.length);
    for (let i = 0; i < order.length; i++) order[i] = (this.#leads[i] >>> droppedBits) * scale + i;
    order.sort();
    for (let i = 0; i < order.length; i++) order[i] -= Math.floor(order[i] / scale) * scale;
    return order;
  }
}
