// Reads the usual spellings of dates and timestamps into a slot.

import { byteAt, COLON, DOT, failed, isDigit, MINUS, ZERO } from '../../support/json-tokens.as';
import { dayNumber } from './host.as';
import { instantKind, nanosBytes } from './layout';
import { Node, slotOf } from './nodes.as';

const ZULU = 90;

/** A large number if they are not two digits. */
function twoDigits(at: usize): i32 {
  return isDigit(byteAt(at)) && isDigit(byteAt(at + 1)) ? (byteAt(at) - ZERO) * 10 + byteAt(at + 1) - ZERO : 10_000;
}

/** Of yyyy-MM-dd, or NaN. */
function daysAt(at: usize): f64 {
  const year = twoDigits(at) * 100 + twoDigits(at + 2);
  if (year > 9999 || byteAt(at + 4) !== MINUS || byteAt(at + 7) !== MINUS) return f64.NaN;
  return dayNumber(year, twoDigits(at + 5), twoDigits(at + 8));
}

export function readDate(start: usize, slot: usize): usize {
  const days = daysAt(start);
  store<f64>(slot, days);
  return F64.isNaN(days) ? failed : start + 10;
}

/** Reads a timestamp as far as its minute, which the node keeps, since events come many to a minute. */
function learnMinute(at: usize, node: Node): bool {
  const hour = twoDigits(at + 11);
  const minute = twoDigits(at + 14);
  if (byteAt(at + 10) !== 32 && byteAt(at + 10) !== 84) return false;
  if (hour > 23 || minute > 59 || byteAt(at + 13) !== COLON) return false;
  const days = daysAt(at);
  if (F64.isNaN(days)) return false;
  node.lastMinute = v128.load(at);
  node.lastMinuteMs = days * 86_400_000 + f64((hour * 60 + minute) * 60_000);
  return true;
}

function digitOf(word: u64, index: i32): i32 {
  return i32(word >> (8 * index)) & 15;
}

/** The milliseconds of `:ss.SSS`, read as one word, or -1. */
function usualMsAt(at: usize): i32 {
  // This leaves each digit's value, and zero for the colon and the point.
  const word = load<u64>(at) ^ ((u64(0x00303030) << 32) | 0x2e30303a);
  // Adding this sets the high bit of each byte that is above its limit.
  const excess = (word + ((u64(0x00767676) << 32) | 0x7f767a7f)) | word;
  if ((excess & ((u64(0x00808080) << 32) | 0x80808080)) !== 0) return -1;
  const second = digitOf(word, 1) * 10 + digitOf(word, 2);
  return second * 1000 + digitOf(word, 4) * 100 + digitOf(word, 5) * 10 + digitOf(word, 6);
}

/** A date, a space or T, HH:mm:ss and any fraction. An instant ends in Z or an offset such as +01:00. */
export function readTimestamp(start: usize, node: Node, index: i32): usize {
  if (v128.any_true(v128.xor(v128.load(start), node.lastMinute)) && !learnMinute(start, node)) return failed;
  let ms = usualMsAt(start + 16);
  let nanos = 0;
  let at = start + 23;
  if (ms < 0) {
    const second = twoDigits(start + 17);
    if (second > 59 || byteAt(start + 16) !== COLON) return failed;
    ms = second * 1000;
    at = start + 19;
    if (byteAt(at) === DOT) {
      if (!isDigit(byteAt(++at))) return failed;
      ms += 100 * (byteAt(at++) - ZERO);
      if (isDigit(byteAt(at))) ms += 10 * (byteAt(at++) - ZERO);
    }
  } else {
    for (let unit = 100_000; unit > 0 && isDigit(byteAt(at)); unit /= 10) nanos += unit * (byteAt(at++) - ZERO);
  }
  const isInstant = node.kind === instantKind;
  if (isInstant && byteAt(at) === ZULU) {
    at++;
  } else if (isInstant) {
    const hours = twoDigits(at + 1);
    const minutes = twoDigits(at + 4);
    if ((byteAt(at) !== 43 && byteAt(at) !== MINUS) || byteAt(at + 3) !== COLON) return failed;
    if (hours > 17 || minutes > 59) return failed;
    ms += (byteAt(at) === MINUS ? 60_000 : -60_000) * (hours * 60 + minutes);
    at += 6;
  }
  store<f64>(slotOf(node, index), node.lastMinuteMs + f64(ms));
  store<i32>(node.nanos + nanosBytes * index, nanos);
  return at;
}
