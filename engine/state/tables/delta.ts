import type { Stored } from '../state.ts';
import type { Fragment } from '../tree/fragment.ts';
import { FragmentWriter } from '../tree/fragment-writer.ts';
import { prefixLength } from './entry-keys.ts';

/** Stands for the value of a key that is gone. */
const deleted = Symbol('deleted');

const digitBits = 8;
const digitMask = (1 << digitBits) - 1;

/** One table's changes for one commit. Of two changes to a key, the later counts. It is good until the table changes. */
export interface Delta {
  readonly count: number;
  /** The four bytes of the entry's key after the table's prefix, which for most keys settle the order. */
  leadAt(index: number): number;
  keyAt(index: number): string;
  write(index: number, writer: FragmentWriter): void;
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

  write(index: number, writer: FragmentWriter): void {
    writer.begin().latin1(this.#keys[index]);
    if (this.#values[index] === deleted) writer.endWithEncoded(null);
    else writer.endWithValue(this.#values[index]);
  }
}

interface Listing {
  readonly leads: Uint32Array;
  readonly indexes: Uint32Array;
}

const listingOf = (count: number): Listing => ({ leads: new Uint32Array(count), indexes: new Uint32Array(count) });

/** A step of a radix sort. Those that tie keep their order. */
function sortByDigit({ leads, indexes }: Listing, sorted: Listing, shift: number): void {
  const places = new Array<number>(digitMask + 2).fill(0);
  for (let i = 0; i < leads.length; i++) places[((leads[i] >>> shift) & digitMask) + 1]++;
  for (let digit = 1; digit <= digitMask; digit++) places[digit] += places[digit - 1];
  for (let i = 0; i < leads.length; i++) {
    const place = places[(leads[i] >>> shift) & digitMask]++;
    sorted.leads[place] = leads[i];
    sorted.indexes[place] = indexes[i];
  }
}

function sortedByLead(delta: Delta): Listing {
  let [listing, spare] = [listingOf(delta.count), listingOf(delta.count)];
  for (let i = 0; i < listing.leads.length; i++) {
    listing.leads[i] = delta.leadAt(i);
    listing.indexes[i] = i;
  }
  for (let shift = 0; shift < 32; shift += digitBits) {
    sortByDigit(listing, spare, shift);
    [listing, spare] = [spare, listing];
  }
  return listing;
}

/** The indexes of the changes that count, by key. Numbers sort many times faster than strings, so those go first. */
function orderOf(delta: Delta): Uint32Array {
  const { leads, indexes } = sortedByLead(delta);
  let count = 0;
  for (let first = 0, next = 1; first < leads.length; first = next++) {
    while (next < leads.length && leads[next] === leads[first]) next++;
    if (next === first + 1) indexes[count++] = indexes[first];
    else for (const index of untied(delta, indexes.subarray(first, next))) indexes[count++] = index;
  }
  return indexes.subarray(0, count);
}

function untied(delta: Delta, indexes: Uint32Array): number[] {
  const tied = Array.from(indexes, (index) => ({ index, key: delta.keyAt(index) }));
  tied.sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)));
  return tied.filter(({ key }, at) => key !== tied[at + 1]?.key).map(({ index }) => index);
}

/** Gives the place in the order at which the writer was full. */
function fill(writer: FragmentWriter, bytes: number, delta: Delta, order: Uint32Array, from: number): number {
  let at = from;
  while (at < order.length && writer.size < bytes) delta.write(order[at++], writer);
  return at;
}

/**
 * Encodes the changes of tables that are in order, about `bytes` at a time. The runs share a buffer, so each is good
 * only until the next is asked for.
 */
export function* encodedRuns(deltas: readonly Delta[], bytes: number): Generator<Fragment> {
  const writer = new FragmentWriter(4096);
  for (const delta of deltas) {
    const order = orderOf(delta);
    for (let at = 0; at < order.length; at = fill(writer, bytes, delta, order, at)) {
      if (writer.size >= bytes) yield writer.take();
    }
  }
  yield writer.take();
}
