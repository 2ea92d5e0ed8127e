import { ByteWriter } from '../encoding/bytes.ts';
import { writeValue } from '../encoding/codec.ts';
import type { Stored } from '../state.ts';
import { type Entry, sizeOfEntry } from '../tree/fragment.ts';
import { prefixLength } from './entry-keys.ts';

const safeBits = 53;
const deleted = Symbol('deleted');

/** A value that is in its stored form already. */
export class Encoded {
  readonly bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }
}

/** The four bytes after the table's prefix, which for most keys settle the order. */
function leadOf(key: string): number {
  let lead = 0;
  for (let i = prefixLength; i < prefixLength + 4; i++) lead = (lead << 8) | key.charCodeAt(i);
  return lead >>> 0;
}

/** One table's changes for one commit. Of two changes to a key, the later counts. Values are encoded only when read. */
export class Delta {
  readonly keys: string[] = [];
  readonly values: Stored[] = [];

  put(key: string, value: Stored): void {
    this.keys.push(key);
    this.values.push(value);
  }

  delete(key: string): void {
    this.put(key, deleted);
  }

  /** The indexes of the changes that count, by key. Numbers sort many times faster than strings, so those go first. */
  order(): number[] {
    const indexBits = 32 - Math.clz32(this.keys.length);
    const droppedBits = Math.max(0, 32 + indexBits - safeBits);
    const scale = 2 ** indexBits;
    const ranks = new Float64Array(this.keys.length);
    for (let i = 0; i < ranks.length; i++) ranks[i] = (leadOf(this.keys[i]) >>> droppedBits) * scale + i;
    ranks.sort();

    const order: number[] = [];
    for (let next = 0; next < ranks.length; ) {
      const base = Math.floor(ranks[next] / scale) * scale;
      const tied: number[] = [];
      while (next < ranks.length && ranks[next] < base + scale) tied.push(ranks[next++] - base);
      for (const index of tied.length === 1 ? tied : this.#untie(tied)) order.push(index);
    }
    return order;
  }

  #untie(indexes: number[]): number[] {
    const { keys } = this;
    indexes.sort((a, b) => (keys[a] < keys[b] ? -1 : Number(keys[a] > keys[b])));
    return indexes.filter((index, at) => at + 1 === indexes.length || keys[index] !== keys[indexes[at + 1]]);
  }
}

function encode(value: Stored, out: ByteWriter): Uint8Array | null {
  if (value === deleted) return null;
  if (value instanceof Encoded) return value.bytes;
  const start = out.length;
  writeValue(out, value);
  return out.view(start);
}

/**
 * Encodes the changes of tables that are in order, about `bytes` at a time. The runs share a buffer, so each is good
 * only until the next is asked for.
 */
export function* encodedRuns(deltas: readonly Delta[], bytes: number): Generator<Entry[]> {
  const out = new ByteWriter(4096);
  let run: Entry[] = [];
  let runBytes = 0;
  for (const delta of deltas) {
    for (const index of delta.order()) {
      if (runBytes >= bytes) {
        yield run;
        run = [];
        runBytes = 0;
        out.length = 0;
      }
      const entry = { key: delta.keys[index], value: encode(delta.values[index], out) };
      run.push(entry);
      runBytes += sizeOfEntry(entry);
    }
  }
  yield run;
}
