import { Binary, BSON, Decimal128, type Document, Double, Int32, Long, ObjectId, Timestamp } from 'mongodb';
import { ownBytes } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { dayMs } from '../../types/calendar.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import { isApproximate, isBinary, isInteger, isString, isTimestamp, precisionOf } from '../../types/kinds.ts';
import { bareTypeName, parserOf, printerOf } from '../../types/text.ts';
import { millisOf, timestampOf } from '../../types/timestamp.ts';
import type { Row, Value } from '../../types/value.ts';

/** Documents are Maps, which keep their keys in order. An `_id` that is a document is equal only in the same order. */
export function documentOf(row: Row, fields: readonly Field[]): Map<string, unknown> {
  return new Map(fields.map((field, index) => [field.name, storedValueOf(row[index], field)]));
}

export function storedValueOf(value: Value, { name, type }: Field): unknown {
  if (value === null || type.kind === 'BOOLEAN') return value;
  if (isString(type))
    return name === '_id' && /^[\da-f]{24}$/i.test(String(value)) ? new ObjectId(String(value)) : value;
  if (isBinary(type)) return new Binary(value as Uint8Array);
  if (isInteger(type))
    return type.kind === 'BIGINT' ? Long.fromBigInt(BigInt(value as number)) : new Int32(value as number);
  if (isApproximate(type)) return new Double(value as number);
  if (isTimestamp(type)) return new Date(millisOf(value as number));
  switch (type.kind) {
    case 'DATE':
      return new Date(Number(value) * dayMs);
    case 'DECIMAL':
      return Decimal128.fromStringWithRounding(printerOf(type, 'UTC')(value));
    case 'ARRAY':
      return (value as Row).map((element) => storedValueOf(element, { name: '', type: type.element }));
    case 'ROW':
      return documentOf(value as Row, type.fields);
    case 'MAP':
    case 'MULTISET': {
      const inner = { name: '', type: type.kind === 'MAP' ? type.value : INT };
      return new Map([...(value as Map<Value, Value>)].map(([key, one]) => [String(key), storedValueOf(one, inner)]));
    }
    default:
      return printerOf(type, 'UTC')(value);
  }
}

function isDocument(stored: unknown): stored is Document {
  return Object.getPrototypeOf(stored) === Object.prototype;
}

function textOf(stored: unknown): string {
  if (stored instanceof Date) return stored.toISOString();
  return isDocument(stored) || Array.isArray(stored) ? BSON.EJSON.stringify(stored) : String(stored);
}

function instantMsOf(stored: unknown): number | undefined {
  if (stored instanceof Timestamp) return stored.t * 1000;
  return stored instanceof Date ? stored.getTime() : undefined;
}

function scalarOf(stored: unknown, type: DataType): Value | undefined {
  if (isBinary(type)) return stored instanceof Binary ? ownBytes(stored.value()) : undefined;
  const ms = instantMsOf(stored);
  if (ms !== undefined && isTimestamp(type)) return timestampOf(ms, 0, precisionOf(type));
  if (ms !== undefined && type.kind === 'DATE') return Math.floor(ms / dayMs);
  return parserOf(type, 'UTC')(textOf(stored));
}

function presentValue(stored: unknown, { name, type }: Field): Value | undefined {
  if (type.kind === 'ROW') return isDocument(stored) ? rowOf(stored, type.fields) : undefined;
  if (type.kind === 'ARRAY')
    return Array.isArray(stored) ? stored.map((element) => valueIn(element, { name, type: type.element })) : undefined;
  if (type.kind !== 'MAP' && type.kind !== 'MULTISET') return scalarOf(stored, type);
  const inner = { name, type: type.kind === 'MAP' ? type.value : INT };
  return isDocument(stored)
    ? new Map(Object.entries(stored).map(([key, one]) => [key, valueIn(one, inner)]))
    : undefined;
}

function valueIn(stored: unknown, field: Field): Value {
  const value = stored === null || stored === undefined ? null : presentValue(stored, field);
  if (value !== undefined) return value;
  const found = textOf(stored).slice(0, 80);
  throw new FreshetError(`The column ${field.name} is ${bareTypeName(field.type)}, but a document holds ${found}.`, {
    hint: 'Declare it with the type that it has in MongoDB, or as a STRING.',
  });
}

export function rowOf(document: Document, fields: readonly Field[]): Row {
  return fields.map((field) => (Object.hasOwn(document, field.name) ? valueIn(document[field.name], field) : null));
}
