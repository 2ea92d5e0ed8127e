// A commit goes through state in the order of its hashes, so each step from a key to its value is a wait for memory.
// Waits overlap only within a short loop, so each step is taken for many keys at once, just before they are written.

/** So many keys' state fits the cache. */
export const keysAhead = 256;

const depthMax = 3;
const fieldsMax = 4;

/** Whatever is read only to bring it into the cache ends up here, so that the compiler cannot leave the read out. */
export const prefetched = new Int32Array(1);

const levels: unknown[][] = [[null], [null]];

/** An object whose values are private says which one to follow. */
export interface Prefetchable {
  readonly valueToPrefetch: unknown;
}

/** Reads the ends of an array, or an object's first fields, into `inner` from `count` on. Gives the new count. */
function open(value: object, inner: unknown[], count: number): number {
  let next = count;
  if (Array.isArray(value)) {
    // With an index, V8 would turn an array of plain doubles into one of boxed numbers.
    inner[next++] = value.at(0);
    if (value.length > 1) inner[next++] = value.at(-1);
  } else if (value.constructor === Object) {
    for (const name in value) {
      inner[next++] = (value as Record<string, unknown>)[name];
      if (next === count + fieldsMax) break;
    }
  } else {
    inner[next++] = (value as Partial<Prefetchable>).valueToPrefetch;
  }
  return next;
}

/** Brings the values at some indexes, and a few levels of what they hold, into the cache. */
export function prefetchValues(values: readonly unknown[], indexes: Int32Array, indexCount: number): void {
  let [outer, inner] = levels;
  let count = indexCount;
  for (let i = 0; i < count; i++) outer[i] = values[indexes[i]];
  for (let depth = 0; depth < depthMax && count > 0; depth++) {
    let innerCount = 0;
    for (let i = 0; i < count; i++) {
      const value = outer[i];
      outer[i] = null;
      if (typeof value === 'object' && value !== null) innerCount = open(value, inner, innerCount);
    }
    [outer, inner, count] = [inner, outer, innerCount];
  }
  outer.fill(null, 0, count);
}
