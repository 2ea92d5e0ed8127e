// The columns to write, which the caller has put in memory. The output follows them. A function that writes gives the
// address after what it wrote, or `failed` for a value that it leaves to the caller.
import { failed, putDate, putDecimal, putDouble, putInteger, putTimestamp } from './digits.as';
import * as layout from './writer-layout';

/** Has the caller write a value at the address, with `reserve`. It gives the address after it. */
export declare function writeDeferred(node: usize, index: i32, to: usize): usize;

/** An address is 0 for what the column lacks. */
@unmanaged
export class Node {
  kind: i32;
  argument: i32;
  indexes: usize;
  flags: usize;
  slots: usize;
  /** The bytes of text, or the nanoseconds past each timestamp's millisecond (i32). */
  data: usize;
  /** For a field of JSON: a comma, its name and a colon. For a record of CSV: the null literal. */
  key: usize;
  keyLength: usize;
  /** The address after the last node that it holds. */
  end: usize;
}

let memoryEnd: u64 = 0;

export function firstFreeAddress(): usize {
  return (__heap_base + 15) & ~15;
}

/** Makes room for so many bytes at an address, and for `spareBytes` more. */
export function reserve(at: usize, bytes: usize): void {
  const end = u64(at) + u64(bytes) + layout.spareBytes;
  if (end <= memoryEnd) return;
  if (memory.grow(max(0, i32((end >> 16) + 1) - memory.size())) < 0) unreachable();
  memoryEnd = u64(memory.size()) << 16;
}

export function put(to: usize, byte: i32): usize {
  store<u8>(to, byte);
  return to + 1;
}

export function firstOf(node: Node): Node {
  return changetype<Node>(changetype<usize>(node) + 4 * layout.nodeWords);
}

export function indexIn(node: Node, outer: i32): i32 {
  return node.indexes === 0 ? outer : load<i32>(node.indexes + 4 * outer);
}

export function isNull(node: Node, index: i32): bool {
  return node.flags !== 0 && (load<u8>(node.flags + index) & 1) === 0;
}

/** With no quotes. */
export function putNumber(to: usize, node: Node, index: i32): usize {
  const value = load<f64>(node.slots + 8 * index);
  const kind = node.kind;
  if (F64.isNaN(value)) return failed;
  if (kind === layout.integerKind) return putInteger(to, value);
  if (kind === layout.booleanKind) {
    store<u64>(to, value === 1 ? u64(0x65757274) : (u64(0x65) << 32) | 0x736c6166);
    return to + 5 - usize(value === 1);
  }
  if (kind === layout.doubleKind) return putDouble(to, value);
  if (kind < layout.doubleKind) {
    const placesMin = kind === layout.plainDecimalKind ? node.argument : 0;
    return putDecimal(to, value, node.argument, placesMin, kind === layout.strippedDecimalKind);
  }
  const nanos = node.data === 0 ? 0 : load<u32>(node.data + 4 * index);
  const end = kind === layout.dateKind ? putDate(to, value) : putTimestamp(to, value, nanos, node.argument);
  return end !== failed && kind === layout.instantKind ? put(end, 90) : end;
}
