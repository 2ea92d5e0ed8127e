// Reads JSON records, each within one line, into the nodes. It gives up on anything unusual, and reports no error.

import {
  byteAt,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  failed,
  nullWord,
  OPEN_BRACE,
  OPEN_BRACKET,
  passBlanks,
  passColon,
  passNumber,
  passRestOfString,
  passValue,
  plainEnd,
  QUOTE,
} from '../../support/json-tokens.as';
import { findKey, forgetKeys, isShortKeyAt, Key, noKey, takeForgotten } from './keys.as';
import * as layout from './layout';
import {
  addItem,
  beginScan,
  countLines,
  defer,
  endRecord,
  input,
  Node,
  nodeAfter,
  nodeAt,
  root,
  setBounds,
  setFlags,
  slotOf,
  text,
} from './nodes.as';
import { hadPoint } from './numbers.as';
import { isTime, noteCutDigits, readScalar, takeLongInteger } from './scalars.as';
import { readString } from './text.as';

const mapKeysMax = 4096;
const keyHashes = memory.data(4 * 2 * mapKeysMax, 16);

forgetKeys();

function hashOfText(start: usize, end: usize): u32 {
  let hash = u32(end - start);
  let at = start;
  for (; at + 4 <= end; at += 4) hash = rotl<u32>(hash * 0x9e3779b1, 13) ^ load<u32>(at);
  const rest = load<u32>(at) & ((1 << (8 * u32(end - at))) - 1);
  return (rotl<u32>(hash * 0x9e3779b1, 13) ^ rest) * 0x85ebca6b;
}

/** Whether the last keys of a map surely differ. It goes by their hashes. */
function areDistinct(keys: Node, first: i32, count: i32): bool {
  if (count < 2) return true;
  if (count > mapKeysMax) return false;
  const bits = 33 - clz(count - 1);
  for (let at = 0; at < 4 << bits; at += 16) v128.store(keyHashes + at, i32x4.splat(0));
  for (let index = first; index < first + count; index++) {
    const slot = slotOf(keys, index);
    const hash = hashOfText(text + load<u32>(slot), text + load<u32>(slot, 4)) | 1;
    let place = hash >> (32 - bits);
    for (; load<u32>(keyHashes + 4 * place) !== 0; place = (place + 1) & ((1 << bits) - 1))
      if (load<u32>(keyHashes + 4 * place) === hash) return false;
    store<u32>(keyHashes + 4 * place, hash);
  }
  return true;
}

/** An array or a map. */
function readList(start: usize, node: Node, index: i32): usize {
  const isMap = node.kind === layout.mapKind;
  const closing = isMap ? CLOSE_BRACE : CLOSE_BRACKET;
  if (byteAt(start) !== closing - 2) return failed;
  const keys = nodeAfter(node);
  const values = isMap ? nodeAfter(keys) : keys;
  const first = node.count;
  let at = passBlanks(start + 1);
  if (byteAt(at) !== closing) {
    while (true) {
      const item = addItem(node);
      if (isMap) {
        at = byteAt(at) === QUOTE ? readString(at + 1, keys, item) : failed;
        if (at !== failed) at = passColon(at);
        if (at === failed) return failed;
      }
      at = readValue(at, values, item);
      if (at === failed) return failed;
      at = passBlanks(at);
      if (byteAt(at) !== COMMA) break;
      at = passBlanks(at + 1);
    }
    if (byteAt(at) !== closing || (isMap && !areDistinct(keys, first, node.count - first))) return failed;
  }
  setBounds(node, index, first, node.count);
  return at + 1;
}

/** A time, or a number in quotes. What a point in that means is for the caller to say. */
function readQuoted(start: usize, node: Node, index: i32): usize {
  const end = readScalar(start + 1, node, index);
  if (end === failed || byteAt(end) !== QUOTE) return failed;
  if (node.kind === layout.fractionKind && hadPoint && !node.takesPoint) return failed;
  noteCutDigits(node, index, start + 1, end);
  return end + 1;
}

/** NULL, or a single value that the caller is to read. */
function readUnusual(start: usize, node: Node, index: i32): usize {
  setFlags(node, index, layout.seenFlag);
  if (load<i32>(start) === nullWord) return start + 4;
  if (node.kind >= layout.objectKind) return failed;
  const end = passValue(start, 0);
  const quotes = usize(byteAt(start) === QUOTE);
  if (end === failed || takeLongInteger(start + quotes, end - quotes, node, index)) return end;
  node.takesPoint = false;
  defer(node, index, start, end);
  return end;
}

