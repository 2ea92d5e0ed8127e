// From a table's values to the library's, for a schema of the same shape.
import { bufferOf } from '../../support/bytes.ts';
import { FreshetError, messageOf } from '../../support/errors.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import { decimalToText, rescale } from '../../types/decimal.ts';
import { isBinary, isTimestamp, precisionOf, scaleOf } from '../../types/kinds.ts';
import { millisOf, nanosOfMilli, type Timestamp } from '../../types/timestamp.ts';
import type { Integer, Row, Value } from '../../types/value.ts';
import { writeUnscaled } from '../typed/encodings.ts';
import { logicalTypeOf } from './scalars.ts';
import { compileType } from './schema.ts';
import { type AvroType, branchesOf, keyOfName } from './types.ts';

type Writer = (value: Value) => unknown;

export function keyOf(key: Value): string {
  if (key !== null) return key as string;
  throw new FreshetError('A map has a NULL key, which Avro cannot hold.', { hint: 'Give it a name with COALESCE.' });
}

function decimalWriter(ownScale: number, scale: number, size?: number): Writer {
  return (value) => {
    const unscaled = rescale(value as Integer, ownScale, scale);
    if (rescale(unscaled, scale, ownScale) === value) return writeUnscaled(unscaled, size);
    throw new FreshetError(`The schema's decimal cannot hold ${decimalToText(value as Integer, ownScale)}.`, {
      hint: `Give the column the schema's scale, which is ${scale}.`,
    });
  };
}

function timestampWriter(digits: number): Writer {
  if (digits === 3) return millisOf as Writer;
  const nanosEach = 10n ** BigInt(9 - digits);
  return (value) => {
    const time = value as Timestamp;
    const count = BigInt(millisOf(time)) * (1_000_000n / nanosEach) + BigInt(nanosOfMilli(time)) / nanosEach;
    if (BigInt.asIntN(64, count) === count) return count;
    throw new FreshetError('A timestamp is too far from 1970 to be counted in nanoseconds.', {
      hint: 'Declare a precision of at most 6.',
    });
  };
}

export function scalarWriter(avro: AvroType, type: DataType): Writer {
  const logical = logicalTypeOf(avro);
  const digits = logical ? precisionOf(logical) : 3;
  if (type.kind === 'DECIMAL') return decimalWriter(type.scale, scaleOf(logical ?? type), avro.definition.size);
  if (isBinary(type)) return bufferOf as Writer;
  if (isTimestamp(type)) return timestampWriter(Math.max(3, digits));
  if (type.kind === 'TIME') return (ms) => (ms as number) * 10 ** (Math.max(3, digits) - 3);
  const keys = new Map<Value, string>(avro.definition.symbols?.map((symbol, i) => [symbol, keyOfName(symbol, i)]));
  return keys.size > 0 ? (symbol) => keys.get(symbol) ?? symbol : (value) => value;
}

/** A union's first branch that is not null takes the values. */
function valueWriter(avro: AvroType, type: DataType): Writer {
  const { kind, parts, fields } = avro;
  if (kind === 'union') {
    const [branch = parts[0]] = branchesOf(avro);
    const write = valueWriter(branch, type);
    return (value) => (value === null ? null : { [branch.key]: write(value) });
  }
  if (kind === 'array' && type.kind === 'ARRAY') {
    const write = valueWriter(parts[0], type.element);
    return (array) => (array as Row).map((element) => write(element));
  }
  if (kind === 'map') {
    const write = valueWriter(parts[0], type.kind === 'MAP' ? type.value : INT);
    return (map) =>
      Object.fromEntries(Array.from(map as ReadonlyMap<Value, Value>, ([key, value]) => [keyOf(key), write(value)]));
  }
  if (kind === 'record' && type.kind === 'ROW') {
    const writers = fields.map((field, i) => valueWriter(field.type, type.fields[i].type));
    return (row) => Object.fromEntries(fields.map(({ key }, i) => [key, writers[i]((row as Row)[i])]));
  }
  const write = scalarWriter(avro, type);
  return (value) => (value === null ? null : write(value));
}

export function unwritable(why: string, cause?: unknown): FreshetError {
  return new FreshetError(`A row cannot be written as Avro: ${why}.`, {
    hint: 'Look for a NULL, or a value of another type, where the schema allows none.',
    cause,
  });
}

/** Gives a row in the library's form. */
export function datumWriter(avro: AvroType, fields: readonly Field[]): (row: Row) => unknown {
  return valueWriter(avro, { kind: 'ROW', fields, nullable: false });
}

export function jsonMessageWriter(avro: AvroType, fields: readonly Field[]): (row: Row) => Buffer {
  const [codec, toDatum] = [compileType(avro), datumWriter(avro, fields)];
  return (row) => {
    try {
      return Buffer.from(codec.toString(toDatum(row)));
    } catch (error) {
      throw error instanceof FreshetError ? error : unwritable(messageOf(error), error);
    }
  };
}
