// Reads a row group's statistics as the least and greatest values of a table's columns.
import { isAscii } from 'node:buffer';
import type { RowGroup } from 'hyparquet';
import { bytesToText } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { isExact, isInteger, isString, isTimestamp } from '../../types/kinds.ts';
import { type Row, toInteger, type Value } from '../../types/value.ts';
import type { DecodedColumn } from '../format.ts';
import { fitOf } from '../typed/fit.ts';
import { indexOfName } from '../typed/names.ts';
import { leafAnnotationOf, storedTypeOf } from './file-types.ts';
import type { Group, Leaf, Shape } from './shapes.ts';

const asStored = (value: unknown) => value;

/** Keeps the library from making a `Date` or a string of a statistic, which would lose some of it. */
export const statisticsParsers = {
  stringFromBytes: asStored,
  dateFromDays: asStored,
  timestampFromMilliseconds: asStored,
  timestampFromMicroseconds: asStored,
  timestampFromNanoseconds: asStored,
};

function leafAt(shape: Shape | undefined, field: Field, path: readonly number[]): [Leaf, Field] | undefined {
  if (path.length === 0) return shape?.kind === 'leaf' ? [shape, field] : undefined;
  if (shape?.kind !== 'group' || field.type.kind !== 'ROW') return undefined;
  const { fields } = field.type;
  const inner = fields[path[0]];
  return leafAt(shape.members[indexOfName(shape.names, inner.name, fields)], inner, path.slice(1));
}

/** A zone's clocks go back at times, so instants and their wall clock times are not in the same order. */
function keepsOrder(stored: DataType, type: DataType, timeZone: string): boolean {
  if (isTimestamp(stored)) return isTimestamp(type) && (stored.kind === type.kind || timeZone === 'UTC');
  return isInteger(stored) ? isExact(type) : stored.kind === 'DATE' && type.kind === 'DATE';
}

/** Gives NULL for a statistic that may not bound the values as the column holds them. */
function boundReader({ element }: Leaf, field: Field, timeZone: string): (statistic: unknown) => Value {
  const stored = storedTypeOf(element);
  // Against ASCII, every order of text agrees.
  if (element.type === 'BYTE_ARRAY' && isString(stored) && isString(field.type))
    return (bytes) => (bytes instanceof Uint8Array && isAscii(bytes) ? bytesToText(bytes) : null);
  const isSigned = /^INT(32|64)$/.test(element.type ?? '') && !leafAnnotationOf(element).startsWith('UINT');
  const context = { timeZone, changed: new Set<string>(), notice: () => undefined };
  const toColumn = isSigned && keepsOrder(stored, field.type, timeZone) && fitOf(stored, field, context);
  return (count) => {
    if (!toColumn || (typeof count !== 'number' && typeof count !== 'bigint')) return null;
    try {
      return toColumn(toInteger(BigInt(count)));
    } catch (error) {
      if (error instanceof FreshetError) return null;
      throw error;
    }
  };
}

/** Gives the row that `wantsRanges` takes. */
export function rangeReader(
  root: Group,
  fields: readonly Field[],
  columns: readonly DecodedColumn[],
  timeZone: string,
): (group: RowGroup) => Row {
  const table: Field = { name: '', type: { kind: 'ROW', fields, nullable: false } };
  const readers = columns.map((path) => {
    const found = Array.isArray(path) ? leafAt(root, table, path) : undefined;
    return found && { index: found[0].index, read: boundReader(...found, timeZone) };
  });
  return (group) =>
    readers.flatMap((reader) => {
      const statistics = reader && group.columns[reader.index]?.meta_data?.statistics;
      if (!statistics) return [null, null];
      // Some writers cut a long text short without rounding it up.
      const greatest = statistics.is_max_value_exact === false ? null : reader.read(statistics.max_value);
      return [reader.read(statistics.min_value), greatest];
    });
}
