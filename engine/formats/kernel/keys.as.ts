// The kernel asks its caller about each key of each JSON object once, and keeps the answer here.
import { meetKey } from './host.as';
import { keyBytesMax } from './layout';

/** Its text follows it in memory. That is all that leads up to the value, such as `, "id": `. */
@unmanaged
export class Key {
  /** The index of the node that takes its value, or `giveUp` or `unread`. */
  node: i32;
  /** For an unread value: 0, or the id under which the keys within it are learnt, which makes passing it quicker. */
  innerObject: i32;
  weight: i32;
  object: i32;
  length: usize;
  /** The key that came after this one last time, and the one that came first within its value. */
  next: Key;
  first: Key;
  sameBucket: Key;
}

const textOffset = offsetof<Key>();
const arenaBytes = 1 << 19;
const bucketCount = 1024;
const arena = memory.data(arenaBytes, 16);
const buckets = memory.data(4 * bucketCount, 16);
let arenaUsed: usize = 0;

/** Its node is `giveUp`. */
export const noKey = changetype<Key>(memory.data(i32(textOffset) + 32, 16));
let areForgotten = false;

export function forgetKeys(): void {
  arenaUsed = 0;
  for (let bucket = 0; bucket < bucketCount; bucket++) store<Key>(buckets + 4 * bucket, noKey);
  noKey.length = 32;
  areForgotten = true;
}

/** Whether the keys were forgotten since the last call, so that no pointer to one holds. */
export function takeForgotten(): bool {
  const were = areForgotten;
  areForgotten = false;
  return were;
}

function sameBits(key: Key, at: usize, offset: usize): i32 {
  return i8x16.bitmask(i8x16.eq(v128.load(at + offset), v128.load(changetype<usize>(key) + offset, textOffset)));
}

/** It never says so of a text of 32 bytes or more. */
export function isShortKeyAt(key: Key, at: usize): bool {
  const sameCount = usize(ctz(~sameBits(key, at, 0)));
  if (sameCount >= key.length) return true;
  return sameCount + ctz(~sameBits(key, at, 16) | 0x8000) >= key.length && sameCount === 16;
}

function isKeyAt(key: Key, at: usize): bool {
  let offset: usize = 0;
  while (offset + 16 < key.length && sameBits(key, at, offset) === 0xffff) offset += 16;
  return offset + ctz(~sameBits(key, at, offset)) >= key.length;
}

function bucketOf(object: i32, start: usize, length: usize): usize {
  const multiplier = (u64(0x9e3779b1) << 32) | 0x85ebca6b;
  let hash = u64(object);
  let offset: usize = 0;
  for (; offset + 8 < length; offset += 8) hash = rotl<u64>(hash * multiplier, 29) ^ load<u64>(start + offset);
  hash = rotl<u64>(hash * multiplier, 29) ^ (load<u64>(start + offset) << (64 - 8 * (length - offset)));
  return buckets + 4 * usize(((hash ^ (hash >> 32)) * multiplier) >> (64 - ctz(bucketCount)));
}

function addKey(bucket: usize, object: i32, start: usize, length: usize): Key {
  const size = (textOffset + length + 15) & ~15;
  if (arenaUsed + size > usize(arenaBytes)) {
    // The record at hand is given up, so no key stays in use.
    forgetKeys();
    return noKey;
  }
  const key = changetype<Key>(arena + arenaUsed);
  arenaUsed += size;
  memory.copy(changetype<usize>(key) + textOffset, start, length);
  key.object = object;
  key.length = length;
  key.next = key.first = noKey;
  key.sameBucket = load<Key>(bucket);
  meetKey(changetype<usize>(key), object, start, start + length);
  store<Key>(bucket, key);
  return key;
}

/** It may be `noKey`. */
export function findKey(object: i32, start: usize, end: usize): Key {
  if (end - start > usize(keyBytesMax)) return noKey;
  const bucket = bucketOf(object, start, end - start);
  for (let key = load<Key>(bucket); key !== noKey; key = key.sameBucket) {
    if (key.object === object && key.length === end - start && isKeyAt(key, start)) return key;
  }
  return addKey(bucket, object, start, end - start);
}

export function describeKey(key: Key, node: i32, innerObject: i32, weight: i32): void {
  key.node = node;
  key.innerObject = innerObject;
  key.weight = weight;
}
