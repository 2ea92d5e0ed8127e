// Reads the usual spellings of single values, which JSON and CSV share.
import * as layout from './layout';
import { defer, Node, slotOf } from './nodes.as';
import { readCount, readLongDouble, readNumber } from './numbers.as';
import { readDate, readTimestamp } from './times.as';
import { failed, passFalse, trueWord } from './tokens.as';

export function isTime(node: Node): bool {
  return u32(node.kind - layout.timestampKind) <= u32(layout.dateKind - layout.timestampKind);
}

/** Fills the slot of a node that holds numbers. The caller checks what follows, and then calls `noteCutDigits`. */
export function readScalar(start: usize, node: Node, index: i32): usize {
  const kind = node.kind;
  const slot = slotOf(node, index);
  if (kind === layout.integerKind) {
    const end = readCount(start, slot, node.argument);
    if (end !== failed) return end;
  }
  if (kind <= layout.fractionKind) {
    const end = readNumber(start, slot, kind === layout.integerKind ? 0 : node.argument, node.limit);
    return end === failed && node.argument === layout.roundedDoubleScale ? readLongDouble(start, slot) : end;
  }
  if (kind <= layout.instantKind) return readTimestamp(start, node, index);
  if (kind === layout.dateKind) return readDate(start, slot);
  if (kind !== layout.booleanKind) return failed;
  const isTrue = load<i32>(start) === trueWord;
  store<f64>(slot, f64(isTrue));
  return isTrue ? start + 4 : passFalse(start);
}

/** A timestamp of milliseconds that had finer digits is deferred though it is present, for the caller to report. */
export function noteCutDigits(node: Node, index: i32, start: usize, end: usize): void {
  if (node.nanos !== 0 && node.argument === 0 && load<i32>(node.nanos + layout.nanosBytes * index) !== 0)
    defer(node, index, start, end);
}
