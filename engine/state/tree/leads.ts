// All entries of one key in one table have the same lead: the table's prefix, and then the key's hash.
import { bisect } from '../../support/bisect.ts';

export const prefixLength = 7;
export const leadLength = prefixLength + 4;

/** The first index from `low` up to `high` whose hash is not below this one. */
function firstFrom(hashes: Uint32Array, hash: number, low: number, high: number): number {
  let start = low;
  let end = high;
  while (start < end) {
    const middle = (start + end) >>> 1;
    if (hashes[middle] < hash) start = middle + 1;
    else end = middle;
  }
  return start;
}

/** The same, by steps that double from an index nearby. */
function firstFromNear(hashes: Uint32Array, hash: number, near: number, low: number, high: number): number {
  let step = 1;
  if (hashes[near] < hash) {
    while (near + step < high && hashes[near + step] < hash) step *= 2;
    return firstFrom(hashes, hash, near + (step >> 1) + 1, Math.min(high, near + step));
  }
  while (near - step >= low && hashes[near - step] >= hash) step *= 2;
  return firstFrom(hashes, hash, Math.max(low, near - step + 1), near - (step >> 1));
}

const guessRounds = 3;

/**
 * `firstFrom` for many hashes, among at least one. Hashes are spread evenly, so a place can be guessed from how far off
 * the last guess was. A round has no branch that waits for what it reads, so its waits for memory overlap.
 */
export function firstFromEach(hashes: Uint32Array, sought: Uint32Array, low: number, high: number): Int32Array {
  const places = new Int32Array(sought.length).fill(low);
  const density = (high - low) / (hashes[high - 1] - hashes[low] + 1);
  for (let round = 0; round < guessRounds; round++) {
    for (let i = 0; i < sought.length; i++)
      places[i] = Math.max(low, Math.min(high - 1, places[i] + (sought[i] - hashes[places[i]]) * density));
  }
  for (let i = 0; i < sought.length; i++) places[i] = firstFromNear(hashes, sought[i], places[i], low, high);
  return places;
}

/** The leads of some keys in some tables, numbered in the order in which they are stored. */
export class Leads {
  readonly prefixes: readonly string[];
  /** Sorted, and each only once. */
  readonly hashes: Uint32Array;

  /** The prefixes are sorted. */
  constructor(prefixes: readonly string[], hashes: readonly number[]) {
    const sorted = new Uint32Array(hashes).sort();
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
