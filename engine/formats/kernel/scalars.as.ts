// Reads the usual spellings of single values, which JSON and CSV share.

import { byteAt, failed, isDigit, MINUS, passFalse, trueWord, ZERO } from '../../support/json-tokens.as';
import * as layout from './layout';
import { defer, Node, setFlags, slotOf } from './nodes.as';
import { readCount, readLongDouble, readNumber } from './numbers.as';
import { readDate, readTimestamp } from './times.as';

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
    const isRounded = kind === layout.fractionKind && node.argument < 0 && node.limit === 1;
    return end === failed && isRounded ? readLongDouble(start, slot, node.argument) : end;
  }
  if (kind <= layout.instantKind) return readTimestamp(start, node, index);
  if (kind === layout.dateKind) return readDate(start, slot);
  if (kind !== layout.booleanKind) return failed;
  const isTrue = load<i32>(start) === trueWord;
  store<f64>(slot, f64(isTrue));
  return isTrue ? start + 4 : passFalse(start);
}

/** For what `readScalar` has left. It reads a BIGINT of 16 to 19 digits that fills the bounds, and says whether it has. */
export function takeLongInteger(start: usize, end: usize, node: Node, index: i32): bool {
  if (node.kind !== layout.integerKind || node.limit !== layout.bigintLimit) return false;
  const isNegative = byteAt(start) === MINUS;
  const first = start + usize(isNegative);
  if (end - first - 16 > 3 || byteAt(first) === ZERO) return false;
  let size: u64 = 0;
  for (let at = first; at < end; at++) {
    if (!isDigit(byteAt(at))) return false;
    size = 10 * size + u64(byteAt(at) - ZERO);
  }
  if (i64(size) < 0) return false;
  const value = isNegative ? -i64(size) : i64(size);
  const isWide = size >> 53 !== 0;
  store<i64>(slotOf(node, index), isWide ? value : reinterpret<i64>(f64(value)));
  setFlags(node, index, isWide ? layout.presentFlag | layout.wideFlag : layout.presentFlag);
  if (isWide) node.hasWide = true;
  return true;
}

/** A timestamp of milliseconds that had finer digits is deferred though it is present, for the caller to report. */
export function noteCutDigits(node: Node, index: i32, start: usize, end: usize): void {
  if (node.nanos !== 0 && node.argument === 0 && load<i32>(node.nanos + layout.nanosBytes * index) !== 0)
    defer(node, index, start, end);
}
