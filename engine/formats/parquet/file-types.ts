import type { SchemaElement, SchemaTree } from 'hyparquet';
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
import { arrayType, mapType } from '../../types/kinds.ts';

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

/** How many digits of a second a time or a timestamp has. */
export function fractionDigitsOf({ logical_type, converted_type }: SchemaElement): number {
  const unit = logical_type && 'unit' in logical_type ? logical_type.unit : String(converted_type).replace(/.*_/, '');
  return { MILLIS: 3, MICROS: 6 }[unit] ?? 9;
}

function leafTypeOf(element: SchemaElement): DataType {
  const { type = '', converted_type, logical_type: logical } = element;
  const name = converted_type ?? logical?.type ?? '';
  if (logical?.type === 'DECIMAL') return decimalType(logical.precision, logical.scale);
  if (name === 'DECIMAL') return decimalType(element.precision ?? 38, element.scale ?? 0);
  if (type === 'INT96' || name.startsWith('TIMESTAMP')) {
    const isInstant = logical?.type !== 'TIMESTAMP' || logical.isAdjustedToUTC;
    return (isInstant ? timestampLtzType : timestampType)(fractionDigitsOf(element));
  }
  if (name.startsWith('TIME')) return { kind: 'TIME', precision: 3, nullable: true };
  return annotated[name] ?? physical[type] ?? BYTES;
}

/** The nodes that hold a list's elements, a map's keys and values, or a group's fields. */
export function partNodesOf({ element, children }: SchemaTree): readonly SchemaTree[] {
  if (element.converted_type === 'MAP') return children[0].children;
  if (element.converted_type !== 'LIST') return children;
  return children[0].children.length === 1 ? children[0].children : children;
}

/** The type that holds a node's values exactly. */
export function typeOf(node: SchemaTree): DataType {
  if (node.children.length === 0) return leafTypeOf(node.element);
  const parts = partNodesOf(node);
  if (node.element.converted_type === 'LIST') return arrayType(typeOf(parts[0]));
  if (node.element.converted_type === 'MAP') return mapType(typeOf(parts[0]), typeOf(parts[1]));
  return { kind: 'ROW', fields: fieldsOf(node), nullable: true };
}

export function fieldsOf({ children }: SchemaTree): Field[] {
  return children.map((child) => ({ name: child.element.name, type: typeOf(child) }));
}
