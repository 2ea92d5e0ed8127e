// What Avro, Parquet and Kafka Connect encode alike.
import { bytesToHex } from '../../support/bytes.ts';
import { DATE, type DataType, STRING, timestampType } from '../../types/data-type.ts';
import { precisionMax } from '../../types/decimal.ts';
import { precisionOf } from '../../types/kinds.ts';
import { type Integer, toInteger } from '../../types/value.ts';

/** A decimal's digits, from big-endian two's complement. */
export function readUnscaled(bytes: Uint8Array): Integer {
  let value = bytes.length > 0 ? (bytes[0] << 24) >> 24 : 0;
  for (let i = 1; i < bytes.length; i++) value = 256 * value + bytes[i];
  // Below this, no step was rounded.
  if (Math.abs(value) < 2 ** 52) return value;
  return toInteger(BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytesToHex(bytes)}`)));
}

/** In the fewest bytes, unless a size is given. */
export function writeUnscaled(value: Integer, sizeMin = 1): Buffer {
  let size = sizeMin;
  if (typeof value === 'number') {
    for (let limit = 128, needed = 1; value >= limit || value < -limit; limit *= 256) size = Math.max(size, ++needed);
    const bytes = Buffer.allocUnsafe(size);
    for (let i = size - 1, rest = value; i >= 0; i--, rest = Math.floor(rest / 256)) bytes[i] = rest & 255;
    return bytes;
  }
  while (BigInt.asIntN(8 * size, BigInt(value)) !== BigInt(value)) size++;
  const digits = BigInt.asUintN(8 * size, BigInt(value)).toString(16);
  return Buffer.from(digits.padStart(2 * size, '0'), 'hex');
}

export function uuidText(bytes: Uint8Array): string {
  return bytesToHex(bytes).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function timeType(precision: number): DataType {
  return { kind: 'TIME', precision, nullable: true };
}

/** The nearest type that a column can have. */
export function declarable(stored: DataType): DataType {
  return stored.kind === 'TIME' ? timeType(3) : precisionOf(stored) > precisionMax ? STRING : stored;
}

/** What an integer counts, by the name that Debezium or Kafka Connect gives its schema. */
export const connectTimeTypes: ReadonlyMap<unknown, DataType> = new Map([
  ['io.debezium.time.Date', DATE],
  ['io.debezium.time.Time', timeType(3)],
  ['io.debezium.time.MicroTime', timeType(6)],
  ['io.debezium.time.NanoTime', timeType(9)],
  ['io.debezium.time.Timestamp', timestampType(3)],
  ['io.debezium.time.MicroTimestamp', timestampType(6)],
  ['io.debezium.time.NanoTimestamp', timestampType(9)],
  ['org.apache.kafka.connect.data.Date', DATE],
  ['org.apache.kafka.connect.data.Time', timeType(3)],
  ['org.apache.kafka.connect.data.Timestamp', timestampType(3)],
]);

export const connectDecimal = 'org.apache.kafka.connect.data.Decimal';
/** A record of a `scale`, and of a `value` in bytes. */
export const variableScaleDecimal = 'io.debezium.data.VariableScaleDecimal';

/** Whether a count of milliseconds from 1970 falls in the years 0 to 9999. */
export function isPlausibleMs(ms: Integer): boolean {
  return ms >= -62_167_219_200_000 && ms < 253_402_300_800_000;
}
