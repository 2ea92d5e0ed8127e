// Reads the usual spellings of dates and timestamps, in their quotes, into a cell.
import { dayNumber } from './host.as';
import { Key } from './keys.as';
import { byteAt, COLON, DOT, failed, isDigit, MINUS, QUOTE, ZERO } from './tokens.as';

const ZULU = 90;
const nanosOffset = 12;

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

export function readDate(start: usize, cell: usize): usize {
  if (byteAt(start) !== QUOTE || byteAt(start + 11) !== QUOTE) return failed;
  const days = daysAt(start + 1);
  store<f64>(cell, days);
  return F64.isNaN(days) ? failed : start + 12;
}

/** Reads a timestamp as far as its minute, which the key keeps, since events come many to a minute. */
function learnMinute(at: usize, key: Key): bool {
  const hour = twoDigits(at + 11);
  const minute = twoDigits(at + 14);
  if (byteAt(at + 10) !== 32 && byteAt(at + 10) !== 84) return false;
  if (hour > 23 || minute > 59 || byteAt(at + 13) !== COLON) return false;
  const days = daysAt(at);
  if (F64.isNaN(days)) return false;
  key.lastMinute = v128.load(at);
  key.lastMinuteMs = days * 86_400_000 + f64((hour * 60 + minute) * 60_000);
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
export function readTimestamp(start: usize, cell: usize, key: Key, isInstant: bool): usize {
  if (byteAt(start) !== QUOTE) return failed;
  if (v128.any_true(v128.xor(v128.load(start + 1), key.lastMinute)) && !learnMinute(start + 1, key)) return failed;
  store<i32>(cell, 0, nanosOffset);
  const usualMs = usualMsAt(start + 17);
  if (usualMs >= 0) {
    store<f64>(cell, key.lastMinuteMs + f64(usualMs));
    if (isInstant) {
      if (load<u16>(start + 24) === ((QUOTE << 8) | ZULU)) return start + 26;
    } else if (byteAt(start + 24) === QUOTE) {
      return start + 25;
    }
  }
  const second = twoDigits(start + 18);
  if (second > 59 || byteAt(start + 17) !== COLON) return failed;
  let ms = second * 1000;
  let at = start + 20;
  if (byteAt(at) === DOT) {
    if (!isDigit(byteAt(++at))) return failed;
    ms += 100 * (byteAt(at++) - ZERO);
    if (isDigit(byteAt(at))) ms += 10 * (byteAt(at++) - ZERO);
    if (isDigit(byteAt(at))) ms += byteAt(at++) - ZERO;
    let nanos = 0;
    for (let unit = 100_000; unit > 0 && isDigit(byteAt(at)); unit /= 10) nanos += unit * (byteAt(at++) - ZERO);
    store<i32>(cell, nanos, nanosOffset);
  }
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
  store<f64>(cell, key.lastMinuteMs + f64(ms));
  return byteAt(at) === QUOTE ? at + 1 : failed;
}
