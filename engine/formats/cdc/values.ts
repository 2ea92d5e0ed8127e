// Change events hold some values as the database or Debezium encodes them. These are rewritten here as the
// JSON that the json format reads, by the event's schema if it has one, and else by the column's type.
import { parseBase64 } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Json, JsonNumber, type JsonObject } from '../../support/json.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { integerOfDigits } from '../../types/integer.ts';
import { isDatetime, isNumeric, partsOf } from '../../types/kinds.ts';
import { printerOf, quoted } from '../../types/text.ts';
import { clockText, shortFraction } from '../../types/time-text.ts';
import type { Integer, Value } from '../../types/value.ts';
import type { ConversionContext } from '../json/convert.ts';
import type { Selection } from '../selection.ts';
import { connectDecimal, connectTimeTypes, readUnscaled } from '../typed/encodings.ts';
import { cannotHold, exactFit, type Fit, type FitContext, fitOf } from '../typed/fit.ts';
import { innerColumn } from '../typed/names.ts';
import { assumedDecimals, assumedTimes } from './assumptions.ts';

export interface RewriteContext extends ConversionContext, FitContext {
  /** Set for Debezium's events, whose decimals are base64 and whose times are counts. */
  readonly isConnect: boolean;
}

/** `schema` is Debezium's for the value, if the event has one. */
type Rewrite = (json: Json, schema: Json | undefined) => Json;

export function member(json: Json | undefined, key: string): Json | undefined {
  return json instanceof Map ? json.get(key) : undefined;
}

export function fieldSchema(struct: Json | undefined, name: string): Json | undefined {
  const fields = member(struct, 'fields');
  return Array.isArray(fields) ? fields.find((field) => member(field, 'field') === name) : undefined;
}

/** The key that the json format reads a column from. */
export function keyOf(object: JsonObject, name: string, fields: readonly Field[]): string | undefined {
  if (object.has(name)) return name;
  const isAlike = (key: string) => key.toLowerCase() === name.toLowerCase() && !fields.some((one) => one.name === key);
  return [...object.keys()].find(isAlike);
}

function booleanRewrite(column: Field): Rewrite {
  return (json) => {
    const text = json instanceof JsonNumber ? json.text : json;
    if (text === '0' || text === '1') return text === '1';
    if (typeof text !== 'string' || !/^-?\d+$/.test(text)) return json;
    throw cannotHold(column, text, 'Declare it as SMALLINT.');
  };
}

function numberRewrite(column: Field, context: RewriteContext): Rewrite {
  const [toColumn, print] = [exactFit(column, context), printerOf(column.type, 'UTC')];
  const assumed = assumedDecimals(column, context);
  function decimal(text: string, scale: number): Json {
    const bytes = parseBase64(text);
    if (!bytes?.length || !Number.isInteger(scale))
      throw cannotHold(column, quoted(text), 'A decimal must be base64, and have a scale.');
    return new JsonNumber(print(toColumn(readUnscaled(bytes), scale)));
  }
  return (json, schema) => {
    const [value, scale] = [member(json, 'value'), member(json, 'scale')];
    if (typeof value === 'string' && scale instanceof JsonNumber) return decimal(value, Number(scale.text));
    if (typeof json !== 'string') return json;
    if (member(schema, 'name') === connectDecimal)
      return decimal(json, Number(member(member(schema, 'parameters'), 'scale')));
    const assumedScale = schema === undefined ? assumed(json) : undefined;
    return assumedScale === undefined ? json : decimal(json, assumedScale);
  };
}

function timeText(type: DataType): (value: Value) => string {
  if (type.kind === 'TIME') return (ms) => clockText(ms as number) + shortFraction(((ms as number) % 1000) * 1e6);
  const print = printerOf(type, 'UTC');
  return type.kind === 'TIMESTAMP_LTZ' ? (value) => `${print(value)}Z` : print;
}

function timeRewrite(column: Field, context: RewriteContext): Rewrite {
  const [print, assumed] = [timeText(column.type), assumedTimes(column, context)];
  const fits = new Map<DataType, Fit | undefined>();
  return (json, schema) => {
    // Debezium gives a time with a zone in UTC.
    if (typeof json === 'string' && column.type.kind === 'TIME') return json.replace(/Z$/, '');
    if (!(json instanceof JsonNumber && json.isInteger) || json.text.length > 20) return json;
    const [name, count]: [unknown, Integer] = [member(schema, 'name'), integerOfDigits(json.text)];
    if (name !== undefined && !connectTimeTypes.has(name))
      throw cannotHold(column, `a value of the type ${name}`, 'Declare it as BIGINT.');
    const stored = connectTimeTypes.get(name) ?? assumed(count);
    if (!fits.has(stored)) fits.set(stored, fitOf(stored, column, context));
    const toColumn = fits.get(stored);
    if (!toColumn) throw cannotHold(column, `a value of the type ${name}`, `Declare it as ${stored.kind}.`);
    return print(toColumn(count));
  };
}

/** Undefined for a column with nothing to rewrite. */
function rewriteOf(column: Field, context: RewriteContext, selection?: Selection): Rewrite | undefined {
  const { name, type } = column;
  if (type.kind === 'ROW') return rowRewrite(name, type.fields, context, selection);
  if (type.kind === 'ARRAY' || type.kind === 'MAP') {
    const inner = rewriteOf({ name, type: partsOf(type).at(-1) as DataType }, context);
    return (
      inner &&
      ((json, schema) => {
        if (Array.isArray(json)) return json.map((item) => inner(item, member(schema, 'items')));
        if (!(json instanceof Map)) return json;
        return new Map(Array.from(json, ([key, value]) => [key, inner(value, member(schema, 'values'))]));
      })
    );
  }
  const ofConnect = isNumeric(type) ? numberRewrite : isDatetime(type) ? timeRewrite : undefined;
  const rewrite = type.kind === 'BOOLEAN' ? booleanRewrite(column) : context.isConnect && ofConnect?.(column, context);
  const { ignoreField } = context;
  if (!rewrite || !ignoreField) return rewrite || undefined;
  return (json, schema) => {
    try {
      return rewrite(json, schema);
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      ignoreField(() => error);
      return null;
    }
  };
}

/** Rewrites the selected fields of an object, in a copy. */
export function rowRewrite(
  rowName: string,
  fields: readonly Field[],
  context: RewriteContext,
  selection?: Selection,
): Rewrite {
  const parts = selection?.slots.length === 0 ? selection.fields : undefined;
  const steps = fields.flatMap((field, i) => {
    const rewrite = (!parts || parts.has(i)) && rewriteOf(innerColumn(rowName, field), context, parts?.get(i));
    return rewrite ? [{ name: field.name, rewrite }] : [];
  });
  return (object, schema) => {
    if (!(object instanceof Map)) return object;
    let result = object;
    for (const { name, rewrite } of steps) {
      const key = keyOf(object, name, fields) ?? name;
      const json = object.get(key) ?? null;
      const rewritten = json === null ? null : rewrite(json, fieldSchema(schema, key));
      if (rewritten !== json) result = (result === object ? new Map(object) : result).set(key, rewritten);
    }
    return result;
  };
}
