// Exact arithmetic with doubles, for reading and printing all their digits.

/** A double holds every power of ten up to this one. */
export const exactExponentMax = 22;
const powersOfTen = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20,
  1e21, 1e22,
]);

export function powerOfTen(exponent: i32): f64 {
  return load<f64>(powersOfTen + 8 * exponent);
}

/** The first 26 bits, so that the product of two such halves is exact. */
function highHalf(value: f64): f64 {
  const spread = value * 134_217_729;
  return spread - (spread - value);
}

/** What `a * b` loses by its rounding, exactly. This is Dekker's method. */
export function productError(a: f64, b: f64): f64 {
  const aHigh = highHalf(a);
  const bHigh = highHalf(b);
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}
