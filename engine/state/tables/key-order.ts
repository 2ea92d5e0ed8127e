// Sorts keys that lie in one buffer. Numbers sort many times faster than bytes compare, so it goes four bytes at a time.

/** Each key is known by a number. */
export interface ByteKeys {
  /** Four bytes of the key from an offset on, with zeros for those past its end. */
  wordAt(key: number, offset: number): number;
  /** Negative if the first comes first. */
  compare(key: number, other: number): number;
}

interface Listing {
  readonly words: Uint32Array;
  readonly keys: Uint32Array;
}

const digitBits = 8;
const digitMask = (1 << digitBits) - 1;
/** Keys that are fewer, or agree for longer, are sorted by comparing them. */
const radixKeysMin = 48;
const radixOffsetMax = 128;

/** A step of a radix sort. Gives false, and moves nothing, if all have the same digit. */
function sortByDigit({ words, keys }: Listing, sorted: Listing, shift: number): boolean {
  const places = new Array<number>(digitMask + 2).fill(0);
  for (let i = 0; i < words.length; i++) places[((words[i] >>> shift) & digitMask) + 1]++;
  if (places.includes(words.length)) return false;
  for (let digit = 1; digit <= digitMask; digit++) places[digit] += places[digit - 1];
  for (let i = 0; i < words.length; i++) {
    const place = places[(words[i] >>> shift) & digitMask]++;
    sorted.words[place] = words[i];
    sorted.keys[place] = keys[i];
  }
  return true;
}

function wordsAt(source: ByteKeys, keys: Uint32Array, offset: number): Uint32Array {
  const words = new Uint32Array(keys.length);
  for (let i = 0; i < keys.length; i++) words[i] = source.wordAt(keys[i], offset);
  return words;
}

/** Sorts the keys in place, and gives their words in the new order. */
function sortByWord(source: ByteKeys, keys: Uint32Array, offset: number): Uint32Array {
  let listing: Listing = { words: wordsAt(source, keys, offset), keys };
  let spare: Listing = { words: new Uint32Array(keys.length), keys: new Uint32Array(keys.length) };
  for (let shift = 0; shift < 32; shift += digitBits) {
    if (sortByDigit(listing, spare, shift)) [listing, spare] = [spare, listing];
  }
  keys.set(listing.keys);
  return listing.words;
}

/** Stands in for a key that a later equal one has replaced. */
export const replaced = 0xffffffff;

function sortByComparing(source: ByteKeys, keys: Uint32Array): void {
  keys.sort((key, other) => source.compare(key, other) || key - other);
  for (let i = 1; i < keys.length; i++) if (source.compare(keys[i - 1], keys[i]) === 0) keys[i - 1] = replaced;
}

/** Sorts in place keys that agree before the offset. Of equal ones, only that with the highest number stays. */
export function sortKeys(source: ByteKeys, keys: Uint32Array, offset: number): void {
  if (keys.length < radixKeysMin || offset > radixOffsetMax) {
    sortByComparing(source, keys);
    return;
  }
  const words = sortByWord(source, keys, offset);
  for (let first = 0, next = 1; first < words.length; first = next++) {
    while (next < words.length && words[next] === words[first]) next++;
    if (next > first + 1) sortKeys(source, keys.subarray(first, next), offset + 4);
  }
}
