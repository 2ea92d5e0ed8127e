// All entries of one key in one table have the same lead: the table's prefix, and then the key's hash.
import { bisect } from '../../support/bisect.ts';

export const prefixLength = 7;
export const leadLength = prefixLength + 4;

/** The first index from `low` up to `high` whose hash is not below this one. */
export function firstFrom(hashes: Uint32Array, hash: number, low: number, high: number): number {
  let [start, end] = [low, high];
  while (start < end) {
    const middle = (start + end) >>> 1;
    if (hashes[middle] < hash) start = middle + 1;
    else end = middle;
  }
  return start;
}

/** The leads of some keys in some tables, numbered in the order in which they are stored. */
export class Leads {
  readonly prefixes: readonly string[];
  /** Sorted, and each only once. */
  readonly hashes: Uint32Array;

  /** The prefixes are sorted. */
  constructor(prefixes: readonly string[], hashes: readonly number[]) {
    const sorted = Uint32Array.from(hashes).sort();
    let count = 0;
    for (const hash of sorted) if (count === 0 || hash !== sorted[count - 1]) sorted[count++] = hash;
    this.prefixes = prefixes;
    this.hashes = sorted.subarray(0, count);
  }

  get count(): number {
    return this.prefixes.length * this.hashes.length;
  }

  /** How many leads come before that of a stored key, and how many do not come after it. */
  placeOf(key: string): readonly [before: number, through: number] {
    const { prefixes, hashes } = this;
    const prefix = key.slice(0, prefixLength);
    const table = bisect(prefixes.length, (index) => prefixes[index] < prefix);
    const start = table * hashes.length;
    if (prefixes[table] !== prefix) return [start, start];
    let hash = 0;
    for (let i = prefixLength; i < leadLength; i++) hash = hash * 256 + key.charCodeAt(i);
    const index = firstFrom(hashes, hash, 0, hashes.length);
    return [start + index, start + index + Number(hashes[index] === hash)];
  }

  /** Goes over the leads from one number up to another, a table at a time, by the indexes of their hashes. */
  forEachTable(from: number, to: number, visit: (table: number, low: number, high: number) => void): void {
    const { length } = this.hashes;
    for (let table = Math.floor(from / length); table * length < to; table++)
      visit(table, Math.max(0, from - table * length), Math.min(length, to - table * length));
  }
}
