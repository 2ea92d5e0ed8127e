// Writes values as JSON.
import { failed } from './digits.as';
import * as layout from './writer-layout';
import { firstOf, indexIn, isNull, Node, put, putNumber, reserve, writeDeferred } from './writer-nodes.as';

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

function putQuotedTime(to: usize, node: Node, index: i32): usize {
  const end = putNumber(put(to, QUOTE), node, index);
  return end === failed ? failed : put(end, QUOTE);
}

export function putObject(start: usize, node: Node, index: i32): usize {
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
  const index = indexIn(node, outer);
  const kind = node.kind;
  const slot = node.slots + 8 * index;
  reserve(to, 0);
  if (isNull(node, index)) {
    store<i32>(to, nullWord);
    return to + 4;
  }
  let end = failed;
  if (kind === layout.textKind) end = putText(to, node.data + load<u32>(slot), node.data + load<u32>(slot, 4));
  else if (kind >= layout.dateKind) end = putQuotedTime(to, node, index);
  else if (kind >= layout.booleanKind) end = putNumber(to, node, index);
  else if (kind === layout.objectKind) end = putObject(to, node, index);
  else if (kind !== layout.deferredKind) end = putList(to, node, load<i32>(slot), load<i32>(slot, 4));
  return end === failed ? writeDeferred(changetype<usize>(node), index, to) : end;
}
