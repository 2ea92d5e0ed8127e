import { FreshetError, nearest } from '../../support/errors.ts';
import * as types from '../../types/data-type.ts';
import { type DataType, type Field, lengthMax } from '../../types/data-type.ts';
import type { IntervalQualifier, IntervalUnit } from '../syntax/expression.ts';
import { type Cursor, unsupported } from './cursor.ts';

const plainTypes = new Map<string, DataType>([
  ['BOOLEAN', types.BOOLEAN],
  ['TINYINT', types.TINYINT],
  ['SMALLINT', types.SMALLINT],
  ['INT', types.INT],
  ['INTEGER', types.INT],
  ['BIGINT', types.BIGINT],
  ['FLOAT', types.FLOAT],
  ['DATE', types.DATE],
  ['STRING', types.STRING],
  ['BYTES', types.BYTES],
]);

const otherTypeNames = ['DOUBLE', 'DECIMAL', 'VARCHAR', 'TIMESTAMP', 'TIMESTAMP_LTZ', 'ARRAY', 'MAP', 'ROW'];

/** What users of other databases write. */
const foreignTypeNames = new Map([
  ['TEXT', 'STRING'],
  ['LONG', 'BIGINT'],
  ['BOOL', 'BOOLEAN'],
  ['REAL', 'FLOAT'],
  ['DATETIME', 'TIMESTAMP(3)'],
  ['TIMESTAMPTZ', 'TIMESTAMP_LTZ(3)'],
  ['STRUCT', 'ROW'],
]);

const intervalUnits: readonly IntervalUnit[] = ['YEAR', 'QUARTER', 'MONTH', 'WEEK', 'DAY', 'HOUR', 'MINUTE', 'SECOND'];

export function parseType(cursor: Cursor): DataType {
  return cursor.nested(() => {
    let type = withDeclaredNullability(cursor, parseBareType(cursor));
    for (let kind = cursor.acceptOne('ARRAY', 'MULTISET'); kind; kind = cursor.acceptOne('ARRAY', 'MULTISET')) {
      cursor.deepen();
      type = withDeclaredNullability(cursor, { kind, element: type, nullable: true });
    }
    return type;
  });
}

function withDeclaredNullability(cursor: Cursor, type: DataType): DataType {
  if (cursor.accept('NOT', 'NULL')) return types.notNull(type);
  // After RETURNING's type, NULL ON EMPTY is a clause of the call.
  if (!cursor.isAhead(1, 'ON')) cursor.accept('NULL');
  return type;
}

function bounded(cursor: Cursor, what: string, min: number, max: number): number {
  const { at } = cursor;
  const value = cursor.integer();
  if (value >= min && value <= max) return value;
  throw new FreshetError(`The ${what} cannot be ${value}.`, { at, hint: `Write a number from ${min} to ${max}.` });
}

function optionalSize(cursor: Cursor, what: string, min: number, max: number): number | undefined {
  return cursor.sees('(') ? cursor.bracketed(() => bounded(cursor, what, min, max)) : undefined;
}

