// Values as HBase's `Bytes` class spells them, which is how Flink stores them.
import { isUtf8 } from 'node:buffer';
import { isPlausibleMs, readUnscaled, writeUnscaled } from '../../formats/typed/encodings.ts';
import { cannotHold, exactFit, type FitContext } from '../../formats/typed/fit.ts';
import { bufferOf, ownBytes } from '../../support/bytes.ts';
import { invariant } from '../../support/errors.ts';
import { dayMs } from '../../types/calendar.ts';
import type { DataType, Field, TypeKind } from '../../types/data-type.ts';
import { isBinary, isString } from '../../types/kinds.ts';
import { type Integer, toInteger, type Value } from '../../types/value.ts';

interface FixedWidth {
  readonly size: number;
  read(bytes: Buffer): Value;
  write(bytes: Buffer, value: Value): void;
  isInRange?(value: Integer): boolean;
}

const scaleBytes = 4;

const integer = (size: number): FixedWidth => ({
  size,
  read: (bytes) => bytes.readIntBE(0, size),
  write: (bytes, value) => bytes.writeIntBE(value as number, 0, size),
});

const long: FixedWidth = {
  size: 8,
  read: (bytes) => toInteger(bytes.readBigInt64BE()),
  write: (bytes, value) => bytes.writeBigInt64BE(BigInt(value as Integer)),
};

const fixedWidths: Partial<Record<TypeKind, FixedWidth>> = {
  BOOLEAN: { size: 1, read: ([byte]) => byte !== 0, write: (bytes, value) => bytes.fill(value ? 0xff : 0) },
  TINYINT: integer(1),
  SMALLINT: integer(2),
  INT: integer(4),
  BIGINT: long,
  FLOAT: {
    size: 4,
    read: (bytes) => bytes.readFloatBE(),
    write: (bytes, value) => bytes.writeFloatBE(value as number),
  },
  DOUBLE: {
    size: 8,
    read: (bytes) => bytes.readDoubleBE(),
    write: (bytes, value) => bytes.writeDoubleBE(value as number),
  },
  DATE: { ...integer(4), isInRange: (days) => isPlausibleMs(Number(days) * dayMs) },
  TIME: { ...integer(4), isInRange: (ms) => ms >= 0 && ms < dayMs },
  TIMESTAMP: { ...long, isInRange: isPlausibleMs },
  TIMESTAMP_LTZ: { ...long, isInRange: isPlausibleMs },
  INTERVAL_MONTHS: integer(4),
  INTERVAL_MILLIS: { ...long, isInRange: Number.isSafeInteger },
};

function fixedWidthOf({ kind }: DataType): FixedWidth {
  const found = fixedWidths[kind];
  invariant(found, `a cell can hold ${kind}`);
  return found;
}

/** As HBase's shell shows bytes. */
export function printable(bytes: Uint8Array): string {
  const text = bufferOf(bytes.subarray(0, 100)).toString('latin1');
  const escaped = (byte: string) => `\\x${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return text.replace(/[^ -[\]-~]/g, escaped) + (bytes.length > 100 ? '…' : '');
}

/** For a value that is not NULL. */
export function valueWriter(type: DataType): (value: Value) => Buffer {
  if (isString(type)) return (text) => Buffer.from(text as string);
  if (isBinary(type)) return (bytes) => bufferOf(bytes as Uint8Array);
  if (type.kind === 'DECIMAL') {
    const scale = Buffer.alloc(scaleBytes);
    scale.writeInt32BE(type.scale);
    return (unscaled) => Buffer.concat([scale, writeUnscaled(unscaled as Integer)]);
  }
  const { size, write } = fixedWidthOf(type);
  return (value) => {
    const bytes = Buffer.allocUnsafe(size);
    write(bytes, value);
    return bytes;
  };
}

/** Flink reads the start of a cell that is too long, which gives another number. Here that is an error. */
export function valueReader(column: Field, context: FitContext): (bytes: Buffer) => Value {
  const { type } = column;
  const misfit = (bytes: Buffer, why: string) =>
    cannotHold(
      column,
      `'${printable(bytes)}', ${why}`,
      "Declare the type that it was written with. HBase's shell writes STRING, and BYTES holds any cell.",
    );
  if (isBinary(type)) return ownBytes;
  if (isString(type)) {
    return (bytes) => {
      if (isUtf8(bytes)) return bytes.toString();
      throw misfit(bytes, 'since that is not UTF-8');
    };
  }
  if (type.kind === 'DECIMAL') {
    const toColumn = exactFit(column, context);
    return (bytes) => {
      if (bytes.length <= scaleBytes || Math.abs(bytes.readInt32BE()) > 1000)
        throw misfit(bytes, 'since that is no scale and digits');
      return toColumn(readUnscaled(bytes.subarray(scaleBytes)), bytes.readInt32BE());
    };
  }
  const { size, read, isInRange } = fixedWidthOf(type);
  return (bytes) => {
    if (bytes.length !== size) throw misfit(bytes, `since it takes ${size} bytes and not ${bytes.length}`);
    const value = read(bytes);
    if (isInRange?.(value as Integer) === false) throw misfit(bytes, `since ${value} is out of its range`);
    return value;
  };
}

/** NULL is an empty cell. A text may be empty itself, so its NULL is a literal. */
export function nullBytesOf(type: DataType, nullString: string): Buffer {
  return Buffer.from(isString(type) ? nullString : '');
}
