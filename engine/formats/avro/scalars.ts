// What Avro's single values mean, by their logical types and by the `connect.name`s for them.
import { ownBytes } from '../../support/bytes.ts';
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
  STRING,
  timestampLtzType,
  timestampType,
} from '../../types/data-type.ts';
import { decimalToText, precisionMax } from '../../types/decimal.ts';
import { holdsNanos, isBinary, isNumeric, isString, isTimestamp, precisionOf, scaleOf } from '../../types/kinds.ts';
import type { Integer, Value } from '../../types/value.ts';
import {
  connectDecimal,
  connectTimeTypes,
  isPlausibleMs,
  readUnscaled,
  timeType,
  uuidText,
  variableScaleDecimal,
} from '../typed/encodings.ts';
import { cannotHold, exactFit, type FitContext, fitOf } from '../typed/fit.ts';
import { compileType } from './schema.ts';
import { textReader } from './strings.ts';
import { type AvroRecord, type AvroType, keyOfName, resolveSchema } from './types.ts';

export type Reader = (datum: unknown) => Value;

const physical: Partial<Record<string, DataType>> = {
  boolean: BOOLEAN,
  int: INT,
  long: BIGINT,
  float: FLOAT,
  double: DOUBLE,
  bytes: BYTES,
  fixed: BYTES,
  string: STRING,
  enum: STRING,
};

const digitsOfUnit: Partial<Record<string, number>> = { millis: 3, micros: 6, nanos: 9 };

/** Undefined for a value that is only what its physical type says. As in Flink, every timestamp has UTC's wall clock. */
export function logicalTypeOf({ kind, definition }: AvroType): DataType | undefined {
  const { logicalType = '', precision = precisionMax, scale = 0, 'connect.name': connectName } = definition;
  if (kind === 'bytes' || kind === 'fixed') {
    if (logicalType === 'decimal') return decimalType(precision, Number(scale));
    if (logicalType === 'uuid') return STRING;
    const connectScale = definition['connect.parameters']?.scale;
    return connectName === connectDecimal && connectScale ? decimalType(precision, Number(connectScale)) : undefined;
  }
  if (kind !== 'int' && kind !== 'long') return undefined;
  const [, what, unit] = /^(?:local-)?(time|timestamp)-(\w+)$/.exec(logicalType) ?? [];
  const digits = digitsOfUnit[unit];
  if (digits) return (what === 'time' ? timeType : timestampType)(digits);
  return logicalType === 'date' ? DATE : connectTimeTypes.get(connectName);
}

/** Where the schema says nothing, Flink lets the column say what a number or bytes are. */
function assumedTypeOf(kind: string, type: DataType): DataType | undefined {
  if (kind === 'bytes' || kind === 'fixed')
    return type.kind === 'DECIMAL' ? decimalType(precisionMax, scaleOf(type)) : undefined;
  if (type.kind === 'DATE') return kind === 'int' ? DATE : undefined;
  if (type.kind === 'TIME') return kind === 'int' || kind === 'long' ? timeType(3) : undefined;
  return isTimestamp(type) && kind === 'long' ? timestampType(3) : undefined;
}

/** As in Flink, a time keeps digits that its column does not declare, where its value has room for them. */
function widened(type: DataType): DataType {
  return type.kind === 'TIME' || isTimestamp(type)
    ? ({ ...type, precision: holdsNanos(type) ? 9 : 3 } as DataType)
    : type;
}

/** Gives the digits and the scale of a decimal whose every value has its own. */
function scaledDecimalOf({ kind, definition, fullName }: AvroType): ((datum: unknown) => AvroRecord) | undefined {
  if (kind === 'record' && fullName === variableScaleDecimal) return (datum) => datum as AvroRecord;
  if (kind !== 'bytes' || definition.logicalType !== 'big-decimal') return undefined;
  const fields = [
    { name: 'value', type: 'bytes' },
    { name: 'scale', type: 'int' },
  ];
  const inner = compileType(resolveSchema({ type: 'record', name: 'Decimal', fields }));
  return (bytes) => inner.fromBuffer(bytes as Buffer);
}

function scaledDecimalReader(partsOf: (datum: unknown) => AvroRecord, column: Field, context: FitContext): Reader {
  const toColumn = isString(column.type) ? decimalToText : exactFit(column, context);
  return (datum) => {
    const { value, scale } = partsOf(datum);
    return toColumn(readUnscaled(value as Buffer), scale as number);
  };
}

/** Undefined for a record, an array or a map. A decimal of no one scale has only text that holds it. */
export function storedTypeOf(avro: AvroType): DataType | undefined {
  if (scaledDecimalOf(avro)) return STRING;
  const type = logicalTypeOf(avro) ?? physical[avro.kind];
  const isInstant = avro.definition.logicalType?.startsWith('timestamp');
  return type && isTimestamp(type) && isInstant ? timestampLtzType(precisionOf(type)) : type;
}

function storedReader({ kind, definition }: AvroType, stored: DataType): Reader | undefined {
  if (kind === 'enum') {
    const symbols = new Map(definition.symbols?.map((symbol, i) => [keyOfName(symbol, i), symbol]));
    return (key) => symbols.get(key as string) ?? null;
  }
  if (kind !== 'bytes' && kind !== 'fixed') return undefined;
  if (stored.kind === 'DECIMAL')
    return (datum) => (datum instanceof Uint8Array ? readUnscaled(datum) : (datum as Integer));
  return (isString(stored) ? uuidText : ownBytes) as Reader;
}

/** Undefined if the type is not a single value, or is none that the column could hold. */
export function scalarReader(avro: AvroType, column: Field, context: FitContext): Reader | undefined {
  const { type } = column;
  const scaled = scaledDecimalOf(avro);
  if (scaled && (isNumeric(type) || isString(type))) return scaledDecimalReader(scaled, column, context);
  const [plain, logical] = [physical[avro.kind], logicalTypeOf(avro)];
  if (!plain) return undefined;
  // A time can be had as its count, and a decimal as its bytes.
  const isWantedPlain = isBinary(plain) ? isBinary(type) : isNumeric(type);
  const assumed = logical ? undefined : assumedTypeOf(avro.kind, type);
  const stored = (!isWantedPlain && logical) || assumed || plain;
  const toColumn = fitOf(stored, { ...column, type: widened(type) }, context) as Reader | undefined;
  if (!toColumn) return undefined;
  if (assumed && isTimestamp(assumed)) {
    const hint =
      'The schema names no unit, so it counts milliseconds. Declare it BIGINT, and convert it with TO_TIMESTAMP_LTZ.';
    return (ms) => {
      if (!isPlausibleMs(ms as Integer)) throw cannotHold(column, String(ms), hint);
      return toColumn(ms);
    };
  }
  if (avro.kind === 'string' && isBinary(type))
    return (datum) => (typeof datum === 'string' ? toColumn(datum) : ownBytes(datum as Buffer));
  const read = avro.kind === 'string' ? textReader(column, context) : storedReader(avro, stored);
  return read ? (datum) => toColumn(read(datum)) : toColumn;
}
