/** Sequence numbers are too long for a double, and have no leading zeros. */
export function isAfter(sequence: string, position: string | undefined): boolean {
  if (position === undefined) return true;
  return sequence.length === position.length ? sequence > position : sequence.length > position.length;
}
