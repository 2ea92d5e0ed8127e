// Writes exact numbers as digits, with no string in between.
import type { ByteWriter } from '../../state/encoding/bytes.ts';
import type { DataType } from '../../types/data-type.ts';
import { isExact, scaleOf } from '../../types/kinds.ts';
import type { Printer } from '../../types/text.ts';
import type { ValueWriter } from '../column-writer.ts';

const MINUS = 45;
const DOT = 46;
const ZERO = 48;

/** Beyond this scale, a small decimal is written with an exponent. */
export const plainScaleMax = 6;
const lowDigits = 9;
const lowRange = 10 ** lowDigits;

/** For an integer under 2^31. */
function writeDigits(out: ByteWriter, value: number, countMin: number): void {
  let count = 1;
  for (let limit = 10; limit <= value; limit *= 10) count++;
  if (count < countMin) count = countMin;
  const bytes = out.room(count);
  const start = out.length;
  for (let at = start + count - 1, rest = value | 0; at >= start; at--) {
    const quotient = (rest / 10) | 0;
    bytes[at] = ZERO + rest - 10 * quotient;
    rest = quotient;
  }
  out.length = start + count;
}

/** For a safe integer that is not negative. */
function writeCount(out: ByteWriter, value: number): void {
  if (value < lowRange) {
    writeDigits(out, value, 1);
    return;
  }
  // The quotient of a safe integer is never rounded up to the next whole number.
  const high = Math.floor(value / lowRange);
  writeDigits(out, high, 1);
  writeDigits(out, value - high * lowRange, lowDigits);
}

/** How a decimal is spelt: with all its places, with no trailing zeros after the point, or with an exponent for any trailing zero. */
export type Zeros = 'kept' | 'trimmed' | 'stripped';

/** Writes what `print` gives, which is ASCII, for a value that is not NULL. */
export function numberWriter(type: DataType, print: Printer, zeros: Zeros): ValueWriter {
  const scale = scaleOf(type);
  if (!isExact(type) || scale > plainScaleMax) return (out, value) => out.latin1(print(value));
  const unit = 10 ** scale;
  const takesExponent = zeros === 'stripped' && type.kind === 'DECIMAL';
  return (out, value) => {
    if (typeof value !== 'number') return out.latin1(print(value));
    const size = Math.abs(value);
    const whole = Math.floor(size / unit);
    let [fraction, places] = [(size - whole * unit) | 0, scale];
    if (takesExponent && fraction === 0 && whole % 10 === 0) return out.latin1(print(value));
    for (; zeros !== 'kept' && places > 0 && fraction % 10 === 0; places--) fraction = (fraction / 10) | 0;
    if (value < 0) out.byte(MINUS);
    writeCount(out, whole);
    if (places === 0) return;
    out.byte(DOT);
    writeDigits(out, fraction, places);
  };
}
