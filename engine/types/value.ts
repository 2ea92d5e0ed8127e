/**
 * A SQL value. Each has one canonical form, so equal scalars are `===` and serve as Map keys.
 *
 * | Type                             | Held as                                                            |
 * |----------------------------------|--------------------------------------------------------------------|
 * | TINYINT to INT, FLOAT, DOUBLE    | number (a FLOAT is rounded to 32 bits)                             |
 * | BIGINT, DECIMAL (unscaled)       | `Integer`                                                          |
 * | CHAR, VARCHAR, SYMBOL            | string                                                             |
 * | BINARY, VARBINARY                | Uint8Array                                                         |
 * | DATE, TIME                       | number: days since 1970, milliseconds since midnight               |
 * | TIMESTAMP and _LTZ, precision ≤3 | number: milliseconds since 1970 (a TIMESTAMP's wall clock as UTC)  |
 * | TIMESTAMP and _LTZ, precision >3 | bigint: nanoseconds since 1970                                     |
 * | intervals                        | number: months or milliseconds                                     |
 * | ARRAY, ROW                       | array                                                              |
 * | MAP, MULTISET                    | Map; a MULTISET maps each element to its count                     |
 */
export type Value = null | boolean | number | bigint | string | Uint8Array | Row | ReadonlyMap<Value, Value>;

/** Rows are shared between operators and kept in state, so nothing changes one after it is emitted. */
export type Row = readonly Value[];

/** A number while it is a safe integer, and a bigint only beyond. */
export type Integer = number | bigint;

/** The values of a row's key columns, folded into one scalar. Rows with equal key columns have the same key. */
export type Key = null | boolean | number | bigint | string;

const safeMax = BigInt(Number.MAX_SAFE_INTEGER);

export function toInteger(value: bigint): Integer {
  return value <= safeMax && value >= -safeMax ? Number(value) : value;
}

/** The watermark that ends bounded input. A timer set for it fires when all rows have been seen. */
export const endOfTime = Number.MAX_SAFE_INTEGER;

/** The watermark before the first one. */
export const startOfTime = Number.MIN_SAFE_INTEGER;
