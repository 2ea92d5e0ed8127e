import type { SchemaElement } from 'hyparquet';
import {
  BIGINT,
  BOOLEAN,
  BYTES,
  DATE,
  type DataType,
  DOUBLE,
  decimalType,
  type Field,
  FLOAT,
  INT,
  SMALLINT,
  STRING,
  TINYINT,
  timestampLtzType,
  timestampType,
} from '../../types/data-type.ts';
import { precisionMax } from '../../types/decimal.ts';
import { arrayType, isComposite, mapType } from '../../types/kinds.ts';
import { declarable, timeType } from '../typed/encodings.ts';
import { annotationOf, type Group, type Shape } from './shapes.ts';

/** The libraries write no INT96, and read some wrongly. Twelve fixed bytes are encoded alike. */
export const int96StandIn = { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 12 } as const;

const annotated: Partial<Record<string, DataType>> = {
  UTF8: STRING,
  STRING,
  ENUM: STRING,
  JSON: STRING,
  UUID: STRING,
  DATE,
  INT_8: TINYINT,
  INT_16: SMALLINT,
  UINT_32: BIGINT,
  UINT_64: decimalType(20, 0),
  FLOAT16: FLOAT,
};

const physical: Partial<Record<string, DataType>> = { BOOLEAN, INT32: INT, INT64: BIGINT, FLOAT, DOUBLE };

/** The name of a column's annotation, with an integer's as the older annotations spell it. */
export function leafAnnotationOf(element: SchemaElement): string {
  const { logical_type: logical } = element;
  return logical?.type === 'INTEGER' ? `${logical.isSigned ? '' : 'U'}INT_${logical.bitWidth}` : annotationOf(element);
}

/** How many digits of a second a time or a timestamp has. */
function fractionDigitsOf({ logical_type, converted_type }: SchemaElement): number {
  const unit = logical_type && 'unit' in logical_type ? logical_type.unit : String(converted_type).replace(/.*_/, '');
  return { MILLIS: 3, MICROS: 6 }[unit] ?? 9;
}

/** It may have more digits than a table's column can. An annotation that is not known leaves the physical type. */
export function storedTypeOf(element: SchemaElement): DataType {
  const { type = '', logical_type: logical } = element;
  const name = leafAnnotationOf(element);
  if (logical?.type === 'DECIMAL') return decimalType(logical.precision, logical.scale);
  if (name === 'DECIMAL') return decimalType(element.precision ?? precisionMax, element.scale ?? 0);
  if (type === 'INT96' || name.startsWith('TIMESTAMP')) {
    const isInstant = logical?.type !== 'TIMESTAMP' || logical.isAdjustedToUTC;
    return (isInstant ? timestampLtzType : timestampType)(fractionDigitsOf(element));
  }
  if (name.startsWith('TIME')) return timeType(fractionDigitsOf(element));
  return annotated[name] ?? physical[type] ?? BYTES;
}

/** The type to declare for a shape. */
export function typeOf(shape: Shape): DataType {
  if (shape.kind === 'group') return { kind: 'ROW', fields: fieldsOf(shape), nullable: true };
  if (shape.kind === 'leaf') return declarable(storedTypeOf(shape.element));
  const item = typeOf(shape.item);
  if (shape.kind === 'list' || item.kind !== 'ROW' || isComposite(item.fields[0].type)) return arrayType(item);
  return mapType(item.fields[0].type, item.fields[1].type);
}

export function fieldsOf({ names, members }: Group): Field[] {
  return names.map((name, i) => ({ name, type: typeOf(members[i]) }));
}
