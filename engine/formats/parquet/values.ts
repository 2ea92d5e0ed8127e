// Matches a table's columns with a file's, and converts the values of their leaves.
import type { SchemaElement } from 'hyparquet';
import { parseFloat16 } from 'hyparquet/src/convert.js';
import { bufferOf, ownBytes } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { dayMs } from '../../types/calendar.ts';
import { BIGINT, BYTES, type DataType, type Field, INT } from '../../types/data-type.ts';
import { isBinary, isDatetime, isString, isTimestamp, precisionOf } from '../../types/kinds.ts';
import { bareTypeName } from '../../types/text.ts';
import { type Integer, toInteger, type Value } from '../../types/value.ts';
import type { Selection } from '../selection.ts';
import { readUnscaled, uuidText } from '../typed/encodings.ts';
import { type FitContext, fitOf, textFit, unchanged } from '../typed/fit.ts';
import { absentNotice, indexOfName, innerColumn } from '../typed/names.ts';
import { leafAnnotationOf, storedTypeOf, typeOf } from './file-types.ts';
import { groupOf, leafOf, listOf, mapOf, type Reader } from './nesting.ts';
import type { Conversion } from './page-values.ts';
import { ColumnCursor } from './pages.ts';
import { firstLeafOf, type Group, type Leaf, type Shape } from './shapes.ts';

export interface ReaderContext extends FitContext {
  /** Gets the cursor of each leaf that is read. */
  readonly cursors: ColumnCursor[];
}

type Convert = (datum: unknown) => Value;

const microsPerDay = 86_400_000_000n;
const julianDayOf1970 = 2_440_588;

/** Spark lets the microseconds of a far year wrap around 64 bits as it writes them, and so must a reader. */
function int96Nanos(bytes: Uint8Array): bigint {
  const [nanos, day] = [bufferOf(bytes).readBigInt64LE(0), bufferOf(bytes).readInt32LE(8)];
  return BigInt.asIntN(64, BigInt(day - julianDayOf1970) * microsPerDay + nanos / 1000n) * 1000n + (nanos % 1000n);
}

/** Undefined unless it is a whole millisecond, and so near that its microseconds do not wrap around. */
function int96Millis(bytes: Uint8Array): number | undefined {
  const wordAt = (at: number) => bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
  const [nanos, days] = [wordAt(4) * 2 ** 32 + (wordAt(0) >>> 0), wordAt(8) - julianDayOf1970];
  const ms = Math.floor(nanos / 1e6);
  return ms * 1e6 === nanos && Math.abs(ms) <= dayMs && Math.abs(days) < 1e7 ? days * dayMs + ms : undefined;
}

/** Most times are whole milliseconds, which need no bigint. */
function int96Converter(stored: DataType, column: Field, context: FitContext, otherwise: Convert): Convert {
  const ofMillis = fitOf({ ...stored, precision: 3 } as DataType, column, context);
  if (!ofMillis || !isTimestamp(column.type) || precisionOf(column.type) !== 3) return otherwise;
  return (datum) => {
    const ms = int96Millis(datum as Uint8Array);
    return ms === undefined ? otherwise(datum) : ofMillis(ms);
  };
}

/** Gives a value of the stored type. */
function storedReader(element: SchemaElement, stored: DataType, column: Field, context: FitContext): Convert {
  const annotation = leafAnnotationOf(element);
  if (element.type === 'INT96') return int96Nanos as Convert;
  if (annotation === 'UINT_64') return (datum) => toInteger(BigInt.asUintN(64, BigInt(datum as Integer)));
  if (annotation === 'UINT_32') return (datum) => (datum as number) >>> 0;
  if (!element.type?.endsWith('BYTE_ARRAY')) return unchanged as Convert;
  if (stored.kind === 'DECIMAL') return readUnscaled as Convert;
  if (isBinary(stored)) return (isString(column.type) ? (datum) => datum : ownBytes) as Convert;
  if (annotation === 'FLOAT16') return parseFloat16 as Convert;
  return (annotation === 'UUID' ? uuidText : textFit(column, context)) as Convert;
}

