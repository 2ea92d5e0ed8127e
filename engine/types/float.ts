function javaSpelling(value: number): string {
  const size = Math.abs(value);
  if (size >= 1e-3 && size < 1e7) return Number.isInteger(value) ? `${value}.0` : String(value);
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  if (!Number.isFinite(value)) return String(value);
  const [mantissa, exponent] = value.toExponential().split('e');
  return `${mantissa}${mantissa.includes('.') ? '' : '.0'}E${Number(exponent)}`;
}

/** Java's spelling: 1.0, 1.0E7, -0.0. */
export function doubleToText(value: number): string {
  if (Math.abs(value) === Number.MIN_VALUE) return value < 0 ? '-4.9E-324' : '4.9E-324';
  return javaSpelling(value);
}

const powersOfTen = Array.from({ length: 13 }, (_, exponent) => Number(`1e${exponent}`));

/** A float rounded to so many digits. At the usual sizes, scaling it loses nothing that decides the rounding. */
function roundedFloat(value: number, digits: number): number {
  const size = Math.abs(value);
  if (!(size >= 1e-3 && size < 1e9) || Math.fround(size) !== size) return Number(value.toPrecision(digits));
  let places = digits + 2;
  for (let next = 1; 1000 * size >= powersOfTen[next]; next++) places--;
  const unit = powersOfTen[Math.abs(places)];
  return Math.sign(value) * (places < 0 ? Math.round(size / unit) * unit : Math.round(size * unit) / unit);
}

/** The double with the fewest digits that rounds to this float. */
export function shortestFloat(value: number): number {
  if (value === 0 || !Number.isFinite(value)) return value;
  for (let digits = 2; digits < 9; digits++) {
    const candidate = roundedFloat(value, digits);
    // Java 17 does not take a spelling that lies exactly halfway between two floats.
    const mirrored = 2 * candidate - value;
    if (candidate === value || (Math.fround(candidate) === value && Math.fround(mirrored) !== mirrored))
      return candidate;
  }
  return roundedFloat(value, 9);
}

export function floatToText(value: number): string {
  return javaSpelling(shortestFloat(value));
}

const doublePattern = /^([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)[dDfF]?$|^([+-]?(?:NaN|Infinity))$/;

/** Reads what Java's Double.parseDouble reads, except hexadecimal. */
export function parseDouble(text: string): number | undefined {
  const match = doublePattern.exec(text.trim());
  return match === null ? undefined : Number(match[1] ?? match[2]);
}
