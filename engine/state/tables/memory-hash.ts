// Hashes for tables in memory. Unlike those in `encoding/key-hash.ts`, they are seeded, and are never stored.

/** Differs between processes, so that no input can be made to collide. */
const seed = (Math.random() * 2 ** 30) | 0;
const multiplier = 0x9e3779b1;

const double = new Float64Array(1);
const halvesOfDouble = new Int32Array(double.buffer);

function mixIn(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ word, multiplier);
  return mixed ^ (mixed >>> 15);
}

function mixNumber(value: number): number {
  if ((value | 0) === value) return value ^ seed;
  double[0] = value;
  return mixIn(seed, halvesOfDouble[1]) ^ halvesOfDouble[0];
}

function scramble(mixed: number): number {
  const hash = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b);
  const again = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return again ^ (again >>> 16);
}

export function hashOfWords(words: Int32Array, start: number, end: number): number {
  let hash = seed;
  for (let at = start; at < end; at++) hash = mixIn(hash, words[at]);
  return scramble(hash);
}

/** It is always negative. NaN counts among the other keys. */
export function hashOfNumber(key: number): number {
  return scramble(mixNumber(key)) | -0x40000000;
}
