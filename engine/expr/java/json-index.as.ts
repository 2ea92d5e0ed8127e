// The scanning of `json-index.ts`. A zero follows the document, and ends every loop.
import {
  byteAt,
  CLOSE_BRACE,
  COLON,
  COMMA,
  failed,
  OPEN_BRACE,
  OPEN_BRACKET,
  passRestOfString,
  passValue,
  plainEnd,
  QUOTE,
} from '../../support/json-tokens.as';

/** A value, and its key if it is a member of an object. The tokens of all that it holds follow it. */
@unmanaged
class Token {
  start: usize;
  end: usize;
  keyStart: usize;
  keyEnd: usize;
  next: usize;
}

const tokenBytes = offsetof<Token>();
const tokensMax = 8192;
/** The parser enforces the real limit. */
const depthMax = 64;
const tokens = memory.data(i32(tokenBytes) * tokensMax, 16);
let tokensEnd: usize = 0;

/** The caller has all the memory from here on, and this many bytes at least. */
export function reserve(bytes: usize): usize {
  const start = (__heap_base + 15) & ~15;
  if (memory.grow(i32((start + bytes) >> 16) + 1) < 0) unreachable();
  return start;
}

function passSpace(start: usize): usize {
  let at = start;
  while (byteAt(at) <= 32 && (byteAt(at) === 32 || byteAt(at) === 10 || byteAt(at) === 13 || byteAt(at) === 9)) at++;
  return at;
}

/** Gives the address of the closing quote. It fails on an escape. */
function keyEnd(start: usize): usize {
  let at = plainEnd(start);
  while (byteAt(at) > 127) at = plainEnd(at + 1);
  return byteAt(at) === QUOTE ? at : failed;
}

function indexContainer(start: usize, depth: i32): usize {
  const closing = byteAt(start) + 2;
  let at = passSpace(start + 1);
  if (byteAt(at) === closing) return at + 1;
  while (tokensEnd < tokens + tokenBytes * tokensMax && depth < depthMax) {
    if (closing === CLOSE_BRACE) {
      const token = changetype<Token>(tokensEnd);
      token.keyStart = at + 1;
      token.keyEnd = at = byteAt(at) === QUOTE ? keyEnd(at + 1) : failed;
      if (at === failed) return failed;
      at = passSpace(at + 1);
      if (byteAt(at) !== COLON) return failed;
      at = passSpace(at + 1);
    }
    at = indexValue(at, depth + 1);
    if (at === failed) return failed;
    at = passSpace(at);
    if (byteAt(at) !== COMMA) return byteAt(at) === closing ? at + 1 : failed;
    at = passSpace(at + 1);
  }
  return failed;
}

function indexValue(start: usize, depth: i32): usize {
  const token = changetype<Token>(tokensEnd);
  tokensEnd += tokenBytes;
  const byte = byteAt(start);
  let end = failed;
  if (byte === QUOTE) end = passRestOfString(start + 1);
  else end = byte === OPEN_BRACE || byte === OPEN_BRACKET ? indexContainer(start, depth) : passValue(start, 0);
  token.start = start;
  token.end = end;
  token.next = tokensEnd;
  return end;
}

/** Gives the token of the whole document, or 0 if it does not take it. */
export function indexDocument(start: usize, end: usize): usize {
  store<u8>(end, 0);
  tokensEnd = tokens;
  const last = indexValue(passSpace(start), 0);
  return last !== failed && passSpace(last) === end ? tokens : 0;
}

/** Of a key that comes twice, the last counts. Gives 0 if there is none. */
function member(object: Token, key: usize, length: usize): usize {
  let found: usize = 0;
  if (byteAt(object.start) !== OPEN_BRACE) return found;
  for (let at = changetype<usize>(object) + tokenBytes; at < object.next; at = changetype<Token>(at).next) {
    const token = changetype<Token>(at);
    if (token.keyEnd - token.keyStart === length && memory.compare(token.keyStart, key, length) === 0) found = at;
  }
  return found;
}

function element(array: Token, position: i32): usize {
  if (byteAt(array.start) !== OPEN_BRACKET) return 0;
  let at = changetype<usize>(array) + tokenBytes;
  for (let passed = 0; passed < position && at < array.next; passed++) at = changetype<Token>(at).next;
  return at < array.next ? at : 0;
}

/** A step is an i32: the length of a key, which follows it, or `~` of an index. Gives the token that they lead to, or 0. */
export function find(steps: usize, stepsEnd: usize): usize {
  let token = tokens;
  for (let at = steps; at < stepsEnd && token !== 0; at += 4 + max(0, load<i32>(at))) {
    const step = load<i32>(at);
    token = step < 0 ? element(changetype<Token>(token), ~step) : member(changetype<Token>(token), at + 4, step);
  }
  return token;
}
