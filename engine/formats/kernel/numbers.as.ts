// Reads the usual spellings of numbers into a slot. `failed` never means that the input is bad, only that it is unusual.

import { byteAt, DOT, digitCount, failed, isDigit, MINUS, passNumber, ZERO } from '../../support/json-tokens.as';
import { exactExponentMax, powerOfTen, productError } from './doubles.as';
import { floatScale } from './layout';

/** A double holds every integer of this many digits. */
const exactDigitsMax = 15;

/** Of the last number that `readNumber` or `readLongDouble` read. */
export let hadPoint = false;

/** One to eight digits. Neighbours merge into pairs, pairs into fours and those into one, with no branch. */
function fewDigits(at: usize, count: i32): i32 {
  let word = (load<u64>(at) << (64 - 8 * count)) & (u64(0x0f0f0f0f) * 0x100000001);
  word = ((word * (10 * 0x100 + 1)) >> 8) & (u64(0x00ff00ff) * 0x100000001);
  word = ((word * (100 * 0x10000 + 1)) >> 16) & (u64(0x0000ffff) * 0x100000001);
  return i32((word * (10_000 * u64(0x100000000) + 1)) >> 32);
}

function digitsValue(at: usize, count: i32): f64 {
  if (count <= 8) return f64(fewDigits(at, count));
  return f64(fewDigits(at, count - 8)) * 1e8 + f64(fewDigits(at + count - 8, 8));
}

/** The commonest number: whole, not negative, and of up to eight digits. */
export function readCount(start: usize, slot: usize, digitsMax: i32): usize {
  const count = digitCount(start);
  if (u32(count - 1) >= u32(digitsMax)) return failed;
  if (byteAt(start) === ZERO && count > 1) return failed;
  store<f64>(slot, f64(fewDigits(start, count)));
  const end = start + count;
  return byteAt(end) === DOT || (byteAt(end) | 32) === 101 ? failed : end;
}

/**
 * A short number with no exponent. With a `scale` below zero it is a double or a float, and otherwise it is multiplied by that
 * power of ten, and must come out whole and within the limit.
 */
export function readNumber(start: usize, slot: usize, scale: i32, limit: f64): usize {
  const sign = i32(byteAt(start) === MINUS);
  const whole = digitCount(start + sign);
  if (u32(whole - 1) >= u32(exactDigitsMax) || (byteAt(start + sign) === ZERO && whole > 1)) return failed;
  let value = digitsValue(start + sign, whole);
  let at = start + sign + whole;
  let fraction = 0;
  hadPoint = byteAt(at) === DOT;
  if (hadPoint) {
    fraction = digitCount(at + 1);
    if (fraction === 0 || whole + fraction > exactDigitsMax) return failed;
    value = value * powerOfTen(fraction) + digitsValue(at + 1, fraction);
    at += 1 + fraction;
  }
  if ((byteAt(at) | 32) === 101) return failed;
  if (scale < 0) {
    // Both operands are exact, so the one division rounds correctly.
    value = (value / powerOfTen(fraction)) * f64(1 - 2 * sign);
    store<f64>(slot, scale === floatScale ? f64(f32(value)) : value);
    return at;
  }
  if (u32(scale - fraction) > u32(exactDigitsMax)) return failed;
  value *= powerOfTen(scale - fraction);
  // Adding zero makes one of the two zeros.
  store<f64>(slot, value * f64(1 - 2 * sign) + 0);
  return value <= limit ? at : failed;
}

/** The double nearest to `digits / 10^places`, or NaN where that is too near the middle between two to tell. */
function nearestDouble(digits: u64, places: i32): f64 {
  const high = f64(digits);
  const low = f64(i64(digits - u64(high)));
  if (abs(places) > exactExponentMax) return f64.NaN;
  if (places < 0) return low === 0 ? high * powerOfTen(-places) : f64.NaN;
  const unit = powerOfTen(places);
  const quotient = high / unit;
  // The remainder of the division is exact, so the correction is off by far less than this margin.
  const correction = (high - quotient * unit - productError(quotient, unit) + low) / unit;
  const value = quotient + correction * (1 + 1e-12);
  return value === quotient + correction * (1 - 1e-12) ? value : f64.NaN;
}

/** A double or float of up to 19 digits, or with an exponent, as programs print them. */
export function readLongDouble(start: usize, slot: usize, scale: i32): usize {
  const end = passNumber(start);
  if (end === failed) return failed;
  const isNegative = byteAt(start) === MINUS;
  let at = start + usize(isNegative);
  let digits: u64 = 0;
  let point: usize = 0;
  for (; at < end && (byteAt(at) | 32) !== 101; at++) {
    if (byteAt(at) === DOT) point = at;
    else if (digits >= u64(1_000_000_000) * 1_000_000_000) return failed;
    else digits = 10 * digits + u64(byteAt(at) - ZERO);
  }
  hadPoint = point !== 0;
  let places = hadPoint ? i32(at - point) - 1 : 0;
  if (at < end) {
    const first = at + (isDigit(byteAt(at + 1)) ? 1 : 2);
    if (end - first > 3) return failed;
    places += (byteAt(at + 1) === MINUS ? 1 : -1) * fewDigits(first, i32(end - first));
  }
  const size = nearestDouble(digits, places);
  const value = scale === floatScale ? f64(f32(size)) : size;
  store<f64>(slot, isNegative ? -value : value);
  return F64.isFinite(value) ? end : failed;
}
