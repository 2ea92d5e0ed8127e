// Passes over JSON within one line, and validates what it passes. A line feed follows the input, so nothing checks
// bounds. A function gives the address after what it passed, or `failed`.

export const failed: usize = 0;

export const QUOTE = 34;
export const COMMA = 44;
export const MINUS = 45;
export const DOT = 46;
export const ZERO = 48;
export const COLON = 58;
export const OPEN_BRACKET = 91;
export const OPEN_BRACE = 123;
export const CLOSE_BRACE = 125;
export const BACKSLASH = 92;
export const CLOSE_BRACKET = 93;

// Four bytes each, as they lie in memory.
export const nullWord = 0x6c6c756e;
export const trueWord = 0x65757274;
const falsWord = 0x736c6166;

/** Deeper values take the general path, which enforces the real limit. */
const depthMax = 64;

/** Five vectors of equal bytes. V8 would build a constant one anew at each use, which costs more than a load. */
const vectors = memory.data(80, 16);
v128.store(vectors, i8x16.splat(2));
v128.store(vectors, i8x16.splat(33), 16);
v128.store(vectors, i8x16.splat(i8(BACKSLASH)), 32);
v128.store(vectors, i8x16.splat(i8(ZERO - 128)), 48);
v128.store(vectors, i8x16.splat(i8(10 - 128)), 64);

export function byteAt(at: usize): i32 {
  return load<u8>(at);
}

export function isDigit(byte: i32): bool {
  return u32(byte - ZERO) < 10;
}

export function passBlanks(start: usize): usize {
  let at = start;
  while (byteAt(at) <= 32 && (byteAt(at) === 32 || byteAt(at) === 9)) at++;
  return at;
}

/** A bit for each quote, backslash, control character and byte beyond ASCII among 16. */
export function stopsAt(at: usize): i32 {
  const bytes = v128.load(at);
  // With its second bit flipped, a quote is the lowest byte above the control characters.
  const low = i8x16.lt_s(v128.xor(bytes, v128.load(vectors)), v128.load(vectors, 16));
  return i8x16.bitmask(v128.or(low, i8x16.eq(bytes, v128.load(vectors, 32))));
}

/** Where a run of plain characters in a string ends. */
export function plainEnd(start: usize): usize {
  let at = start;
  let stops = stopsAt(at) | (stopsAt(at + 16) << 16);
  while (stops === 0) {
    at += 32;
    stops = stopsAt(at) | (stopsAt(at + 16) << 16);
  }
  return at + ctz(stops);
}

function passEscape(start: usize): usize {
  const letter = byteAt(start + 1);
  if (letter === QUOTE || letter === BACKSLASH || letter === 47) return start + 2;
  if (letter === 98 || letter === 102 || letter === 110 || letter === 114 || letter === 116) return start + 2;
  if (letter !== 117) return failed;
  for (let at = start + 2; at < start + 6; at++) {
    if (!isDigit(byteAt(at)) && u32((byteAt(at) | 32) - 97) > 5) return failed;
  }
  return start + 6;
}

/** `start` is within a string. */
export function passRestOfString(start: usize): usize {
  let at = plainEnd(start);
  while (byteAt(at) !== QUOTE) {
    if (byteAt(at) < 32) return failed;
    if (byteAt(at) === BACKSLASH) at = passEscape(at);
    else while (byteAt(at) > 127) at++;
    if (at === failed) return failed;
    at = plainEnd(at);
  }
  return at + 1;
}

/** How many digits start here, up to 16. */
export function digitCount(at: usize): i32 {
  // The subtraction makes the digits the ten lowest signed bytes.
  const digits = i8x16.lt_s(i8x16.sub(v128.load(at), v128.load(vectors, 48)), v128.load(vectors, 64));
  return ctz(~i8x16.bitmask(digits));
}

/** There must be one. */
function passDigits(start: usize): usize {
  let at = start + digitCount(start);
  if (at === start) return failed;
  if (at === start + 16) while (isDigit(byteAt(at))) at++;
  return at;
}

export function passNumber(start: usize): usize {
  let at = start + usize(byteAt(start) === MINUS);
  at = byteAt(at) === ZERO ? at + 1 : passDigits(at);
  if (at !== failed && byteAt(at) === DOT) at = passDigits(at + 1);
  if (at === failed || (byteAt(at) | 32) !== 101) return at;
  return passDigits(byteAt(at + 1) === 43 || byteAt(at + 1) === MINUS ? at + 2 : at + 1);
}

export function passFalse(start: usize): usize {
  return load<i32>(start) === falsWord && byteAt(start + 4) === 101 ? start + 5 : failed;
}

/** Passes the blanks around it too. */
export function passColon(start: usize): usize {
  const at = passBlanks(start);
  return byteAt(at) === COLON ? passBlanks(at + 1) : failed;
}

function passContainer(start: usize, depth: i32): usize {
  const closing = byteAt(start) + 2;
  let at = passBlanks(start + 1);
  if (byteAt(at) === closing) return at + 1;
  while (true) {
    if (closing === CLOSE_BRACE) {
      at = byteAt(at) === QUOTE ? passRestOfString(at + 1) : failed;
      if (at !== failed) at = passColon(at);
      if (at === failed) return failed;
    }
    at = passValue(at, depth + 1);
    if (at === failed) return failed;
    at = passBlanks(at);
    if (byteAt(at) !== COMMA) return byteAt(at) === closing ? at + 1 : failed;
    at = passBlanks(at + 1);
  }
}

export function passValue(start: usize, depth: i32): usize {
  const byte = byteAt(start);
  if (byte === QUOTE) return passRestOfString(start + 1);
  if (byte < COLON) return passNumber(start);
  if (byte === OPEN_BRACE || byte === OPEN_BRACKET) return depth < depthMax ? passContainer(start, depth) : failed;
  const word = load<i32>(start);
  return word === nullWord || word === trueWord ? start + 4 : passFalse(start);
}
