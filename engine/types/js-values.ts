// How SQL values appear to programs. What is exported from the package is promised, and so is this mapping:
//   BIGINT          a number while it is a safe integer, and a bigint beyond
//   DECIMAL         a string, so that no digit is lost
//   TIMESTAMP_LTZ   a Date
//   DATE, TIME and TIMESTAMP   a string, as SQL spells it
//   ROW             an object;  ARRAY an array;  MAP and MULTISET a Map;  BYTES a Uint8Array

import { FreshetError, nearest } from '../support/errors.ts';
import { type DataType, type Field, typeName } from './data-type.ts';
import { textToValue, valueToText } from './text.ts';
import type { Row, Value } from './value.ts';

/** One change to a table, with Flink's row kinds. */
export interface Change<Row> {
  readonly op: '+I' | '-U' | '+U' | '-D';
  readonly row: Row;
}

export interface ValueContext {
  /** Names the value in an error. */
  readonly path: string;
  /** The zone of a timestamp that is spelled with no offset. */
  readonly timeZone: string;
  /** Passes over a property that no column has. Otherwise it is refused, since it is most likely misspelt. */
  readonly skipsStrays?: boolean;
}

const nanosPerMs = 1_000_000n;

export function toJsValue(value: Value, type: DataType): unknown {
  if (value === null) return null;
  switch (type.kind) {
    case 'DECIMAL':
    case 'DATE':
    case 'TIME':
    case 'TIMESTAMP':
      return valueToText(value, type, 'UTC');
    case 'TIMESTAMP_LTZ':
      return new Date(typeof value === 'bigint' ? Math.floor(Number(value / 1000n) / 1000) : Number(value));
    case 'ARRAY':
      return (value as Row).map((element) => toJsValue(element, type.element));
    case 'ROW':
      return toJsRow(value as Row, type.fields);
    case 'MAP':
      return new Map(
        [...(value as Map<Value, Value>)].map(([k, v]) => [toJsValue(k, type.key), toJsValue(v, type.value)]),
      );
    case 'MULTISET':
      return new Map(
        [...(value as Map<Value, Value>)].map(([element, count]) => [toJsValue(element, type.element), count]),
      );
    case 'BOOLEAN':
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
    case 'FLOAT':
    case 'DOUBLE':
    case 'CHAR':
    case 'VARCHAR':
    case 'BINARY':
    case 'VARBINARY':
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
    case 'NULL':
    case 'RAW':
    case 'SYMBOL':
      return value;
  }
}

export function toJsRow(row: Row, fields: readonly Field[]): Record<string, unknown> {
  return Object.fromEntries(fields.map(({ name, type }, index) => [name, toJsValue(row[index], type)]));
}

function mismatch(value: unknown, type: DataType, path: string): FreshetError {
  const shown = typeof value === 'string' ? `'${value}'` : String(value);
  return new FreshetError(`${path} is ${shown}, which is not a value of ${typeName(type)}.`, {
    hint: 'Give a value of that type, or change the type.',
  });
}

function fromInstant(ms: number, type: DataType & { precision: number }): Value {
  if (type.precision > 3) return BigInt(ms) * nanosPerMs;
  const unitMs = 10 ** (3 - type.precision);
  return Math.floor(ms / unitMs) * unitMs;
}

function fromScalar(value: unknown, type: DataType, timeZone: string): Value | undefined {
  const isText = type.kind === 'CHAR' || type.kind === 'VARCHAR';
  if (isText) return typeof value === 'string' ? value : undefined;
  if (type.kind === 'BINARY' || type.kind === 'VARBINARY') return value instanceof Uint8Array ? value : undefined;
  if (type.kind === 'BOOLEAN') return typeof value === 'boolean' ? value : undefined;
  if (type.kind === 'DOUBLE' && typeof value === 'number') return value;
  if (type.kind === 'INTERVAL_MONTHS' || type.kind === 'INTERVAL_MILLIS')
    return Number.isSafeInteger(value) ? Number(value) : undefined;
  if (type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ') {
    // A Date in a TIMESTAMP gives its wall clock in UTC.
    const hasOffset = typeof value === 'string' && /T.*(Z|[+-]\d\d:\d\d)$/.test(value);
    const ms =
      value instanceof Date || typeof value === 'number' || hasOffset ? new Date(value as number).getTime() : undefined;
    if (ms !== undefined) return Number.isNaN(ms) ? undefined : fromInstant(ms, type);
    return typeof value === 'string' ? (textToValue(value.replace('T', ' '), type, timeZone) ?? undefined) : undefined;
  }
  if (type.kind.endsWith('INT') && typeof value === 'number' && !Number.isInteger(value)) return undefined;
  const spelled = value instanceof Date && type.kind === 'DATE' ? value.toISOString().slice(0, 10) : value;
  return typeof spelled === 'object' ? undefined : (textToValue(String(spelled), type, timeZone) ?? undefined);
}

function entriesOf(value: unknown): [unknown, unknown][] | undefined {
  if (value instanceof Map) return [...value];
  return typeof value === 'object' && !Array.isArray(value) ? Object.entries(value as object) : undefined;
}

export function fromJsValue(value: unknown, type: DataType, context: ValueContext): Value {
  const { path, timeZone, skipsStrays } = context;
  const within = (step: string) => ({ path: path + step, timeZone, skipsStrays });
  let converted: Value | undefined;
  if (value === null || value === undefined) {
    converted = type.nullable ? null : undefined;
  } else if (type.kind === 'ROW') {
    converted = fromJsRow(value, type.fields, context);
  } else if (type.kind === 'ARRAY') {
    converted = Array.isArray(value)
      ? value.map((element, i) => fromJsValue(element, type.element, within(`[${i}]`)))
      : undefined;
  } else if (type.kind === 'MAP' || type.kind === 'MULTISET') {
    const entries = entriesOf(value)?.map(([key, entry]): [Value, Value] => {
      const at = within(`[${String(key)}]`);
      if (type.kind !== 'MAP') return [fromJsValue(key, type.element, at), Number(entry)];
      return [fromJsValue(key, type.key, at), fromJsValue(entry, type.value, at)];
    });
    converted = entries && new Map(entries);
  } else {
    try {
      converted = fromScalar(value, type, timeZone);
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
    }
  }
  if (converted === undefined) throw mismatch(value, type, path);
  return converted;
}

/** A missing property is NULL. */
export function fromJsRow(value: unknown, fields: readonly Field[], context: ValueContext): Row {
  const { path, timeZone, skipsStrays } = context;
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw mismatch(value, { kind: 'ROW', fields, nullable: false }, path);
  }
  const given = new Map(Object.entries(value));
  const names = fields.map(({ name }) => name);
  const stray = skipsStrays ? undefined : [...given.keys()].find((name) => !names.includes(name));
  if (stray !== undefined) {
    const meant = nearest(stray, names);
    const hint = meant ? `Did you mean ${meant}?` : `The columns are: ${names.join(', ')}.`;
    throw new FreshetError(`${path} has ${stray}, which is not a column.`, { hint });
  }
  return fields.map(({ name, type }) =>
    fromJsValue(given.get(name), type, { path: `${path}.${name}`, timeZone, skipsStrays }),
  );
}