function mismatch(shape: Shape, { name, type }: Field): FreshetError {
  const stored = bareTypeName(typeOf(shape));
  return new FreshetError(`The column ${name} is ${bareTypeName(type)}, but the file holds ${stored}.`, {
    hint: 'Declare the column with the type that it was written with.',
  });
}

function cursorReader(leaf: Leaf, conversion: Conversion, { cursors }: ReaderContext): Reader {
  const cursor = new ColumnCursor(leaf, conversion);
  cursors.push(cursor);
  return leafOf(cursor);
}

function leafReader(leaf: Leaf, column: Field, context: ReaderContext): Reader {
  const { element } = leaf;
  let stored = storedTypeOf(element);
  // Any text can be had as its bytes, and any time as its count.
  if (isBinary(column.type) && isString(stored)) stored = BYTES;
  if (column.type.kind === 'BIGINT' && isDatetime(stored) && element.type !== 'INT96') stored = BIGINT;
  const toColumn = leafAnnotationOf(element) === 'NULL' ? () => null : fitOf(stored, column, context);
  if (!toColumn) throw mismatch(leaf, column);
  const read = storedReader(element, stored, column, context);
  const isText =
    isString(column.type) && (isString(stored) || isBinary(stored)) && !/UUID|NULL/.test(leafAnnotationOf(element));
  let convert: Convert = read === unchanged ? (toColumn as Convert) : (datum) => toColumn(read(datum));
  if (element.type === 'INT96') convert = int96Converter(stored, column, context, convert);
  return cursorReader(leaf, { convert, isText, keepsNumbers: convert === unchanged }, context);
}

/** Undefined for a field that the file lacks. */
export function memberReader(
  group: Group,
  row: { readonly name: string; readonly fields: readonly Field[] },
  index: number,
  context: ReaderContext,
  selection?: Selection,
): Reader | undefined {
  const column = innerColumn(row.name, row.fields[index]);
  const member = group.members[indexOfName(group.names, row.fields[index].name, row.fields)];
  if (!member && !context.expectsAbsent) context.notice(absentNotice(column.name, group.names));
  return member && readerOf(member, column, context, selection);
}

/** Of a ROW, only the selected fields are read. */
function readerOf(shape: Shape, column: Field, context: ReaderContext, selection?: Selection): Reader {
  const { name, type } = column;
  if (shape.kind === 'leaf') return leafReader(shape, column, context);
  if (shape.kind === 'group') {
    if (type.kind !== 'ROW') throw mismatch(shape, column);
    const parts = selection?.slots.length === 0 ? selection.fields : undefined;
    const row = { name, fields: type.fields };
    const member = (i: number) => memberReader(shape, row, i, context, parts?.get(i));
    const members = type.fields.map((_, i) => (parts && !parts.has(i) ? undefined : member(i)));
    const probe = members.some(Boolean)
      ? undefined
      : cursorReader(firstLeafOf(shape), { convert: () => null }, context);
    return groupOf(shape, members, probe);
  }
  if (type.kind === 'ARRAY') {
    const { element } = type;
    const suits = (item: Shape | undefined) => item && (item.kind === 'group') === (element.kind === 'ROW');
    const item = [shape.item, shape.otherItem].find(suits) ?? shape.item;
    return listOf(shape, readerOf(item, { name, type: element }, context));
  }
  const { item } = shape;
  if ((type.kind !== 'MAP' && type.kind !== 'MULTISET') || item.kind !== 'group' || item.members.length !== 2)
    throw mismatch(shape, column);
  const types = type.kind === 'MAP' ? [type.key, type.value] : [type.element, INT];
  const parts = types.map((part, i) => readerOf(item.members[i], { name, type: part }, context));
  return mapOf(listOf(shape, groupOf(item, parts)));
}
