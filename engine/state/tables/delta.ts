import { ByteWriter } from '../encoding/bytes.ts';
import { writeValue } from '../encoding/codec.ts';
import type { Stored } from '../state.ts';
import { type Entry, sizeOfEntry } from '../tree/fragment.ts';
import { prefixLength } from './entry-keys.ts';

const safeBits = 53;

/** Stands for the value of a key that is gone. */
export const deleted = Symbol('deleted');

/** A value that is in its stored form already. */
export class Encoded {
  readonly bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }
}

/** One table's changes for one commit. Of two changes to a key, the later counts. It is good until the table changes. */
export interface Delta {
  readonly count: number;
  /** The four bytes of the entry's key after the table's prefix, which for most keys settle the order. */
  leadAt(index: number): number;
  keyAt(index: number): string;
  valueAt(index: number): Stored;
}

/** A delta whose keys are made beforehand. */
export class ListedDelta implements Delta {
  readonly #keys: string[] = [];
  readonly #values: Stored[] = [];

  get count(): number {
    return this.#keys.length;
  }

  put(key: string, value: Stored): void {
    this.#keys.push(key);
    this.#values.push(value);
  }

  delete(key: string): void {
    this.put(key, deleted);
  }

  leadAt(index: number): number {
    const key = this.#keys[index];
    let lead = 0;
    for (let i = prefixLength; i < prefixLength + 4; i++) lead = (lead << 8) | key.charCodeAt(i);
    return lead >>> 0;
  }

  keyAt(index: number): string {
    return this.#keys[index];
  }

  valueAt(index: number): Stored {
    return this.#values[index];
  }
}

/** The indexes of the changes that count, by key. Numbers sort many times faster than strings, so those go first. */
function orderOf(delta: Delta): number[] {
  const indexBits = 32 - Math.clz32(delta.count);
  const droppedBits = Math.max(0, 32 + indexBits - safeBits);
  const scale = 2 ** indexBits;
  const ranks = new Float64Array(delta.count);
  for (let i = 0; i < ranks.length; i++) ranks[i] = (delta.leadAt(i) >>> droppedBits) * scale + i;
  ranks.sort();

  const order: number[] = [];
  for (let first = 0, next = 1; first < ranks.length; first = next++) {
    const base = Math.floor(ranks[first] / scale) * scale;
    while (next < ranks.length && ranks[next] < base + scale) next++;
    if (next === first + 1) {
      order.push((ranks[first] - base) | 0);
      continue;
    }
    const tied = Array.from(ranks.subarray(first, next), (rank) => (rank - base) | 0);
    for (const index of untied(delta, tied)) order.push(index);
  }
  return order;
}

function untied(delta: Delta, indexes: readonly number[]): number[] {
  const tied = indexes.map((index) => ({ index, key: delta.keyAt(index) }));
  tied.sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)));
  return tied.filter(({ key }, at) => key !== tied[at + 1]?.key).map(({ index }) => index);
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
    const order = orderOf(delta);
    for (let i = 0; i < order.length; i++) {
      if (runBytes >= bytes) {
        yield run;
        run = [];
        runBytes = 0;
        out.length = 0;
      }
      const entry = { key: delta.keyAt(order[i]), value: encode(delta.valueAt(order[i]), out) };
      run.push(entry);
      runBytes += sizeOfEntry(entry);
    }
  }
  yield run;
}
