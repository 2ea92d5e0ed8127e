import { type DataType, decimalType } from './data-type.ts';
import { absExact, addExact, divideExact, integerOfDigits, multiplyExact, remainderExact } from './integer.ts';
import { precisionOf, scaleOf } from './kinds.ts';
import { type Integer, toInteger } from './value.ts';

// A DECIMAL is its unscaled Integer: 12.50 of scale 2 is 1250. The scale is in the type.

export const precisionMax = 38;

const powers: Integer[] = [];

export function powerOfTen(exponent: number): Integer {
  while (powers.length <= exponent) powers.push(toInteger(10n ** BigInt(powers.length)));
  return powers[exponent];
}

/** Divides, and rounds halves away from zero. */
export function divideRounded(a: Integer, b: Integer): Integer {
  const quotient = divideExact(a, b);
  if (multiplyExact(absExact(remainderExact(a, b)), 2) < absExact(b)) return quotient;
  return addExact(quotient, a < 0 === b < 0 ? 1 : -1);
}

/** Gives a value another scale, rounding halves away from zero. */
export function rescale(unscaled: Integer, fromScale: number, toScale: number): Integer {
  if (toScale === fromScale) return unscaled;
  if (toScale > fromScale) return multiplyExact(unscaled, powerOfTen(toScale - fromScale));
  return divideRounded(unscaled, powerOfTen(fromScale - toScale));
}

/** The value, or NULL if it has more digits than the precision. */
export function fitDecimal(unscaled: Integer, precision: number): Integer | null {
  if (precision > 15 && typeof unscaled === 'number') return unscaled;
  return absExact(unscaled) < powerOfTen(precision) ? unscaled : null;
}

/** The quotient at `scale`. The divisor is not zero. */
export function divideDecimal(a: Integer, aScale: number, b: Integer, bScale: number, scale: number): Integer {
  const shift = scale - aScale + bScale;
  if (shift >= 0) return divideRounded(multiplyExact(a, powerOfTen(shift)), b);
  return divideRounded(a, multiplyExact(b, powerOfTen(-shift)));
}

export function decimalToText(unscaled: Integer, scale: number): string {
  if (scale <= 0) return unscaled === 0 ? '0' : unscaled + '0'.repeat(-scale);
  const digits = String(absExact(unscaled)).padStart(scale + 1, '0');
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** As Java's BigDecimal prints itself: with an exponent when the scale is negative or the value is tiny. */
export function decimalToScientific(unscaled: Integer, scale: number): string {
  // With so few places, no value is tiny.
  if (scale >= 0 && scale <= 6) return decimalToText(unscaled, scale);
  const digits = String(absExact(unscaled));
  const exponent = digits.length - 1 - scale;
  if (scale >= 0 && exponent >= -6) return decimalToText(unscaled, scale);
  const mantissa = digits.length > 1 ? `${digits[0]}.${digits.slice(1)}` : digits;
  return `${unscaled < 0 ? '-' : ''}${mantissa}E${exponent > 0 ? '+' : ''}${exponent}`;
}

/** The shortest spelling, as Flink's formats write it: 100 is 1E+2. */
export function decimalToStripped(unscaled: Integer, scale: number): string {
  if (unscaled === 0) return '0';
  let [rest, restScale] = [unscaled, scale];
  while (remainderExact(rest, 10) === 0) {
    rest = divideExact(rest, 10);
    restScale--;
  }
  return decimalToScientific(rest, restScale);
}

export interface ExactNumber {
  readonly unscaled: Integer;
  readonly scale: number;
}

const numberPattern = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,9}))?$/;

/** Reads a number with all its digits. The scale is negative for 1e3. */
export function parseExact(text: string): ExactNumber | undefined {
  const match = numberPattern.exec(text);
  if (match === null) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  if (whole === '' && fraction === '') return undefined;
  return { unscaled: integerOfDigits(sign + whole + fraction), scale: fraction.length - Number(exponent) };
}

/** Rounds to the scale. Gives NULL for a number that is too large, and undefined for text that is no number. */
export function parseDecimal(text: string, precision: number, scale: number): Integer | null | undefined {
  const exact = parseExact(text);
  if (exact === undefined) return undefined;
  // These two keep an exponent such as 1e999999999 from being multiplied out.
  if (exact.unscaled === 0 || exact.scale - scale > text.length) return 0;
  if (scale - exact.scale > precision) return null;
  const dropped = exact.scale - scale;
  if (dropped > precisionMax) return fitDecimal(divideRounded(exact.unscaled, 10n ** BigInt(dropped)), precision);
  return fitDecimal(rescale(exact.unscaled, exact.scale, scale), precision);
}

export function decimalToDouble(unscaled: Integer, scale: number): number {
  // Both operands are exact here, so the one division rounds correctly.
  if (typeof unscaled === 'number' && scale <= 15) return unscaled / (powerOfTen(scale) as number);
  return Number(`${unscaled}e${-scale}`);
}

/** Rounds the double's shortest decimal spelling, as Java does. NULL if it is too large or not finite. */
export function doubleToDecimal(value: number, precision: number, scale: number): Integer | null {
  return parseDecimal(String(value), precision, scale) ?? null;
}

/** Past 38 digits, the fraction gives way to the whole part, but keeps up to six digits. */
function boundedType(precision: number, scale: number): DataType {
  if (precision <= precisionMax) return decimalType(precision, scale);
  return decimalType(precisionMax, Math.max(precisionMax - (precision - scale), Math.min(scale, 6)));
}

/** The type of an operation on two exact numbers, of which one is a DECIMAL. */
export function decimalResultType(operator: '+' | '-' | '*' | '/' | '%', a: DataType, b: DataType): DataType {
  const [aScale, bScale] = [scaleOf(a), scaleOf(b)];
  const [aWhole, bWhole] = [precisionOf(a) - aScale, precisionOf(b) - bScale];
  const scale = Math.max(aScale, bScale);
  switch (operator) {
    case '*':
      return boundedType(precisionOf(a) + precisionOf(b) + 1, aScale + bScale);
    case '/': {
      const quotientScale = Math.max(6, aScale + precisionOf(b) + 1);
      return boundedType(aWhole + bScale + quotientScale, quotientScale);
    }
    case '%':
      return scale === 0 ? b : boundedType(Math.min(aWhole, bWhole) + scale, scale);
    default:
      return boundedType(Math.max(aWhole, bWhole) + scale + 1, scale);
  }
}
