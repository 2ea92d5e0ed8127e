// Which partition owns a key, and where its state sorts, both follow from this hash. It is part of the stored format.
import type { Key } from '../../types/value.ts';

/** Spreads every bit of the input over the result. */
function scramble(input: number): number {
  let hash = Math.imul(input ^ (input >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

const start = 0x811c9dc5 | 0;
const prime = 0x01000193;

/** A long text is copied here piece by piece, since an array is read several times as fast as a string. */
const codes = new Uint16Array(4096);
const bytesOfCodes = Buffer.from(codes.buffer);
const longLength = 128;

function hashLongText(text: string): number {
  let hash = start;
  for (let from = 0; from < text.length; from += codes.length) {
    const count = bytesOfCodes.write(text.slice(from, from + codes.length), 'utf16le') / 2;
    for (let i = 0; i < count; i++) hash = Math.imul(hash ^ codes[i], prime);
  }
  return scramble(hash);
}

export function hashText(text: string): number {
  if (text.length >= longLength) return hashLongText(text);
  let hash = start;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), prime);
  return scramble(hash);
}

/** An unsigned 32-bit number. */
export function hashKey(key: Key): number {
  if (typeof key === 'number' && Number.isSafeInteger(key)) {
    return scramble(key ^ Math.imul(Math.floor(key / 2 ** 32), 0x9e3779b1));
  }
  return hashText(typeof key === 'string' ? key : String(key));
}

/** Each partition owns a range of key groups, and each group a range of hashes. */
export function partitionOfHash(hash: number, parallelism: number, keyGroups: number): number {
  const group = Math.floor((hash * keyGroups) / 2 ** 32);
  return Math.floor((group * parallelism) / keyGroups);
}

export function partitionOfKey(key: Key, parallelism: number, keyGroups: number): number {
  return partitionOfHash(hashKey(key), parallelism, keyGroups);
}
