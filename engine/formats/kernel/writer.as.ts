// Writes columns as lines of JSON. The caller has put them in memory, and the output follows them.
import { failed, putDate, putDecimal, putDouble, putInteger, putTimestamp } from './digits.as';
import * as layout from './writer-layout';

/** Has the caller write a value at the address, with `reserve`. It gives the address after it. */
declare function writeDeferred(node: usize, index: i32, to: usize): usize;

/** An address is 0 for what the column lacks. */
@unmanaged
class Node {
  kind: i32;
  argument: i32;
  indexes: usize;
  flags: usize;
  slots: usize;
  text: usize;
  /** For a field: a comma, its name and a colon. */
  key: usize;
  keyLength: usize;
  /** The address after the last node that it holds. */
  end: usize;
}

const QUOTE = 34;
const COMMA = 44;
const BACKSLASH = 92;
const nullWord = 0x6c6c756e;
const hexDigits = memory.data<u8>([48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 65, 66, 67, 68, 69, 70]);

/** Four vectors of equal bytes. V8 would build a constant one anew at each use, which costs more than a load. */
const vectors = memory.data(64, 16);
v128.store(vectors, i8x16.splat(2));
v128.store(vectors, i8x16.splat(-112), 16);
v128.store(vectors, i8x16.splat(i8(BACKSLASH)), 32);
v128.store(vectors, i8x16.splat(i8(33 - 112)), 48);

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

function put(to: usize, byte: i32): usize {
  store<u8>(to, byte);
  return to + 1;
}

/** A bit for each quote, backslash, control character and start of a character beyond U+FFFF among 16. */
function stopsIn(bytes: v128): i32 {
  // With its second bit flipped, a quote is the lowest byte above the control characters. The sum puts 0xf0 and up below those.
  const moved = i8x16.add(v128.xor(bytes, v128.load(vectors)), v128.load(vectors, 16));
  return i8x16.bitmask(v128.or(i8x16.lt_s(moved, v128.load(vectors, 48)), i8x16.eq(bytes, v128.load(vectors, 32))));
}

function putCodeUnit(to: usize, unit: i32): usize {
  store<u16>(to, 0x755c);
  for (let i = 0; i < 4; i++) store<u8>(to + 2 + i, load<u8>(hexDigits + ((unit >> (12 - 4 * i)) & 15)));
  return to + 6;
}

/** As in Flink, a character beyond U+FFFF is written as two escapes. The rarer control characters are left to the caller. */
function putText(start: usize, from: usize, end: usize): usize {
  reserve(start, 3 * (end - from));
  let to = put(start, QUOTE);
  let at = from;
  while (true) {
    const bytes = v128.load(at);
    v128.store(to, bytes);
    const plain = usize(ctz(stopsIn(bytes) | 0x10000));
    if (at + plain >= end) return put(to + end - at, QUOTE);
    if (plain === 16) {
      at += 16;
      to += 16;
      continue;
    }
    at += plain;
    to += plain;
    const byte = i32(load<u8>(at));
    if (byte < 0xf0) {
      const letter = byte >= 32 ? byte : byte === 10 ? 110 : byte === 9 ? 116 : byte === 13 ? 114 : 0;
      if (letter === 0) return failed;
      to = put(put(to, BACKSLASH), letter);
      at++;
    } else {
      const bits = bswap(load<i32>(at));
      const code = ((byte & 7) << 18) | ((bits >> 4) & 0x3f000) | ((bits >> 2) & 0xfc0) | (bits & 63);
      to = putCodeUnit(putCodeUnit(to, 0xd7c0 + (code >> 10)), 0xdc00 + (code & 0x3ff));
      at += 4;
    }
  }
}

function putNumber(to: usize, node: Node, value: f64): usize {
  const kind = node.kind;
  if (F64.isNaN(value)) return failed;
  if (kind === layout.integerKind) return putInteger(to, value);
  if (kind === layout.booleanKind) {
    store<u64>(to, value === 1 ? u64(0x65757274) : (u64(0x65) << 32) | 0x736c6166);
    return to + 5 - usize(value === 1);
  }
  if (kind === layout.doubleKind) return putDouble(to, value);
  if (kind < layout.doubleKind) {
    const strips = kind === layout.strippedDecimalKind;
    return putDecimal(to, value, node.argument, strips ? 0 : node.argument, strips);
  }
  const start = put(to, QUOTE);
  const end = kind === layout.dateKind ? putDate(start, value) : putTimestamp(start, value, node.argument);
  return end === failed ? failed : put(kind === layout.instantKind ? put(end, 90) : end, QUOTE);
}

function firstOf(node: Node): Node {
  return changetype<Node>(changetype<usize>(node) + 4 * layout.nodeWords);
}

function putObject(start: usize, node: Node, index: i32): usize {
  let to = start;
  for (let field = firstOf(node); changetype<usize>(field) < node.end; field = changetype<Node>(field.end)) {
    const length = field.keyLength;
    reserve(to, length);
    for (let offset: usize = 0; offset < length; offset += 16) v128.store(to + offset, v128.load(field.key + offset));
    const end = putValue(to + length, field, index);
    // Only NULL starts with an n.
    if (node.argument === 0 || load<u8>(to + length) !== 110) to = end;
  }
  return enclose(start, to, 123);
}

function putList(start: usize, node: Node, first: i32, end: i32): usize {
  const isMap = node.kind === layout.mapKind;
  const values = isMap ? firstOf(firstOf(node)) : firstOf(node);
  let to = start;
  for (let item = first; item < end; item++) {
    to = put(to, COMMA);
    if (isMap) to = put(putValue(to, firstOf(node), item), 58);
    to = putValue(to, values, item);
  }
  return enclose(start, to, isMap ? 123 : 91);
}

/** Each member starts with a comma, and the opening mark takes the place of the first. */
function enclose(start: usize, end: usize, opening: i32): usize {
  reserve(end, 0);
  return put(max(put(start, opening), end), opening + 2);
}

function putValue(to: usize, node: Node, outer: i32): usize {
  const index = node.indexes === 0 ? outer : load<i32>(node.indexes + 4 * outer);
  const kind = node.kind;
  const slot = node.slots + 8 * index;
  reserve(to, 0);
  if (node.flags !== 0 && (load<u8>(node.flags + index) & 1) === 0) {
    store<i32>(to, nullWord);
    return to + 4;
  }
  let end = failed;
  if (kind === layout.textKind) end = putText(to, node.text + load<u32>(slot), node.text + load<u32>(slot, 4));
  else if (kind >= layout.booleanKind) end = putNumber(to, node, load<f64>(slot));
  else if (kind === layout.objectKind) end = putObject(to, node, index);
  else if (kind !== layout.deferredKind) end = putList(to, node, load<i32>(slot), load<i32>(slot, 4));
  return end === failed ? writeDeferred(changetype<usize>(node), index, to) : end;
}

/** Gives the address after the last line. */
export function writeLines(start: usize, root: Node, count: i32): usize {
  let to = start;
  for (let index = 0; index < count; index++) to = put(putObject(to, root, index), 10);
  return to;
}
