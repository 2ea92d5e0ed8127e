/** A Flink SQL type. `value.ts` says how the values of each are held. */
export type DataType = TypeShape & {
  readonly nullable: boolean;
  /** Marks a timestamp column that windows, temporal joins and streaming sorts can be driven by. */
  readonly timeAttribute?: 'rowtime' | 'proctime';
};

export type TypeShape =
  | { readonly kind: 'BOOLEAN' | 'TINYINT' | 'SMALLINT' | 'INT' | 'BIGINT' | 'FLOAT' | 'DOUBLE' | 'DATE' }
  | { readonly kind: 'CHAR' | 'VARCHAR' | 'BINARY' | 'VARBINARY'; readonly length: number }
  | { readonly kind: 'DECIMAL'; readonly precision: number; readonly scale: number }
  | { readonly kind: 'TIME' | 'TIMESTAMP' | 'TIMESTAMP_LTZ'; readonly precision: number }
  | { readonly kind: 'INTERVAL_MONTHS' | 'INTERVAL_MILLIS' }
  | { readonly kind: 'ARRAY' | 'MULTISET'; readonly element: DataType }
  | { readonly kind: 'MAP'; readonly key: DataType; readonly value: DataType }
  | { readonly kind: 'ROW'; readonly fields: readonly Field[] }
  /** The type of a bare NULL. */
  | { readonly kind: 'NULL' }
  /** A DataStream's element: any plain data, as the program made it. SQL never sees it. */
  | { readonly kind: 'RAW' }
  /** A keyword passed to a function, such as the YEAR in EXTRACT. */
  | { readonly kind: 'SYMBOL' };

export type TypeKind = DataType['kind'];

export interface Field {
  readonly name: string;
  readonly type: DataType;
}

/** The length of STRING and BYTES. */
export const lengthMax = 2_147_483_647;

export const BOOLEAN: DataType = { kind: 'BOOLEAN', nullable: true };
export const TINYINT: DataType = { kind: 'TINYINT', nullable: true };
export const SMALLINT: DataType = { kind: 'SMALLINT', nullable: true };
export const INT: DataType = { kind: 'INT', nullable: true };
export const BIGINT: DataType = { kind: 'BIGINT', nullable: true };
export const FLOAT: DataType = { kind: 'FLOAT', nullable: true };
export const DOUBLE: DataType = { kind: 'DOUBLE', nullable: true };
export const DATE: DataType = { kind: 'DATE', nullable: true };
export const RAW: DataType = { kind: 'RAW', nullable: true };
export const STRING: DataType = { kind: 'VARCHAR', length: lengthMax, nullable: true };
export const BYTES: DataType = { kind: 'VARBINARY', length: lengthMax, nullable: true };

export function decimalType(precision: number, scale: number): DataType {
  return { kind: 'DECIMAL', precision, scale, nullable: true };
}

export function timestampType(precision: number): DataType {
  return { kind: 'TIMESTAMP', precision, nullable: true };
}

export function timestampLtzType(precision: number): DataType {
  return { kind: 'TIMESTAMP_LTZ', precision, nullable: true };
}

export function withNullability(type: DataType, nullable: boolean): DataType {
  return type.nullable === nullable ? type : { ...type, nullable };
}

export function notNull(type: DataType): DataType {
  return withNullability(type, false);
}

/** Spells a type as Flink does in a result's schema. */
export function typeName(type: DataType): string {
  const nullability = type.nullable || type.kind === 'NULL' ? '' : ' NOT NULL';
  const attribute = type.timeAttribute ? ` *${type.timeAttribute.toUpperCase()}*` : '';
  return shapeName(type) + nullability + attribute;
}

function shapeName(type: TypeShape): string {
  switch (type.kind) {
    case 'VARCHAR':
      return type.length === lengthMax ? 'STRING' : `VARCHAR(${type.length})`;
    case 'VARBINARY':
      return type.length === lengthMax ? 'BYTES' : `VARBINARY(${type.length})`;
    case 'CHAR':
    case 'BINARY':
      return `${type.kind}(${type.length})`;
    case 'DECIMAL':
      return `DECIMAL(${type.precision}, ${type.scale})`;
    case 'TIME':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return `${type.kind}(${type.precision})`;
    case 'INTERVAL_MONTHS':
      return 'INTERVAL MONTH';
    case 'INTERVAL_MILLIS':
      return 'INTERVAL SECOND(3)';
    case 'ARRAY':
    case 'MULTISET':
      return `${type.kind}<${typeName(type.element)}>`;
    case 'MAP':
      return `MAP<${typeName(type.key)}, ${typeName(type.value)}>`;
    case 'ROW':
      return `ROW<${type.fields.map((field) => `${quoteName(field.name)} ${typeName(field.type)}`).join(', ')}>`;
    case 'BOOLEAN':
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
    case 'FLOAT':
    case 'DOUBLE':
    case 'DATE':
    case 'NULL':
    case 'RAW':
    case 'SYMBOL':
      return type.kind;
  }
}

export function quoteName(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}
