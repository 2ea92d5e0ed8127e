import type { DataType } from './data-type.ts';

export type TypeOf<Kind extends DataType['kind']> = DataType & { readonly kind: Kind };

export function isInteger(type: DataType): boolean {
  return type.kind === 'INT' || type.kind === 'BIGINT' || type.kind === 'SMALLINT' || type.kind === 'TINYINT';
}

export function isExact(type: DataType): boolean {
  return isInteger(type) || type.kind === 'DECIMAL';
}

export function isApproximate(type: DataType): boolean {
  return type.kind === 'DOUBLE' || type.kind === 'FLOAT';
}

export function isNumeric(type: DataType): boolean {
  return isExact(type) || isApproximate(type);
}

export function isString(type: DataType): boolean {
  return type.kind === 'VARCHAR' || type.kind === 'CHAR';
}

export function isBinary(type: DataType): boolean {
  return type.kind === 'VARBINARY' || type.kind === 'BINARY';
}

export function isTimestamp(type: DataType): boolean {
  return type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ';
}

export function isDatetime(type: DataType): boolean {
  return isTimestamp(type) || type.kind === 'DATE' || type.kind === 'TIME';
}

export function isInterval(type: DataType): boolean {
  return type.kind === 'INTERVAL_MILLIS' || type.kind === 'INTERVAL_MONTHS';
}

export function isComposite(type: DataType): boolean {
  return type.kind === 'ARRAY' || type.kind === 'MAP' || type.kind === 'MULTISET' || type.kind === 'ROW';
}

/** Whether the type's values are JavaScript primitives, so that `===` compares them. */
export function isScalar(type: DataType): boolean {
  return !isComposite(type) && !isBinary(type);
}

/** Whether the type is a timestamp that is held as a bigint of nanoseconds. */
export function holdsNanos(type: DataType): boolean {
  return isTimestamp(type) && precisionOf(type) > 3;
}

const integerDigits: Partial<Record<DataType['kind'], number>> = { TINYINT: 3, SMALLINT: 5, INT: 10, BIGINT: 19 };

/** The digits of an exact number, or those of a time's fraction. */
export function precisionOf(type: DataType): number {
  return 'precision' in type ? type.precision : (integerDigits[type.kind] ?? 0);
}

export function scaleOf(type: DataType): number {
  return type.kind === 'DECIMAL' ? type.scale : 0;
}

export function lengthOf(type: DataType): number {
  return 'length' in type ? type.length : 0;
}

/** The types directly inside a composite one. */
export function partsOf(type: DataType): DataType[] {
  switch (type.kind) {
    case 'ARRAY':
    case 'MULTISET':
      return [type.element];
    case 'MAP':
      return [type.key, type.value];
    case 'ROW':
      return type.fields.map((field) => field.type);
    case 'BOOLEAN':
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
    case 'FLOAT':
    case 'DOUBLE':
    case 'DATE':
    case 'CHAR':
    case 'VARCHAR':
    case 'BINARY':
    case 'VARBINARY':
    case 'DECIMAL':
    case 'TIME':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
    case 'NULL':
    case 'RAW':
    case 'SYMBOL':
      return [];
  }
}

/** Whether two types are the same but for nullability, time attributes and the names of fields. */
export function sameShape(a: DataType, b: DataType): boolean {
  if (a.kind !== b.kind || lengthOf(a) !== lengthOf(b)) return false;
  if (precisionOf(a) !== precisionOf(b) || scaleOf(a) !== scaleOf(b)) return false;
  const [left, right] = [partsOf(a), partsOf(b)];
  return left.length === right.length && left.every((part, i) => sameShape(part, right[i]));
}

export function withoutTimeAttribute(type: DataType): DataType {
  if (type.timeAttribute === undefined) return type;
  const { timeAttribute: _, ...plain } = type;
  return plain;
}

export function arrayType(element: DataType): DataType {
  return { kind: 'ARRAY', element, nullable: true };
}

export function mapType(key: DataType, value: DataType): DataType {
  return { kind: 'MAP', key, value, nullable: true };
}
