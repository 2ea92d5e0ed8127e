// The kernel's entry: AssemblyScript that scans JSON records 16 bytes at a time, and writes their values to a tape.
// It never reports an error. It stops, and the general path reads the record.
import { findKey, forgetKeys, isShortKeyAt, Key, noKey, recordKey } from './keys.as';
import * as layout from './layout';
import { readCount, readNumber } from './numbers.as';
import { readDate, readTimestamp } from './times.as';
import {
  byteAt,
  CLOSE_BRACE,
  COLON,
  COMMA,
  failed,
  nullWord,
  OPEN_BRACE,
  OPEN_BRACKET,
  passBlanks,
  passColon,
  passFalse,
  passNumber,
  passRestOfString,
  passValue,
  plainEnd,
  QUOTE,
  trueWord,
} from './tokens.as';

export { describe } from './keys.as';

export const tape = memory.data(layout.tapeBytes, 16);
/** The caller puts the input here, and grows the memory for it. Offsets count from here. */
export const input = (__heap_base + 15) & ~15;

const tagOffset = 8;

forgetKeys();

function readBoolean(start: usize, cell: usize): usize {
  const isTrue = load<i32>(start) === trueWord;
  store<f64>(cell, f64(isTrue));
  return isTrue ? start + 4 : passFalse(start);
}

function readUnusual(start: usize, cell: usize): usize {
  const end = passValue(start, 0);
  store<i32>(cell, start - input);
  store<i32>(cell, end - input, 4);
  store<i32>(cell, load<i32>(start) === nullWord ? layout.nullTag : layout.deferredTag, tagOffset);
  return end;
}

/** Gives `failed` for a value that is unusual too. */
function readUsual(start: usize, cells: usize, key: Key): usize {
  const kind = key.kind;
  const cell = cells + key.cellOffset;
  if (kind === layout.stringKind) {
    if (byteAt(start) !== QUOTE) return failed;
    const end = plainEnd(start + 1);
    store<i32>(cell, start + 1 - input);
    store<i32>(cell, end - input, 4);
    if (byteAt(end) !== QUOTE) return failed;
    return end + 1;
  }
  if (kind === layout.integerKind) {
    const end = readCount(start, cell, key.argument);
    if (end !== failed) return end;
  }
  if (kind <= layout.fractionKind)
    return readNumber(start, cell, kind === layout.integerKind ? 0 : key.argument, key.limit);
  if (kind <= layout.instantKind) return readTimestamp(start, cell, key, kind === layout.instantKind);
  if (kind === layout.objectKind) return readObject(start, cells, key);
  if (kind === layout.booleanKind) return readBoolean(start, cell);
  return kind === layout.dateKind ? readDate(start, cell) : failed;
}

function readValue(start: usize, cells: usize, key: Key): usize {
  const cell = cells + key.cellOffset;
  // A key that comes twice is left to the general path.
  if (load<i32>(cell, tagOffset) !== layout.absentTag) return failed;
  store<i32>(cell, layout.readyTag, tagOffset);
  const end = readUsual(start, cells, key);
  if (end !== failed) return end;
  if (key.kind === layout.objectKind && load<i32>(start) !== nullWord) return failed;
  return readUnusual(start, cell);
}

function passUnread(start: usize, key: Key): usize {
  const byte = byteAt(start);
  if (byte === QUOTE) {
    const end = plainEnd(start + 1);
    if (byteAt(end) === QUOTE) return end + 1;
  } else if (byte < COLON) {
    return passNumber(start);
  } else if (byte === OPEN_BRACE && key.argument !== 0) {
    return readObject(start, 0, key);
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

/** Keys mostly come in the same order, so each is first compared with the one that came in its place last time. */
function readObject(start: usize, cells: usize, parent: Key): usize {
  let at = start;
  let guess = changetype<usize>(parent) + offsetof<Key>('first');
  let weight = 0;
  while (true) {
    let key = load<Key>(guess);
    if (!isShortKeyAt(key, at)) {
      if (byteAt(at) === CLOSE_BRACE) break;
      const end = passKey(at, at === start ? OPEN_BRACE : COMMA);
      if (end === failed) break;
      key = findKey(parent.argument, at, end);
      if (key.kind === layout.giveUpKind) return failed;
      store<Key>(guess, key);
    }
    guess = changetype<usize>(key) + offsetof<Key>('next');
    weight += key.weight;
    at += key.length;
    if (byteAt(at) <= 32) at = passBlanks(at);
    at = key.kind > layout.unreadKind ? readValue(at, cells, key) : passUnread(at, key);
    if (at === failed) return failed;
  }
  if (at === start && byteAt(at++) !== OPEN_BRACE) return failed;
  at = passBlanks(at);
  if (byteAt(at) !== CLOSE_BRACE || f64(weight) < parent.limit) return failed;
  return at + 1;
}

/** What may stand between records. So they may be one to a line, glued, pretty-printed or in an array. */
function isSeparator(byte: i32): bool {
  return (
    byte === 32 || byte === 9 || byte === 13 || byte === COMMA || byte === OPEN_BRACKET || byte === OPEN_BRACKET + 2
  );
}

/**
 * Scans until the end, a full tape or something that it cannot read, and gives the number of records.
 * One more header follows them, which tells where it stopped.
 */
export function scan(object: i32, weightMin: f64, recordBytes: usize, start: usize, end: usize): i32 {
  if (recordKey.argument !== object) recordKey.first = noKey;
  recordKey.argument = object;
  recordKey.limit = weightMin;
  let at = input + start;
  let lineCount = 0;
  let count = 0;
  let header = tape;
  while (true) {
    for (; at < input + end && byteAt(at) !== OPEN_BRACE; at++) {
      if (byteAt(at) === 10) lineCount++;
      else if (!isSeparator(byteAt(at))) break;
    }
    store<i32>(header, at - input);
    store<i32>(header, lineCount, 4);
    const next = header + recordBytes;
    if (at >= input + end || next + layout.cellBytes > tape + layout.tapeBytes) return count;
    for (let cell = header + layout.cellBytes; cell < next; cell += layout.cellBytes) {
      store<i32>(cell, layout.absentTag, tagOffset);
    }
    at = readObject(at, header, recordKey);
    if (at === failed) return count;
    header = next;
    count++;
  }
}