function readValue(start: usize, node: Node, index: i32): usize {
  const kind = node.kind;
  let end = failed;
  if (kind === layout.stringKind) {
    if (byteAt(start) === QUOTE) end = readString(start + 1, node, index);
    return end === failed ? readUnusual(start, node, index) : end;
  }
  if (kind < layout.objectKind)
    end =
      byteAt(start) === QUOTE ? readQuoted(start, node, index) : isTime(node) ? failed : readScalar(start, node, index);
  else if (kind === layout.objectKind) end = readNode(start, node, index);
  else end = readList(start, node, index);
  if (end === failed) return readUnusual(start, node, index);
  setFlags(node, index, layout.presentFlag);
  return end;
}

function passUnread(start: usize, key: Key): usize {
  const byte = byteAt(start);
  if (byte === QUOTE) {
    const end = plainEnd(start + 1);
    if (byteAt(end) === QUOTE) return end + 1;
  } else if (byte < COLON) {
    return passNumber(start);
  } else if (byte === OPEN_BRACE && key.innerObject !== 0) {
    return readObject(start, 0, key.innerObject, 0, changetype<usize>(key) + offsetof<Key>('first'));
  }
  return passValue(start, 0);
}

/** Passes a brace or comma, a key and its colon, with any blanks. */
function passKey(start: usize, opening: i32): usize {
  let at = passBlanks(start);
  if (byteAt(at) !== opening) return failed;
  at = passBlanks(at + 1);
  if (byteAt(at) !== QUOTE) return failed;
  at = passRestOfString(at + 1);
  return at === failed ? failed : passColon(at);
}

function readNode(start: usize, node: Node, index: i32): usize {
  if (node.firstKey === 0) node.firstKey = changetype<usize>(noKey);
  return readObject(start, index, node.argument, node.limit, changetype<usize>(node) + offsetof<Node>('firstKey'));
}

/** Keys mostly come in the same order, so each is first compared with the one that came in its place last time. */
function readObject(start: usize, index: i32, object: i32, weightMin: f64, firstGuess: usize): usize {
  let at = start;
  let guess = firstGuess;
  let weight = 0;
  while (true) {
    let key = load<Key>(guess);
    if (!isShortKeyAt(key, at)) {
      if (byteAt(at) === CLOSE_BRACE) break;
      const end = passKey(at, at === start ? OPEN_BRACE : COMMA);
      if (end === failed) break;
      key = findKey(object, at, end);
      if (key.node === layout.giveUp) return failed;
      store<Key>(guess, key);
    }
    guess = changetype<usize>(key) + offsetof<Key>('next');
    weight += key.weight;
    at += key.length;
    if (byteAt(at) <= 32) at = passBlanks(at);
    if (key.node > layout.giveUp) {
      const node = nodeAt(key.node);
      // A key that comes twice is left to the general path.
      at = load<u8>(node.flags + index) === 0 ? readValue(at, node, index) : failed;
    } else {
      at = passUnread(at, key);
    }
    if (at === failed) return failed;
  }
  if (at === start && byteAt(at++) !== OPEN_BRACE) return failed;
  at = passBlanks(at);
  if (byteAt(at) !== CLOSE_BRACE || f64(weight) < weightMin) return failed;
  return at + 1;
}

/** What may stand between records. So they may be one to a line, glued, pretty-printed or in an array. */
function isSeparator(byte: i32): bool {
  return byte === 32 || byte === 9 || byte === 13 || byte === COMMA || byte === OPEN_BRACKET || byte === CLOSE_BRACKET;
}

/** Reads until the end or something that it cannot read, and gives the offset of that. */
export function scanJson(start: usize, end: usize): usize {
  beginScan(end - start);
  if (takeForgotten())
    for (let node = root; changetype<usize>(node) < root.end; node = nodeAfter(node)) node.firstKey = 0;
  let at = input + start;
  while (true) {
    for (; at < input + end && byteAt(at) !== OPEN_BRACE; at++) {
      if (byteAt(at) === 10) countLines(1);
      else if (!isSeparator(byteAt(at))) return at - input;
    }
    if (at >= input + end) return at - input;
    const next = readNode(at, root, addItem(root));
    if (!endRecord(next !== failed)) return at - input;
    at = next;
  }
}
