// Reads CSV records of the expected width into the nodes. It gives up on anything unusual, and reports no error.

import { byteAt, failed } from '../../support/json-tokens.as';
import * as layout from './layout';
import {
  addItem,
  allocate,
  beginScan,
  countLines,
  defer,
  endRecord,
  input,
  Node,
  nodeAt,
  root,
  setFlags,
  setText,
  textEnd,
} from './nodes.as';
import { hadPoint } from './numbers.as';
import { noteCutDigits, readScalar, takeLongInteger } from './scalars.as';
import { characterLength } from './text.as';

const TAB = 9;
const LF = 10;
const CR = 13;
const SPACE = 32;

// A character that the table lacks is -1.
let delimiter = 0;
let quote = 0;
let escapeMark = 0;
let comment = 0;
let trimsSpaces = false;
let emptyIsNull = false;
let nullLiteral: usize = 0;
let nullLiteralLength = 0;
let width = 0;
/** For each cell: twice its node, or 0, plus 1 if a point is known to be its decimal mark. */
let cells: usize = 0;
/** The delimiter, the quote, the escape character, LF and CR, each 16 times. */
const vectors = memory.data(80, 16);

// What the last cell was like.
let contentEnd: usize = 0;
let isBeyondAscii = false;
let hasDoubledQuote = false;
/** Within the quotes of the record so far. */
let innerLines = 0;

/** Call it for each batch. It gives the address at which the caller is to put the null literal. */
export function describeCsv(characters: u32, trims: bool, nullsEmpty: bool, literalLength: i32, cellCount: i32): usize {
  delimiter = i8(characters);
  quote = i8(characters >> 8);
  escapeMark = i8(characters >> 16);
  comment = i8(characters >> 24);
  trimsSpaces = trims;
  emptyIsNull = nullsEmpty;
  nullLiteralLength = literalLength;
  width = cellCount;
  v128.store(vectors, i8x16.splat(i8(delimiter)));
  v128.store(vectors, i8x16.splat(i8(quote)), 16);
  v128.store(vectors, i8x16.splat(i8(escapeMark < 0 ? LF : escapeMark)), 32);
  v128.store(vectors, i8x16.splat(i8(LF)), 48);
  v128.store(vectors, i8x16.splat(i8(CR)), 64);
  cells = allocate(4 * width);
  memory.fill(cells, 0, 4 * width);
  nullLiteral = allocate(max(0, literalLength));
  return nullLiteral;
}

export function describeCell(cell: i32, node: i32, takesPoint: bool): void {
  store<i32>(cells + 4 * cell, 2 * node + i32(takesPoint));
}

/** The next line end or escape character, or the next of the characters in the vector. */
function nextStop(start: usize, vector: usize): usize {
  let at = start;
  while (true) {
    const bytes = v128.load(at);
    const marks = v128.or(i8x16.eq(bytes, v128.load(vector)), i8x16.eq(bytes, v128.load(vectors, 32)));
    const lineEnds = v128.or(i8x16.eq(bytes, v128.load(vectors, 48)), i8x16.eq(bytes, v128.load(vectors, 64)));
    const count = ctz(i8x16.bitmask(v128.or(marks, lineEnds)) | 0x10000);
    if (ctz(i8x16.bitmask(bytes)) < count) isBeyondAscii = true;
    if (count < 16) return at + count;
    at += 16;
  }
}

/** Gives the address after the closing quote. */
function passQuoted(start: usize, end: usize): usize {
  for (let at = nextStop(start, vectors + 16); at < end; at = nextStop(at + 1, vectors + 16)) {
    if (byteAt(at) === escapeMark) return failed;
    if (byteAt(at) === LF) innerLines++;
    if (byteAt(at) !== quote) continue;
    contentEnd = at++;
    if (byteAt(at) !== quote) return at;
    hasDoubledQuote = true;
  }
  return failed;
}

function isBlank(byte: i32): bool {
  return (byte === SPACE || byte === TAB) && byte !== delimiter;
}

function isUtf8(start: usize, end: usize): bool {
  for (let at = start; at < end; ) {
    const length: usize = byteAt(at) < 128 ? 1 : characterLength(at);
    if (length === 0) return false;
    at += length;
  }
  return true;
}

function copyText(start: usize, end: usize, node: Node, index: i32): void {
  let to = textEnd;
  if (hasDoubledQuote) {
    for (let at = start; at < end; at += 1 + usize(byteAt(at) === quote)) store<u8>(to++, byteAt(at));
  } else {
    for (let offset: usize = 0; offset < end - start; offset += 16) v128.store(to + offset, v128.load(start + offset));
    to += end - start;
  }
  setText(node, index, to, isBeyondAscii ? layout.presentFlag | layout.beyondAsciiFlag : layout.presentFlag);
}

function readCell(start: usize, isQuoted: bool, cell: i32, index: i32): void {
  const node = nodeAt(cell >> 1);
  const end = contentEnd;
  const length = i32(end - start);
  const isLiteral = length === nullLiteralLength && memory.compare(start, nullLiteral, length) === 0;
  if (isLiteral && !isQuoted) return;
  if (isLiteral || node.kind === layout.deferredKind) {
    defer(node, index, start, end);
  } else if (node.kind === layout.stringKind) {
    if (length > 0 || !emptyIsNull) copyText(start, end, node, index);
  } else if (length > 0) {
    if (readScalar(start, node, index) !== end || (node.kind === layout.fractionKind && hadPoint && !(cell & 1))) {
      if (!takeLongInteger(start, end, node, index)) defer(node, index, start, end);
      return;
    }
    setFlags(node, index, layout.presentFlag);
    noteCutDigits(node, index, start, end);
  }
}

/** Gives the address of the record's line end. */
function readRecord(start: usize, end: usize, index: i32): usize {
  if (byteAt(start) === comment) return failed;
  let at = start;
  for (let position = 0; ; at++) {
    if (trimsSpaces) while (isBlank(byteAt(at))) at++;
    const isQuoted = byteAt(at) === quote;
    const content = at + usize(isQuoted);
    isBeyondAscii = hasDoubledQuote = false;
    if (isQuoted) {
      at = passQuoted(content, end);
      if (at === failed) return failed;
    } else {
      contentEnd = at = nextStop(at, vectors);
      if (trimsSpaces) while (contentEnd > content && isBlank(byteAt(contentEnd - 1))) contentEnd--;
    }
    const cell = load<i32>(cells + 4 * position);
    if (cell !== 0) {
      if (isBeyondAscii && !isUtf8(content, contentEnd)) return failed;
      readCell(content, isQuoted, cell, index);
    }
    if (++position === width) break;
    if (byteAt(at) !== delimiter) return failed;
  }
  // A record of bare delimiters may be a blank one.
  return (byteAt(at) === LF || byteAt(at) === CR) && i32(at - start) >= width ? at : failed;
}

/** Reads until the end or a record that it cannot read, and gives the offset of that. `last` says that no input follows. */
export function scanCsv(start: usize, endOffset: usize, last: bool): usize {
  beginScan(endOffset - start);
  const end = input + endOffset;
  let at = input + start;
  while (at < end) {
    innerLines = 0;
    const stop = readRecord(at, end, addItem(root));
    if (!endRecord(stop !== failed && (last || stop + usize(byteAt(stop) === CR) < end))) break;
    countLines(1 + innerLines);
    at = min(end, stop + 1 + usize(byteAt(stop) === CR && byteAt(stop + 1) === LF));
  }
  return at - input;
}
