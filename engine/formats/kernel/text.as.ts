// Checks UTF-8, and copies JSON's strings to a column.

import { BACKSLASH, byteAt, failed, isDigit, QUOTE, stopsAt, ZERO } from '../../support/json-tokens.as';
import * as layout from './layout';
import { Node, setText, textEnd } from './nodes.as';

/** The bytes of the character that starts with a byte above 127, or 0 if they are not UTF-8. */
export function characterLength(at: usize): usize {
  const word = load<u32>(at);
  if ((word & 0xc0e0) === 0x80c0) return (word & 0x1e) === 0 ? 0 : 2;
  if ((word & 0xc0c0f0) === 0x8080e0) {
    // Neither a longer spelling than is needed, nor a surrogate.
    const highBits = word & 0x200f;
    return highBits === 0 || highBits === 0x200d ? 0 : 3;
  }
  if ((word & 0xc0c0c0f8) !== 0x808080f0) return 0;
  const plane = ((word & 7) << 2) | ((word >> 12) & 3);
  return plane - 1 < 16 ? 4 : 0;
}

/** Of `\uXXXX`, or -1. */
function codeUnitAt(at: usize): i32 {
  if (byteAt(at) !== BACKSLASH || byteAt(at + 1) !== 117) return -1;
  let unit = 0;
  for (let digit = at + 2; digit < at + 6; digit++) {
    const letter = (byteAt(digit) | 32) - 97;
    if (!isDigit(byteAt(digit)) && u32(letter) > 5) return -1;
    unit = 16 * unit + (isDigit(byteAt(digit)) ? byteAt(digit) - ZERO : letter + 10);
  }
  return unit;
}

/** Gives the address after it. */
function putCharacter(to: usize, code: i32): usize {
  if (code < 0x80) {
    store<u8>(to, code);
    return to + 1;
  }
  const more = 1 + i32(code >= 0x800) + i32(code >= 0x10000);
  store<u8>(to, (0xff80 >> more) | (code >> (6 * more)));
  for (let i = 1; i <= more; i++) store<u8>(to + i, 0x80 | ((code >> (6 * (more - i))) & 63));
  return to + more + 1;
}

/** What a backslash and this letter stand for, or -1. */
function escapedBy(letter: i32): i32 {
  if (letter === QUOTE || letter === BACKSLASH || letter === 47) return letter;
  return letter === 110 ? 10 : letter === 116 ? 9 : letter === 114 ? 13 : letter === 98 ? 8 : letter === 102 ? 12 : -1;
}

/** `start` is after the opening quote. It fails on what UTF-8 cannot hold, such as half a surrogate pair. */
export function readString(start: usize, node: Node, index: i32): usize {
  let at = start;
  let to = textEnd;
  let flags = layout.presentFlag;
  while (true) {
    v128.store(to, v128.load(at));
    const plain = ctz(stopsAt(at) | 0x10000);
    at += plain;
    to += plain;
    if (plain === 16) continue;
    const byte = byteAt(at);
    if (byte === QUOTE) break;
    if (byte > 127) {
      const length = characterLength(at);
      if (length === 0) return failed;
      store<u32>(to, load<u32>(at));
      at += length;
      to += length;
      flags |= layout.beyondAsciiFlag;
      continue;
    }
    if (byte !== BACKSLASH) return failed;
    let code = escapedBy(byteAt(at + 1));
    if (code >= 0) {
      store<u8>(to++, code);
      at += 2;
      continue;
    }
    code = codeUnitAt(at);
    at += 6;
    if (code >> 10 === 0x36 && codeUnitAt(at) >> 10 === 0x37) {
      code = 0x10000 + ((code & 0x3ff) << 10) + (codeUnitAt(at) & 0x3ff);
      at += 6;
    }
    if (code < 0 || code >> 11 === 0x1b) return failed;
    if (code > 127) flags |= layout.beyondAsciiFlag;
    to = putCharacter(to, code);
  }
  setText(node, index, to, flags);
  return at + 1;
}
