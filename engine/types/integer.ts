import { type Integer, toInteger } from './value.ts';

// Each function takes the fast road while operands and result are safe integers. `+ 0` turns -0 into 0.

const safeMax = Number.MAX_SAFE_INTEGER;

export const bigintMin = -(2n ** 63n);
export const bigintMax = 2n ** 63n - 1n;

export function addExact(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number') {
    const sum = a + b;
    if (sum <= safeMax && sum >= -safeMax) return sum;
  }
  return toInteger(BigInt(a) + BigInt(b));
}

export function subtractExact(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number') {
    const difference = a - b;
    if (difference <= safeMax && difference >= -safeMax) return difference;
  }
  return toInteger(BigInt(a) - BigInt(b));
}

export function multiplyExact(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number') {
    const product = a * b;
    if (product <= safeMax && product >= -safeMax) return product + 0;
  }
  return toInteger(BigInt(a) * BigInt(b));
}

/** Rounds towards zero. The divisor is not zero. */
export function divideExact(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number') return (a - (a % b)) / b + 0;
  return toInteger(BigInt(a) / BigInt(b));
}

/** Has the sign of the dividend. The divisor is not zero. */
export function remainderExact(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number') return (a % b) + 0;
  return toInteger(BigInt(a) % BigInt(b));
}

export function negateExact(a: Integer): Integer {
  return typeof a === 'number' ? 0 - a : -a;
}

export function absExact(a: Integer): Integer {
  return a < 0 ? negateExact(a) : a;
}

/** Keeps the low 64 bits, as Java's long does. */
export function wrapBigint(value: Integer): Integer {
  return typeof value === 'number' ? value : toInteger(BigInt.asIntN(64, value));
}

/** Keeps the low 32 bits, as Java's int does. */
export function wrapInt(value: Integer): number {
  return typeof value === 'number' ? value | 0 : Number(BigInt.asIntN(32, value));
}

export function addBigint(a: Integer, b: Integer): Integer {
  return wrapBigint(addExact(a, b));
}

export function subtractBigint(a: Integer, b: Integer): Integer {
  return wrapBigint(subtractExact(a, b));
}

export function multiplyBigint(a: Integer, b: Integer): Integer {
  return wrapBigint(multiplyExact(a, b));
}

export function divideBigint(a: Integer, b: Integer): Integer {
  return wrapBigint(divideExact(a, b));
}

/** The function that wraps an integer at the width of a type. */
export function wrapperOf(kind: string): (value: Integer) => Integer {
  if (kind === 'TINYINT') return (value) => (wrapInt(value) << 24) >> 24;
  if (kind === 'SMALLINT') return (value) => (wrapInt(value) << 16) >> 16;
  return kind === 'INT' ? wrapInt : wrapBigint;
}

/** Java's cast of a double to long: towards zero, saturating, and 0 for NaN. */
export function doubleToBigint(value: number): Integer {
  if (Number.isNaN(value)) return 0;
  if (Math.abs(value) <= safeMax) return Math.trunc(value) + 0;
  if (Math.abs(value) >= 2 ** 63) return value > 0 ? bigintMax : bigintMin;
  return BigInt(value);
}

/** Java's cast of a double to int. */
export function doubleToInt(value: number): number {
  return Math.max(-2147483648, Math.min(2147483647, value)) | 0;
}

/** Whether a text is one or more digits, and nothing else. */
export function isDigits(text: string): boolean {
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) < 48 || text.charCodeAt(i) > 57) return false;
  return text.length > 0;
}

/** Reads digits with an optional sign. */
export function integerOfDigits(digits: string): Integer {
  if (digits.length >= 16) return toInteger(BigInt(digits));
  // `Number` would call into the runtime for a string that it has not met before.
  const first = digits.charCodeAt(0);
  let size = 0;
  for (let i = first < 48 ? 1 : 0; i < digits.length; i++) size = 10 * size + digits.charCodeAt(i) - 48;
  return first === 45 ? 0 - size : size;
}

export function floorMod(value: number, divisor: number): number {
  return value - Math.floor(value / divisor) * divisor;
}
