// Sorts keys that lie in one buffer, and times. Numbers sort many times faster than bytes compare, so it goes four bytes at a time.

/** Each key is known by a number. */
export interface ByteKeys {
  /** Four bytes of the key from an offset on, with zeros for those past its end. */
  wordAt(key: number, offset: number): number;
  /** Negative if the first comes first. */
  compare(key: number, other: number): number;
}

const digitBits = 8;
const digitMask = (1 << digitBits) - 1;
/** Fewer are sorted by insertion. */
const radixKeysMin = 48;
/** Keys that agree for longer are sorted by comparing them. */
const radixOffsetMax = 128;

const places = new Uint32Array(digitMask + 2);

/** Sorts the words from one index up to another, and the keys with them. Keys whose words are equal stay in order. */
function sortByWords(words: Uint32Array, keys: Uint32Array, from: number, to: number): void {
  if (to - from >= radixKeysMin) {
    sortByDigits(words.subarray(from, to), keys.subarray(from, to));
    return;
  }
  for (let i = from + 1; i < to; i++) {
    const word = words[i];
    const key = keys[i];
    let at = i;
    for (; at > from && words[at - 1] > word; at--) {
      words[at] = words[at - 1];
      keys[at] = keys[at - 1];
    }
    words[at] = word;
    keys[at] = key;
  }
}

/** Each pair is the words and the keys. */
type Listing = readonly [Uint32Array, Uint32Array];

function sortByDigit([words, keys]: Listing, [sortedWords, sortedKeys]: Listing, shift: number): void {
  places.fill(0);
  for (let i = 0; i < words.length; i++) places[((words[i] >>> shift) & digitMask) + 1]++;
  for (let digit = 1; digit <= digitMask; digit++) places[digit] += places[digit - 1];
  for (let i = 0; i < words.length; i++) {
    const place = places[(words[i] >>> shift) & digitMask]++;
    sortedWords[place] = words[i];
    sortedKeys[place] = keys[i];
  }
}

/** The bits in which the words differ, or none if they are in order. */
function bitsToSortBy(words: Uint32Array): number {
  let bits = 0;
  let isSorted = true;
  for (let i = 1; i < words.length; i++) {
    bits |= words[i] ^ words[0];
    if (words[i] < words[i - 1]) isSorted = false;
  }
  return isSorted ? 0 : bits;
}

/** A radix sort, which passes over the digits that are the same in all. */
function sortByDigits(words: Uint32Array, keys: Uint32Array): void {
  const bits = bitsToSortBy(words);
  if (bits === 0) return;
  const room = new Uint32Array(2 * words.length);
  let listing: Listing = [words, keys];
  let spare: Listing = [room.subarray(0, words.length), room.subarray(words.length)];
  for (let shift = 31 - Math.clz32(bits & -bits); shift < 32; shift += digitBits) {
    if (((bits >>> shift) & digitMask) === 0) continue;
    sortByDigit(listing, spare, shift);
    [listing, spare] = [spare, listing];
  }
  if (listing[0] === words) return;
  words.set(listing[0]);
  keys.set(listing[1]);
}

/** Stands in for a key that a later equal one has replaced. */
export const replaced = 0xffffffff;

interface Sorting {
  readonly source: ByteKeys;
  readonly keys: Uint32Array;
  readonly words: Uint32Array;
}

function sortFromOffset(sorting: Sorting, from: number, to: number, offset: number): void {
  const { source, keys, words } = sorting;
  if (to - from === 2 || offset > radixOffsetMax) {
    if (to - from > 2) keys.subarray(from, to).sort((key, other) => source.compare(key, other) || key - other);
    else if (source.compare(keys[from], keys[from + 1]) > 0)
      [keys[from], keys[from + 1]] = [keys[from + 1], keys[from]];
    for (let i = from + 1; i < to; i++) if (source.compare(keys[i - 1], keys[i]) === 0) keys[i - 1] = replaced;
    return;
  }
  for (let i = from; i < to; i++) words[i] = source.wordAt(keys[i], offset);
  sortByWords(words, keys, from, to);
  for (let first = from, next = from + 1; first < to; first = next++) {
    while (next < to && words[next] === words[first]) next++;
    if (next > first + 1) sortFromOffset(sorting, first, next, offset + 4);
  }
}

/** Sorts in place keys that agree before the offset, and whose numbers rise. Of equal ones, only the last stays. */
export function sortKeys(source: ByteKeys, keys: Uint32Array, offset: number): void {
  sortFromOffset({ source, keys, words: new Uint32Array(keys.length) }, 0, keys.length, offset);
}

const double = new DataView(new ArrayBuffer(8));
let order = new Uint32Array(0);
let halves = new Uint32Array(0);

/** The indexes of the numbers, lowest number first and equal ones in order. It is good until the next call. */
export function orderOfNumbers(numbers: readonly number[]): Uint32Array {
  const { length } = numbers;
  if (order.length < length) [order, halves] = [new Uint32Array(2 * length), new Uint32Array(2 * length)];
  for (let i = 0; i < length; i++) order[i] = i;
  for (let offset = 4; offset >= 0; offset -= 4) {
    for (let i = 0; i < length; i++) {
      // With the sign bit flipped, and all others too in a negative number, the bits sort as the numbers do.
      const number = numbers[order[i]] + 0;
      double.setFloat64(0, number);
      halves[i] = double.getInt32(offset) ^ (number < 0 ? -1 : offset === 0 ? 1 << 31 : 0);
    }
    sortByWords(halves, order, 0, length);
  }
  return order;
}
