import { floorMod } from './integer.ts';

/** Milliseconds as a number up to precision 3, and nanoseconds as a bigint beyond. */
export type Timestamp = number | bigint;

export function millisOf(timestamp: Timestamp): number {
  if (typeof timestamp === 'number') return timestamp;
  const ms = Number(timestamp / 1_000_000n);
  return timestamp % 1_000_000n < 0n ? ms - 1 : ms;
}

/** The nanoseconds past the millisecond. */
export function nanosOfMilli(timestamp: Timestamp): number {
  return typeof timestamp === 'number' ? 0 : floorMod(Number(timestamp % 1_000_000n), 1_000_000);
}

export function nanosOfSecond(timestamp: Timestamp): number {
  return floorMod(millisOf(timestamp), 1000) * 1_000_000 + nanosOfMilli(timestamp);
}

/** Makes a value of the given precision, dropping finer digits. */
export function timestampOf(ms: number, nanos: number, precision: number): Timestamp {
  if (precision === 3) return ms;
  if (precision < 3) return ms - floorMod(ms, 10 ** (3 - precision));
  return BigInt(ms) * 1_000_000n + BigInt(nanos - (nanos % 10 ** (9 - precision)));
}

/** The timestamp moved to another millisecond, with its finer digits kept. */
export function withMillis(timestamp: Timestamp, ms: number): Timestamp {
  return typeof timestamp === 'number' ? ms : BigInt(ms) * 1_000_000n + BigInt(nanosOfMilli(timestamp));
}
