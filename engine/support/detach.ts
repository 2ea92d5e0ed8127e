/** V8 copies a substring that is shorter than this, and makes a longer one a view of its parent. */
const viewLengthMin = 13;

/**
 * An equal string that keeps no other alive. Decoders cut strings out of 64 KB chunks, so call this on
 * those that go into long-lived state.
 */
export function detach(text: string): string {
  if (text.length < viewLengthMin) return text;
  // Reading a joined string flattens it into a fresh copy, and the next collection leaves nothing but that copy.
  // The comparison always holds: it is there so that the compiler cannot drop the read.
  const joined = text[0] + text.slice(1);
  return joined.charCodeAt(0) === text.charCodeAt(0) ? joined : text;
}
