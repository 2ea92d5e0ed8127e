// Gives a program's values their SQL types.
import { type Expression, literal } from '../../expr/expression.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf, isPlainObject } from '../../support/plain-data.ts';
import { callSite } from '../../support/user-code.ts';
import * as types from '../../types/data-type.ts';
import { fromJsValue } from '../../types/js-values.ts';
import { arrayType, mapType } from '../../types/kinds.ts';

function numberType(numbers: readonly (number | bigint)[]): types.DataType {
  if (numbers.some((value) => typeof value === 'number' && !Number.isSafeInteger(value))) return types.DOUBLE;
  return numbers.every((value) => typeof value === 'number' && (value | 0) === value) ? types.INT : types.BIGINT;
}

export function inferFields(rows: readonly Readonly<Record<string, unknown>>[], path: string): types.Field[] {
  const names = [...new Set(rows.flatMap((row) => Object.keys(row)))];
  const valuesOf = (name: string) => rows.map((row) => row[name]);
  return names.map((name) => ({ name, type: inferType(valuesOf(name), `${path}.${name}`) }));
}

function presentType(values: readonly unknown[], path: string): types.DataType | undefined {
  if (values.length === 0) return undefined;
  if (values.every((value) => typeof value === 'string')) return types.STRING;
  if (values.every((value) => typeof value === 'boolean')) return types.BOOLEAN;
  if (values.every((value) => typeof value === 'number' || typeof value === 'bigint')) return numberType(values);
  if (values.every((value) => value instanceof Date)) return types.timestampLtzType(3);
  if (values.every((value) => value instanceof Uint8Array)) return types.BYTES;
  if (values.every(Array.isArray)) return arrayType(inferType(values.flat(), `${path}[]`));
  if (values.every(isPlainObject)) return { kind: 'ROW', fields: inferFields(values, path), nullable: true };
  if (!values.every((value) => value instanceof Map)) return undefined;
  const keys = values.flatMap((map) => [...map.keys()]);
  const held = values.flatMap((map) => [...map.values()]);
  return mapType(inferType(keys, `the keys of ${path}`), inferType(held, `the values of ${path}`));
}

/** The one type that holds all the values. */
function inferType(values: readonly unknown[], path: string): types.DataType {
  const present = values.filter((value) => value !== null && value !== undefined);
  const type = presentType(present, path);
  if (type) return types.withNullability(type, present.length < values.length);
  const cause = present.length === 0 ? 'it has no value but null' : 'its values are not all of one SQL type';
  throw new FreshetError(`The type of ${path} cannot be inferred, because ${cause}.`, {
    at: callSite(),
    hint: "Give plain values of one kind, or declare the columns, as in { price: 'DOUBLE' }.",
  });
}

export function literalOf(value: unknown, path = 'the value'): Expression {
  if (value === null) return literal(null, { kind: 'NULL', nullable: true });
  if (value === undefined)
    throw new FreshetError(`${path[0].toUpperCase()}${path.slice(1)} is undefined.`, {
      at: callSite(),
      hint: 'For NULL, give null.',
    });
  const type = inferType([value], path);
  return literal(fromJsValue(copyOf(value), type, { path, timeZone: 'UTC' }), type);
}
