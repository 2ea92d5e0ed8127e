// From the reader's values to a table's.
import type { SchemaTree } from 'hyparquet';
import { converterOf } from '../../expr/convert.ts';
import { bytesToHex, bytesToText, ownBytes, textToBytes } from '../../types/bytes.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import { FreshetError } from '../../types/errors.ts';
import { holdsNanos, isApproximate, isBinary, isInteger, isNumeric, isString, isTimestamp } from '../../types/kinds.ts';
import { bareTypeName, valueToText } from '../../types/text.ts';
import { millisOf, nanosOfMilli, timestampOf } from '../../types/timestamp.ts';
import { toInteger, type Value } from '../../types/value.ts';
import { fractionDigitsOf, partNodesOf, typeOf } from './file-types.ts';

type Reader = (datum: unknown) => Value;

/** The reader makes a map an object, so a key comes as text, and bytes as numbers with commas. */
function keyDatumOf(text: string, { element }: SchemaTree, stored: DataType): unknown {
  if (isString(stored)) return text;
  if (element.type?.endsWith('BYTE_ARRAY')) return Uint8Array.from(text === '' ? [] : text.split(','), Number);
  if (element.type === 'BOOLEAN') return text === 'true';
  return element.type === 'INT64' || element.type === 'INT96' ? BigInt(text) : Number(text);
}

/** Gives a value of the type that the file has. */
function storedReader({ element }: SchemaTree, stored: DataType): Reader {
  if (isString(stored)) return (datum) => (typeof datum === 'string' ? datum : bytesToText(datum as Uint8Array));
  if (isBinary(stored)) return (datum) => ownBytes(datum as Uint8Array);
  if (stored.kind === 'TIME') return (datum) => Math.floor(Number(datum) / 10 ** (fractionDigitsOf(element) - 3));
  if (isTimestamp(stored)) {
    const nanosEach = 10n ** BigInt(9 - fractionDigitsOf(element));
    return holdsNanos(stored) ? (count) => (count as bigint) * nanosEach : Number;
  }
  return (datum) => {
    if (datum instanceof Uint8Array)
      return toInteger(BigInt.asIntN(8 * datum.length, BigInt(`0x0${bytesToHex(datum)}`)));
    return typeof datum === 'bigint' ? toInteger(datum) : (datum as Value);
  };
}

function canRead(stored: DataType, type: DataType): boolean {
  if (isTimestamp(stored)) return isTimestamp(type);
  if (isString(stored) || isBinary(stored)) return isString(type) || isBinary(type);
  if (!isNumeric(stored)) return stored.kind === type.kind;
  return (
    isApproximate(type) || (type.kind === 'DECIMAL' && !isApproximate(stored)) || (isInteger(type) && isInteger(stored))
  );
}

function leafReader(node: SchemaTree, { name, type }: Field, timeZone: string): Reader {
  const stored = typeOf(node);
  const read = storedReader(node, stored);
  if (isString(type)) return isString(stored) ? read : (datum) => bytesToText(datum as Uint8Array);
  if (isBinary(type)) return isBinary(stored) ? read : (datum) => textToBytes(read(datum) as string);
  if (isTimestamp(type) && type.kind === stored.kind) {
    const precision = 'precision' in type ? type.precision : 3;
    return (datum) => {
      const time = read(datum) as bigint;
      return timestampOf(millisOf(time), nanosOfMilli(time), precision);
    };
  }
  const convert = converterOf(stored, type, { timeZone });
  return (datum) => {
    const value = read(datum);
    const converted = convert(value);
    // A cast would wrap an integer that is too large, or make a decimal NULL.
    if (converted !== undefined && converted !== null && (!isInteger(type) || converted === value)) return converted;
    throw new FreshetError(
      `The column ${name} is ${bareTypeName(type)}, which cannot hold ${valueToText(value, stored, 'UTC')}.`,
      {
        hint: `Declare it as ${bareTypeName(stored)}.`,
      },
    );
  };
}

/** A name in another letter case is taken when the exact one is absent. */
export function childNamed({ children }: SchemaTree, name: string): SchemaTree | undefined {
  const exact = children.find(({ element }) => element.name === name);
  return exact ?? children.find(({ element }) => element.name.toLowerCase() === name.toLowerCase());
}

/** Reads a field out of its group's object. One that the file lacks is NULL. */
export function memberReader(group: SchemaTree, field: Field, timeZone: string): Reader {
  const child = childNamed(group, field.name);
  if (!child) return () => null;
  const read = readerOf(child, field, timeZone);
  return (datum) => read((datum as Record<string, unknown>)[child.element.name]);
}

function presentReader(node: SchemaTree, { name, type }: Field, timeZone: string): Reader {
  const stored = typeOf(node);
  const parts = partNodesOf(node);
  if (type.kind === 'ARRAY' && stored.kind === 'ARRAY') {
    const read = readerOf(parts[0], { name, type: type.element }, timeZone);
    return (datum) => Array.from(datum as unknown[], (element) => read(element));
  }
  if ((type.kind === 'MAP' || type.kind === 'MULTISET') && stored.kind === 'MAP') {
    const readKey = readerOf(parts[0], { name, type: type.kind === 'MAP' ? type.key : type.element }, timeZone);
    const readValue = readerOf(parts[1], { name, type: type.kind === 'MAP' ? type.value : INT }, timeZone);
    return (datum) =>
      new Map(
        Object.entries(datum as object).map(([k, v]) => [readKey(keyDatumOf(k, parts[0], stored.key)), readValue(v)]),
      );
  }
  if (type.kind === 'ROW' && stored.kind === 'ROW') {
    const readers = type.fields.map((field) => memberReader(node, field, timeZone));
    return (datum) => readers.map((read) => read(datum));
  }
  if (node.children.length === 0 && canRead(stored, type)) return leafReader(node, { name, type }, timeZone);
  if (node.element.logical_type?.type === 'NULL') return () => null;
  throw new FreshetError(`The column ${name} is ${bareTypeName(type)}, but the file holds ${bareTypeName(stored)}.`, {
    hint: 'Declare the column with the type that it was written with.',
  });
}

function readerOf(node: SchemaTree, field: Field, timeZone: string): Reader {
  const read = presentReader(node, field, timeZone);
  return (datum) => (datum === null || datum === undefined ? null : read(datum));
}
