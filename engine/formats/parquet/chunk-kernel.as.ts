// The loops of `chunk-kernel.ts`. The caller puts a call's input at `reserve`'s address, and says where the output goes.
import { dictionaryBytesMax, dictionaryCountMax } from './chunk-layout';

/** An open hash table, at most half full. A slot has an index plus one, and the address of that value. */
const slotCount = 2 * dictionaryCountMax;
const slots: usize = (__heap_base + 15) & ~15;
/** The distinct values so far, which lie together so that they stay in the processor's cache. */
const distinct = slots + 8 * slotCount;
/** Bytes are read and written 16 at a time. */
const spareBytes = 16;
const free = distinct + dictionaryBytesMax + spareBytes;

let slotMask = 0;
let distinctEnd: usize = 0;
let distinctCount = 0;
let countMax = 0;

/** Gives the address of so many bytes. */
export function reserve(bytes: usize): usize {
  const lackingPages = i32((u64(free) + u64(bytes) + spareBytes) >> 16) + 1 - memory.size();
  if (lackingPages > 0 && memory.grow(lackingPages) < 0) unreachable();
  return free;
}

export function beginDictionary(count: i32): usize {
  countMax = count;
  slotMask = min(slotCount, 4 << (31 - clz(count))) - 1;
  memory.fill(slots, 0, 8 * (slotMask + 1));
  distinctEnd = distinct;
  distinctCount = 0;
  return distinct;
}

export function dictionaryEnd(): usize {
  return distinctEnd;
}

export function dictionaryCount(): i32 {
  return distinctCount;
}

function hashOf(start: usize, length: usize): i32 {
  const multiplier = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;
  let hash: u64 = 0;
  let offset: usize = 0;
  for (; offset + 8 < length; offset += 8) hash = rotl<u64>((hash ^ load<u64>(start + offset)) * multiplier, 29);
  hash = (hash ^ (load<u64>(start + offset) << (64 - 8 * (length - offset)))) * multiplier;
  return i32(((hash ^ (hash >> 32)) * multiplier) >> 32);
}

function sameCountAt(one: usize, other: usize): usize {
  return ctz(~i8x16.bitmask(i8x16.eq(v128.load(one), v128.load(other))));
}

/** Values of different lengths differ in their first four bytes. */
function isEqual(start: usize, length: usize, other: usize): bool {
  let offset: usize = 0;
  while (offset + 16 < length && sameCountAt(start + offset, other + offset) === 16) offset += 16;
  return offset + sameCountAt(start + offset, other + offset) >= length;
}

/**
 * Writes each value's index as an i32, and gives the address after the last, or 0 if the dictionary is full.
 * A `size` of 0 says that each value starts with its length.
 */
export function addValues(start: usize, end: usize, size: usize, indexes: usize): usize {
  let to = indexes;
  for (let at = start; at < end; to += 4) {
    const length: usize = size === 0 ? 4 + load<usize>(at) : size;
    let place = hashOf(at, length) & slotMask;
    while (load<i32>(slots + 8 * place) !== 0 && !isEqual(at, length, load<u32>(slots + 8 * place, 4)))
      place = (place + 1) & slotMask;
    const slot = slots + 8 * place;
    if (load<i32>(slot) === 0) {
      if (distinctEnd + length > distinct + dictionaryBytesMax || distinctCount === countMax) return 0;
      for (let done: usize = 0; done < length; done += 16) v128.store(distinctEnd + done, v128.load(at + done));
      store<i32>(slot, ++distinctCount);
      store<u32>(slot, distinctEnd, 4);
      distinctEnd += length;
    }
    store<i32>(to, load<i32>(slot) - 1);
    at += length;
  }
  return to;
}

export function countBytes(start: usize, end: usize, byte: i32): i32 {
  const wanted = i8x16.splat(i8(byte));
  let count = 0;
  for (let at = start; at < end; at += 16)
    count += popcnt(i8x16.bitmask(i8x16.eq(v128.load(at), wanted)) & ((1 << i32(min<usize>(16, end - at))) - 1));
  return count;
}

function putVarint(start: usize, value: usize): usize {
  let to = start;
  let rest = value;
  for (; rest > 0x7f; rest >>= 7) store<u8>(to++, rest | 0x80);
  store<u8>(to, rest);
  return to + 1;
}

/** The values are a multiple of eight. */
function putPacked(start: usize, from: usize, end: usize, width: i32): usize {
  if (from === end) return start;
  let to = putVarint(start, 2 * ((end - from) / 32) + 1);
  let bits: u64 = 0;
  let bitCount = 0;
  for (let at = from; at < end; at += 4) {
    bits |= u64(load<u32>(at)) << bitCount;
    bitCount += width;
    store<u64>(to, bits);
    to += bitCount >> 3;
    bits >>= bitCount & ~7;
    bitCount &= 7;
  }
  return to;
}

/** Writes i32s as runs of eight or more, and packed groups of eight between those. It needs 32 bytes after them. */
export function putRuns(from: usize, end: usize, width: i32, start: usize): usize {
  memory.fill(end, 0, 32);
  let to = start;
  let unwritten = from;
  let at = from;
  while (at < end) {
    const value = load<i32>(at);
    let runEnd = at + 4;
    while (runEnd < end && load<i32>(runEnd) === value) runEnd += 4;
    if (runEnd - at < 32) {
      at += 32;
      continue;
    }
    to = putVarint(putPacked(to, unwritten, at, width), (runEnd - at) / 2);
    store<i32>(to, value);
    to += (width + 7) >> 3;
    unwritten = at = runEnd;
  }
  return putPacked(to, unwritten, at, width);
}