function parseBareType(cursor: Cursor): DataType {
  const token = cursor.peek();
  if (token.kind !== 'word') throw cursor.unexpected('a type');
  cursor.next();
  const plain = plainTypes.get(token.value);
  if (plain) return plain;
  switch (token.value) {
    case 'DOUBLE':
      cursor.accept('PRECISION');
      return types.DOUBLE;
    case 'DECIMAL':
    case 'DEC':
    case 'NUMERIC':
      return parseDecimal(cursor);
    case 'CHAR':
    case 'CHARACTER':
      return parseSized(cursor, cursor.accept('VARYING') ? 'VARCHAR' : 'CHAR');
    case 'BINARY':
      return parseSized(cursor, cursor.accept('VARYING') ? 'VARBINARY' : 'BINARY');
    case 'VARCHAR':
    case 'VARBINARY':
      return parseSized(cursor, token.value);
    case 'TIME': {
      const precision = optionalSize(cursor, 'precision', 0, 9) ?? 0;
      cursor.acceptPhrase('WITHOUT', 'TIME', 'ZONE');
      return { kind: 'TIME', precision: Math.min(precision, 3), nullable: true };
    }
    case 'TIMESTAMP':
      return parseTimestamp(cursor);
    case 'TIMESTAMP_LTZ':
      return types.timestampLtzType(optionalSize(cursor, 'precision', 0, 9) ?? 6);
    case 'INTERVAL': {
      const isMonths = countsMonths(parseIntervalQualifier(cursor));
      return { kind: isMonths ? 'INTERVAL_MONTHS' : 'INTERVAL_MILLIS', nullable: true };
    }
    case 'ARRAY':
    case 'MULTISET': {
      cursor.expect('<');
      const element = parseType(cursor);
      cursor.expect('>');
      return { kind: token.value, element, nullable: true };
    }
    case 'MAP': {
      cursor.expect('<');
      const key = parseType(cursor);
      cursor.expect(',');
      const value = parseType(cursor);
      cursor.expect('>');
      return { kind: 'MAP', key, value, nullable: true };
    }
    case 'ROW':
      return { kind: 'ROW', fields: parseRowFields(cursor), nullable: true };
    case 'RAW':
    case 'STRUCTURED':
    case 'VARIANT':
    case 'BITMAP':
      throw unsupported(`The type ${token.value}`, token.at, 'Use a ROW, or keep the value as STRING or BYTES.');
    default: {
      const known = [...plainTypes.keys(), ...otherTypeNames];
      const meant = foreignTypeNames.get(token.value) ?? nearest(token.value, known);
      const hint = meant ? `Did you mean ${meant}?` : `The types include ${known.join(', ')}.`;
      throw new FreshetError(`There is no type ${token.text}.`, { at: token.at, hint });
    }
  }
}

function parseSized(cursor: Cursor, kind: 'CHAR' | 'VARCHAR' | 'BINARY' | 'VARBINARY'): DataType {
  const fallback = kind.startsWith('VAR') ? lengthMax : 1;
  return { kind, length: optionalSize(cursor, 'length', 1, lengthMax) ?? fallback, nullable: true };
}

function parseDecimal(cursor: Cursor): DataType {
  if (!cursor.sees('(')) return types.decimalType(10, 0);
  return cursor.bracketed(() => {
    const precision = bounded(cursor, 'precision', 1, 38);
    return types.decimalType(precision, cursor.accept(',') ? bounded(cursor, 'scale', 0, precision) : 0);
  });
}

function parseTimestamp(cursor: Cursor): DataType {
  const precision = optionalSize(cursor, 'precision', 0, 9) ?? 6;
  if (cursor.sees('WITH', 'TIME')) throw unsupported('TIMESTAMP WITH TIME ZONE', cursor.at, 'Use TIMESTAMP_LTZ.');
  if (cursor.accept('WITH', 'LOCAL', 'TIME', 'ZONE')) return types.timestampLtzType(precision);
  cursor.acceptPhrase('WITHOUT', 'TIME', 'ZONE');
  return types.timestampType(precision);
}

function parseRowFields(cursor: Cursor): Field[] {
  if (cursor.accept('<>')) return [];
  const close = cursor.expectOne('<', '(') === '<' ? '>' : ')';
  const seen = new Set<string>();
  const fields = cursor.list(() => {
    const { text: name, at } = cursor.name("a field's name");
    if (seen.has(name)) throw new FreshetError(`This ROW has two fields named ${name}.`, { at, hint: 'Rename one.' });
    seen.add(name);
    const type = parseType(cursor);
    if (cursor.seesString()) cursor.next();
    return { name, type };
  });
  cursor.expect(close);
  return fields;
}

function parseIntervalUnit(cursor: Cursor): IntervalUnit {
  const unit = intervalUnits.find((name) => cursor.accept(name) || cursor.accept(`${name}S`));
  if (!unit) throw cursor.unexpected('a unit of time, such as SECOND');
  return unit;
}

export function countsMonths({ from }: IntervalQualifier): boolean {
  return from === 'YEAR' || from === 'QUARTER' || from === 'MONTH';
}

export function parseIntervalQualifier(cursor: Cursor): IntervalQualifier {
  const from = parseIntervalUnit(cursor);
  const sizes = cursor.sees('(') ? cursor.bracketed(() => cursor.list(() => cursor.integer())) : [];
  if (!cursor.accept('TO')) return { from, precision: sizes[0], fractionPrecision: sizes[1] };
  const to = parseIntervalUnit(cursor);
  return { from, to, precision: sizes[0], fractionPrecision: optionalSize(cursor, 'precision', 0, 9) };
}
