// Prints the usual numbers, dates and timestamps. Each function needs room for 48 bytes, and gives the address after
// what it wrote, or `failed` for a value that it leaves to the caller.
import { powerOfTen, productError } from './doubles.as';

export const failed: usize = 0;

const MINUS = 45;
const DOT = 46;
const COLON = 58;
const zeros = u64(0x30303030) * 0x100000001;

/** The eight digits of a number under 10^8, a byte each, in the order of memory. Halves split into pairs, and those into digits. */
function eightDigits(value: u32): u64 {
  const fours = u64(value / 10_000) | (u64(value % 10_000) << 32);
  const highPairs = ((fours * 10_486) >> 20) & (u64(0x7f) * 0x100000001);
  const pairs = highPairs | ((fours - 100 * highPairs) << 16);
  const tens = ((pairs * 103) >> 10) & (u64(0x000f000f) * 0x100000001);
  return tens | ((pairs - 10 * tens) << 8);
}

/** The last `count` digits of a number under 10^8. */
function putPadded(to: usize, value: u32, count: i32): usize {
  store<u64>(to, (eightDigits(value) | zeros) >> (64 - 8 * count));
  return to + count;
}

function putShort(to: usize, value: u32): usize {
  const digits = eightDigits(value);
  const skipped = min(7, i32(ctz(digits)) >> 3);
  store<u64>(to, (digits | zeros) >> (8 * skipped));
  return to + 8 - skipped;
}

/** For a safe integer that is not negative. Its quotient is never rounded up to the next whole number. */
function putCount(to: usize, value: f64): usize {
  if (value < 1e8) return putShort(to, u32(value));
  const high = floor(value / 1e8);
  return putPadded(putShort(to, u32(high)), u32(value - high * 1e8), 8);
}

/** A point and `scale` digits, less the zeros at the end that `placesMin` allows to drop. With no digit left there is no point. */
function putFraction(to: usize, fraction: u32, scale: i32, placesMin: i32): usize {
  const digits = eightDigits(fraction) >> (64 - 8 * scale);
  const places = max(placesMin, 8 - (i32(clz(digits)) >> 3));
  store<u8>(to, DOT);
  store<u64>(to + 1, digits | zeros);
  return places === 0 ? to : to + 1 + places;
}

export function putInteger(to: usize, value: f64): usize {
  store<u8>(to, MINUS);
  return putCount(to + usize(value < 0), abs(value));
}

/** The scale is at most eight. Where all of a value's places may go, one that then ends in zero is left for its exponent. */
export function putDecimal(to: usize, unscaled: f64, scale: i32, placesMin: i32, takesExponent: bool): usize {
  const unit = powerOfTen(scale);
  const whole = floor(abs(unscaled) / unit);
  const fraction = u32(abs(unscaled) - whole * unit);
  if (takesExponent && fraction === 0 && whole > 0 && floor(whole / 10) * 10 === whole) return failed;
  store<u8>(to, MINUS);
  const end = putCount(to + usize(unscaled < 0), whole);
  return scale === 0 ? end : putFraction(end, fraction, scale, placesMin);
}

/**
 * Of the whole numbers that stand for this double once it is scaled to 17 digits, the one with most zeros at its end, and
 * of several the nearest. It is 0 where the choice is too close to tell.
 */
function shortestDigits(size: f64, scale: f64): u64 {
  const error = productError(size, scale);
  const digits = u64(size * scale) + u64(i64(nearest(error)));
  const excess = error - nearest(error);
  // Half the gap to the next double. Below a power of two the gap is smaller, but those have few digits.
  const reach = reinterpret<f64>(((reinterpret<u64>(size) >> 52) - 53) << 52) * scale;
  const lastTwo = u32(digits % 100);
  for (let unit: u32 = 100; unit > 0; unit /= 10) {
    const above = f64(lastTwo % unit) + excess;
    const distance = min(abs(above), f64(unit) - above);
    if (distance > reach + 1e-9) continue;
    if (distance > min(reach, f64(unit) / 2) - 1e-9) return 0;
    return digits - (lastTwo % unit) + (2 * above > f64(unit) ? unit : 0);
  }
  return 0;
}

/** For one that has a fraction, and no exponent. */
function putLongDouble(start: usize, value: f64): usize {
  const size = abs(value);
  let places = 10;
  while (size * powerOfTen(places) < 1e16) places++;
  const digits = shortestDigits(size, powerOfTen(places));
  if (digits === 0) return failed;
  const fraction = digits - u64(size) * u64(powerOfTen(places));
  const high = fraction / 100_000_000;
  store<u8>(start, MINUS);
  let to = putShort(start + usize(value < 0), u32(size));
  store<u8>(to++, DOT);
  if (places > 16) to = putPadded(to, u32(high / 100_000_000), places - 16);
  to = putPadded(to, u32(high % 100_000_000), min(8, places - 8));
  to = putPadded(to, u32(fraction - high * 100_000_000), 8);
  while (load<u8>(to - 1) === 48) to--;
  return to;
}

/** One with no exponent, in the fewest digits. No two spellings of up to 15 digits give the same double. */
export function putDouble(to: usize, value: f64): usize {
  if (!(abs(value) >= 1e-3 && abs(value) < 1e7) && reinterpret<u64>(value) !== 0) return failed;
  const unscaled = nearest(value * 1e8);
  return unscaled / 1e8 === value ? putDecimal(to, unscaled, 8, 1, false) : putLongDouble(to, value);
}

/** For the years 1 to 9999. It counts in eras of 400 years, which start in March. */
export function putDate(to: usize, days: f64): usize {
  if (days < -719_162 || days > 2_932_896) return failed;
  const sinceYearZero = u32(days + 719_468);
  const dayOfEra = sinceYearZero % 146_097;
  const yearOfEra = (dayOfEra - dayOfEra / 1460 + dayOfEra / 36_524 - dayOfEra / 146_096) / 365;
  const dayOfYear = dayOfEra - (365 * yearOfEra + yearOfEra / 4 - yearOfEra / 100);
  const sinceMarch = (5 * dayOfYear + 2) / 153;
  const year = 400 * (sinceYearZero / 146_097) + yearOfEra + u32(sinceMarch >= 10);
  const month = sinceMarch < 10 ? sinceMarch + 3 : sinceMarch - 9;
  const day = dayOfYear - (153 * sinceMarch + 2) / 5 + 1;
  putPadded(putPadded(to, year, 4), 1000 * month + day, 6);
  store<u8>(to + 4, MINUS);
  store<u8>(to + 7, MINUS);
  return to + 10;
}

export function putTimestamp(to: usize, ms: f64, nanos: u32, separator: i32): usize {
  const days = floor(ms / 86_400_000);
  if (putDate(to, days) === failed) return failed;
  const ofDay = u32(ms - days * 86_400_000);
  const seconds = ofDay / 1000;
  store<u8>(to + 10, separator);
  putPadded(to + 11, 1_000_000 * (seconds / 3600) + 1000 * ((seconds / 60) % 60) + (seconds % 60), 8);
  store<u8>(to + 13, COLON);
  store<u8>(to + 16, COLON);
  const end = putFraction(to + 19, 100_000 * (ofDay % 1000) + nanos / 10, 8, nanos % 10 === 0 ? 0 : 8);
  return nanos % 10 === 0 ? end : putPadded(end, nanos % 10, 1);
}
