/** V8 copies a substring that is shorter than this, and makes a longer one a view of its parent. */
const viewLengthMin = 13;

/**
 * An equal string that keeps no other alive. Decoders cut strings out of 64 KB chunks, so call this on
 * those that go into long-lived state.
 */
export function detach(text: string): string {
  if (text.length < viewLengthMin) return text;
  // Slicing flattens the joined string into a fresh copy, and the result is a view of that copy alone.
  return ` ${text}`.slice(1);
}
