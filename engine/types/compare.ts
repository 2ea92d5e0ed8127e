import { type DataType, INT } from './data-type.ts';
import { isApproximate, isScalar } from './kinds.ts';
import type { Row, Value } from './value.ts';

export type Comparator = (a: Value, b: Value) => number;
export type Equality = (a: Value, b: Value) => boolean;

type ValueMap = ReadonlyMap<Value, Value>;

/** Orders by code point, as UTF-8 bytes do. JavaScript's own order puts emoji before U+E000 to U+FFFF. */
export function compareStrings(a: string, b: string): number {
  const length = Math.min(a.length, b.length);
  for (let i = 0; i < length; i++) {
    const left = a.charCodeAt(i);
    const right = b.charCodeAt(i);
    if (left === right) continue;
    return left < 0xd800 || right < 0xd800 ? left - right : surrogatesLast(left) - surrogatesLast(right);
  }
  return a.length - b.length;
}

function surrogatesLast(unit: number): number {
  return unit < 0xe000 ? unit + 0x2800 : unit;
}

/** NaN is the largest double, and equals itself. */
export function compareDoubles(a: number, b: number): number {
  if (a < b) return -1;
  if (a > b) return 1;
  return Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

function comparePrimitives(a: number, b: number): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

function compareLists(a: Row, b: Row, comparatorAt: (index: number) => Comparator): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = comparatorAt(i)(a[i], b[i]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

function mapComparator(key: DataType, value: DataType): Comparator {
  const comparators = [nullsFirst(key), nullsFirst(value)];
  const sorted = (map: Value) => [...(map as ValueMap)].sort((a, b) => comparators[0](a[0], b[0])).flat();
  return (a, b) => compareLists(sorted(a), sorted(b), (index) => comparators[index % 2]);
}

/** A total order on the values of a type that are not NULL. */
export function comparatorOf(type: DataType): Comparator {
  switch (type.kind) {
    case 'CHAR':
    case 'VARCHAR':
      return compareStrings as Comparator;
    case 'FLOAT':
    case 'DOUBLE':
      return compareDoubles as Comparator;
    case 'BINARY':
    case 'VARBINARY':
      return Buffer.compare as Comparator;
    case 'ARRAY': {
      const compare = nullsFirst(type.element);
      return (a, b) => compareLists(a as Row, b as Row, () => compare);
    }
    case 'ROW': {
      const comparators = type.fields.map((field) => nullsFirst(field.type));
      return (a, b) => compareLists(a as Row, b as Row, (index) => comparators[index]);
    }
    case 'MAP':
      return mapComparator(type.key, type.value);
    case 'MULTISET':
      return mapComparator(type.element, INT);
    case 'BOOLEAN':
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
    case 'DATE':
    case 'DECIMAL':
    case 'TIME':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
    case 'NULL':
    case 'RAW':
    case 'SYMBOL':
      return comparePrimitives as Comparator;
  }
}

function nullsFirst(type: DataType): Comparator {
  const compare = comparatorOf(type);
  return (a, b) => (a === null || b === null ? Number(b === null) - Number(a === null) : compare(a, b));
}

/** Sameness, as grouping sees it: NULL equals NULL, and NaN equals NaN. */
export function equalityOf(type: DataType): Equality {
  if (isApproximate(type)) return (a, b) => a === b || Object.is(a, b);
  if (isScalar(type)) return (a, b) => a === b;
  const compare = nullsFirst(type);
  return (a, b) => a === b || compare(a, b) === 0;
}
