// Rough sizes on the heap, from samples. They serve to tell which operator holds the most, and nothing else.

const samplesMax = 16;
const objectBytes = 32;
const wordBytes = 8;

/** What `count` items take, going by the first few. */
export function weightOfAll<T>(items: Iterable<T>, count: number, weigh: (item: T) => number): number {
  let [total, seen] = [0, 0];
  for (const item of items) {
    total += weigh(item);
    if (++seen === samplesMax) break;
  }
  return seen === 0 ? 0 : (total * count) / seen;
}

export function weightOf(value: unknown): number {
  if (typeof value === 'string') return objectBytes + value.length;
  if (typeof value !== 'object' || value === null) return wordBytes;
  if (value instanceof Uint8Array) return objectBytes;
  if (value instanceof Map || value instanceof Set)
    return objectBytes + weightOfAll<unknown>(value, value.size, weightOf);
  const parts = Array.isArray(value) ? value : Object.values(value);
  return objectBytes + weightOfAll(parts, parts.length, weightOf);
}
