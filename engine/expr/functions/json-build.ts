import { bytesToBase64 } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { parseJson, printJson, quoteJson, tryParseJson } from '../../support/json.ts';
import { type DataType, INT, STRING } from '../../types/data-type.ts';
import { decimalToScientific } from '../../types/decimal.ts';
import { doubleToText } from '../../types/float.ts';
import { isApproximate, isBinary, isDatetime, isInterval, isString, isTimestamp, partsOf } from '../../types/kinds.ts';
import { bareTypeName, type Printer } from '../../types/text.ts';
import { timestampToText } from '../../types/time-text.ts';
import type { Timestamp } from '../../types/timestamp.ts';
import type { Integer, Row, Value } from '../../types/value.ts';
import { define, keywordOf } from '../define.ts';
import type { Expression } from '../expression.ts';
import type { FunctionEntry } from '../function-entry.ts';
import { functionStyle } from './json-query.ts';

/** Of equal keys, the last counts. The values are JSON already. */
function objectText(members: Iterable<readonly [string, string]>): string {
  const sorted = [...new Map(members)].sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${sorted.map(([key, json]) => `${quoteJson(key)}:${json}`).join(',')}}`;
}

/** Writes a value, or NULL, as the JSON functions do. */
export function jsonWriterOf(type: DataType): Printer {
  const write = presentWriter(type);
  return (value) => (value === null ? 'null' : write(value));
}

function presentWriter(type: DataType): Printer {
  if (isString(type)) return quoteJson as Printer;
  if (isBinary(type)) return (bytes) => `"${bytesToBase64(bytes as Uint8Array)}"`;
  if (isTimestamp(type))
    return (time) => `"${timestampToText(time as Timestamp, 0, 'T')}${type.kind === 'TIMESTAMP' ? '' : 'Z'}"`;
  if (type.kind === 'DECIMAL') return (value) => decimalToScientific(value as Integer, type.scale);
  if (isDatetime(type) || isInterval(type)) throw unwritable(type, 'CAST it to STRING.');
  if (isApproximate(type))
    return (value) =>
      Number.isFinite(value) ? printJson(parseJson(doubleToText(value as number)), functionStyle) : `"${value}"`;
  const writers = partsOf(type).map(jsonWriterOf);
  if (type.kind === 'ARRAY') return (array) => `[${(array as Row).map(writers[0]).join(',')}]`;
  if (type.kind === 'ROW')
    return (row) => objectText(type.fields.map(({ name }, i) => [name, writers[i]((row as Row)[i])]));
  if (type.kind !== 'MAP' && type.kind !== 'MULTISET') return String;
  if (!isString(partsOf(type)[0])) throw unwritable(type, 'CAST its keys to STRING.');
  const write = writers[1] ?? jsonWriterOf(INT);
  return (map) =>
    objectText(Array.from(map as ReadonlyMap<Value, Value>, ([key, value]) => [keyOf(key), write(value)]));
}

function unwritable(type: DataType, hint: string): FreshetError {
  return new FreshetError(`A value of type ${bareTypeName(type)} cannot be written as JSON.`, { hint });
}

function keyOf(key: Value): string {
  if (key !== null) return key as string;
  throw new FreshetError('A key of a JSON object is NULL.', { hint: 'Give it a name with COALESCE.' });
}

/** The text in JSON(text), which has no code of its own. */
function embeddedText(arg: Expression): Expression | undefined {
  return arg.kind === 'call' && arg.name === 'JSON' ? arg.args[0] : undefined;
}

function writeEmbedded(text: Value): string {
  return text === null || (text as string).trim() === '' ? 'null' : printJson(parseJson(text as string), functionStyle);
}

/** The result of another builder is nested as JSON, and not as text. */
function argumentWriter(arg: Expression): Printer {
  if (embeddedText(arg)) return writeEmbedded;
  const isJson = arg.kind === 'call' && (arg.name === 'JSON_OBJECT' || arg.name === 'JSON_ARRAY');
  return isJson ? String : jsonWriterOf(arg.type);
}

function builder(name: string, signature: string, help: string): FunctionEntry {
  const isObject = name === 'JSON_OBJECT';
  return {
    name,
    signature,
    help,
    resolve(site) {
      const [onNull, ...rest] = site.types;
      if (onNull?.kind !== 'SYMBOL' || (isObject && rest.length % 2 === 1)) throw site.mismatch();
      if (isObject && rest.some((type, i) => i % 2 === 0 && !isString(type)))
        throw site.mismatch('Keys must be strings.');
      for (const type of rest) jsonWriterOf(type);
      return site.call(site.args, STRING, false);
    },
    emit(call, scope) {
      const [onNull, ...args] = call.args;
      const keepsNulls = keywordOf(onNull) === 'NULL';
      const writers = args.map(argumentWriter);
      const places = args.map((_, i) => i).filter((i) => !isObject || i % 2 === 1);
      const run = scope.located(call, (values: Row) => {
        const kept = places.filter((i) => keepsNulls || values[i] !== null);
        if (isObject) return objectText(kept.map((i) => [keyOf(values[i - 1]), writers[i](values[i])]));
        return `[${kept.map((i) => writers[i](values[i])).join(',')}]`;
      });
      return `${run}([${args.map((arg) => scope.code(embeddedText(arg) ?? arg)).join(', ')}])`;
    },
  };
}

function quoteAscii(text: string): string {
  const escapeUnit = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(text)
    .replaceAll('/', '\\/')
    .replace(/[\u0080-\uffff]/g, escapeUnit);
}

export const jsonBuildFunctions: readonly FunctionEntry[] = [
  builder(
    'JSON_OBJECT',
    'JSON_OBJECT([KEY] key VALUE value, … [NULL or ABSENT ON NULL])',
    'A JSON object, with its keys sorted.',
  ),
  builder(
    'JSON_ARRAY',
    'JSON_ARRAY(value, … [NULL or ABSENT ON NULL])',
    'A JSON array. By default NULLs are left out.',
  ),
  define({
    signature: 'JSON(text STRING)',
    help: 'Inside JSON_OBJECT or JSON_ARRAY, nests text as the JSON that it is.',
    returns: STRING,
    nullable: true,
    prepare({ at }) {
      const hint = "Use JSON_QUERY(text, '$') to check and tidy JSON text.";
      throw new FreshetError('JSON(…) must be a value of JSON_OBJECT or JSON_ARRAY.', { at, hint });
    },
  }),
  define({
    signature: 'JSON_STRING(value ANY)',
    help: 'The value as JSON text.',
    returns: STRING,
    prepare: ({ args }) => jsonWriterOf(args[0].type),
  }),
  define({
    signature: 'JSON_QUOTE(text STRING)',
    help: 'The text as a JSON string, in ASCII.',
    returns: STRING,
    run: quoteAscii,
  }),
  define({
    signature: 'JSON_UNQUOTE(text STRING)',
    help: 'The content of a JSON string. Any other text stays as it is.',
    returns: STRING,
    run(text: string) {
      const json = text.startsWith('"') && text.endsWith('"') ? tryParseJson(text) : undefined;
      return typeof json === 'string' ? json : text;
    },
  }),
];
