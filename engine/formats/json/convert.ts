import { FreshetError } from '../../support/errors.ts';
import { type Json, JsonNumber, type JsonObject, type JsonStyle, printJson } from '../../support/json.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import { decimalToStripped, parseExact } from '../../types/decimal.ts';
import { doubleToText } from '../../types/float.ts';
import { doubleToBigint, wrapperOf } from '../../types/integer.ts';
import { isBinary, isInteger, isNumeric, isString } from '../../types/kinds.ts';
import type { Value } from '../../types/value.ts';
import { distribute, nullRow, type Selection, selectAll } from '../selection.ts';
import { notUtf8, type Path } from '../text/field-context.ts';
import { FieldError, fieldParser, numberParser } from '../text/field-text.ts';
import { type KeyContext, keyMatcher } from './keys.ts';

// The general path, from parsed JSON to values. It defines what the format means; the fast path only agrees with it.

export interface ConversionContext extends KeyContext {
  readonly failOnMissingField: boolean;
  /** Set for a table with a DECIMAL, where Flink spells the fractions of nested JSON as decimals and not as doubles. */
  readonly exactFractions: boolean;
  /** Set under `ignore-parse-errors`, and called for each bad field, which is then NULL. */
  readonly ignoreField?: (fault: () => FreshetError) => void;
}

/** Throws a FreshetError for JSON that does not fit. */
export type JsonConverter = (json: Json) => Value;

type Attempt = (json: Exclude<Json, null>) => Value | undefined;

/** How Flink writes JSON that it reads into a STRING. */
const nestedStyle: JsonStyle = {
  number: (number) => (number.isInteger ? number.text : doubleToText(Number(number.text))),
};

const exactStyle: JsonStyle = {
  number(number) {
    const exact = number.isInteger ? undefined : parseExact(number.text);
    return exact ? decimalToStripped(exact.unscaled, exact.scale) : number.text;
  },
};

const literalStyle: JsonStyle = { number: (number) => number.text };

function textOf(json: Json, style = nestedStyle): string {
  if (typeof json === 'string') return json;
  return json instanceof JsonNumber ? json.text : printJson(json, style);
}

function misfit(json: Json, type: DataType, path: Path, context: ConversionContext): null {
  if (typeof json === 'string') intact(json, context);
  const fault = () => new FieldError(path, type, textOf(json), context);
  if (context.ignoreField === undefined) throw fault();
  context.ignoreField(fault);
  return null;
}

/** Only the text that is read must be UTF-8. */
function intact(text: string, { reading, spelling }: ConversionContext): string {
  if (reading.isDamaged && text.includes('\ufffd')) throw notUtf8(spelling);
  return text;
}

export function jsonConverter(type: DataType, path: Path, context: ConversionContext): JsonConverter {
  const attempt = attemptOf(type, path, context);
  return (json) => {
    const value = json === null ? null : attempt(json);
    return value === undefined ? misfit(json, type, path, context) : value;
  };
}

function attemptOf(type: DataType, path: Path, context: ConversionContext): Attempt {
  switch (type.kind) {
    case 'ARRAY': {
      const convert = jsonConverter(type.element, path, context);
      return (json) => (Array.isArray(json) ? json.map(convert) : undefined);
    }
    case 'MAP':
    case 'MULTISET': {
      const convert = jsonConverter(type.kind === 'MAP' ? type.value : INT, path, context);
      return (json) =>
        json instanceof Map
          ? new Map(Array.from(json, ([key, value]) => [intact(key, context), convert(value)]))
          : undefined;
    }
    case 'ROW': {
      const fill = objectConverter(type.fields, selectAll(type.fields.length), path, context);
      return (json) => (json instanceof Map ? fill(json, nullRow(type.fields.length)) : undefined);
    }
    default:
      return scalarAttempt(type, path, context);
  }
}

function scalarAttempt(type: DataType, path: Path, context: ConversionContext): Attempt {
  const style = context.spelling.strict ? literalStyle : context.exactFractions ? exactStyle : nestedStyle;
  if (isString(type)) return (json) => intact(textOf(json, style), context);
  const parse = fieldParser(type, context, path);
  const parseString = isNumeric(type) ? numberParser(type, context, path) : parse;
  const wrap = wrapperOf(type.kind);
  return (json) => {
    if (typeof json === 'string') return parseString(json);
    if (json instanceof Map || Array.isArray(json) || isBinary(type)) return undefined;
    if (!isInteger(type) || !(json instanceof JsonNumber) || json.isInteger) return parse(textOf(json));
    // As in Flink, a fraction is dropped.
    const number = Number(json.text);
    const value = doubleToBigint(number);
    if (wrap(value) !== value || Math.abs(number) >= 2 ** 63) return undefined;
    return Number.isInteger(number) ? value : context.unfit({ path, type, text: json.text, value });
  };
}

/** Puts the selected parts of an object into a row, and gives that row. */
export function objectConverter(
  fields: readonly Field[],
  selection: Selection,
  path: Path,
  context: ConversionContext,
): (object: JsonObject, row: Value[]) => Value[] {
  const steps = Array.from(selection.fields, ([index, selected]) => {
    const { name, type } = fields[index];
    const store = storerOf(type, selected, [...path, name], context);
    return (object: JsonObject, row: Value[]) => {
      const json = object.get(name);
      if (json !== undefined) store(json, row);
      else if (context.failOnMissingField)
        throw new FreshetError(`The record has no field ${[...path, name].join('.')}.`, {
          hint: "Add it, or remove the option 'fail-on-missing-field' to read it as NULL.",
        });
    };
  });
  const withOwnKeys = keyMatcher(fields, selection, path, context);
  return (record, row) => {
    const object = withOwnKeys(record);
    for (const step of steps) step(object, row);
    return row;
  };
}

function storerOf(type: DataType, selection: Selection, path: Path, context: ConversionContext) {
  if (selection.slots.length > 0 || type.kind !== 'ROW') {
    const convert = jsonConverter(type, path, context);
    return (json: Json, row: Value[]) => distribute(selection, convert(json), row);
  }
  const fill = objectConverter(type.fields, selection, path, context);
  return (json: Json, row: Value[]) => {
    if (json instanceof Map) fill(json, row);
    else if (json !== null) misfit(json, type, path, context);
  };
}
