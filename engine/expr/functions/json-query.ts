import { FreshetError } from '../../support/errors.ts';
import { type Json, JsonNumber, type JsonStyle, printJson, tryParseJson } from '../../support/json.ts';
import { BOOLEAN, type DataType, STRING } from '../../types/data-type.ts';
import { decimalToScientific, parseExact } from '../../types/decimal.ts';
import { isDigits, wrapInt } from '../../types/integer.ts';
import { isString } from '../../types/kinds.ts';
import { bareTypeName, quoted } from '../../types/text.ts';
import type { Value } from '../../types/value.ts';
import { coerce } from '../cast.ts';
import { fitArguments, keywordOf, memoize } from '../define.ts';
import type { Expression } from '../expression.ts';
import type { CallSite, FunctionEntry } from '../function-entry.ts';
import { indexedPathLengthMax, type JsonText, sharedJsonIndex } from '../java/json-index.ts';
import { compileJsonPath, type JsonPath } from '../java/json-path.ts';

/** How Flink's functions write JSON: keys sorted, and numbers as Java's BigDecimal spells them. */
export const functionStyle: JsonStyle = {
  sortKeys: true,
  number({ text }) {
    if (isDigits(text)) return text;
    const exact = parseExact(text);
    return exact ? decimalToScientific(exact.unscaled, exact.scale) : text;
  },
};

/** Several calls on one document, as a projection makes them, parse it once. */
let lastText = 'null';
let lastDocument: Json | undefined = null;

function documentOf(text: string): Json | undefined {
  if (text !== lastText) [lastText, lastDocument] = [text, tryParseJson(text)];
  return lastDocument;
}

const stringOf = (text: JsonText) => (typeof text === 'string' ? text : (text.column.get(text.index) as string));

/** Why a path gave no value. A lax path turns most errors into emptiness. */
class Miss {
  readonly kind: 'empty' | 'error';
  readonly reason: string;

  constructor(kind: 'empty' | 'error', reason: string) {
    this.kind = kind;
    this.reason = reason;
  }

  fail(text: JsonText, path: string): never {
    throw new FreshetError(`The JSON path ${quoted(path)} ${this.reason} in ${quoted(stringOf(text))}.`, {
      hint: `Write NULL ON ${this.kind.toUpperCase()} to get NULL instead.`,
    });
  }
}

function readPath(source: string): { lax: boolean; path: JsonPath | undefined } {
  const [, mode, rest] = /^\s*(?:(strict|lax)\s+)?(.*)$/is.exec(source) ?? [];
  const lax = mode?.toLowerCase() === 'lax';
  try {
    return { lax, path: compileJsonPath(rest) };
  } catch (error) {
    if (error instanceof FreshetError) return { lax, path: undefined };
    throw error;
  }
}

/** `accept` gives undefined for a value that is not what is `wanted`. */
function finder<Found>(wanted: string, accept: (json: Json) => Found | undefined) {
  const pathOf = memoize(readPath);
  const [empty, error] = [new Miss('empty', `finds no ${wanted}`), new Miss('error', `finds no ${wanted}`)];
  return (text: JsonText, source: string): Found | Miss => {
    const { lax, path } = pathOf(source);
    if (path === undefined) return new Miss('error', 'is not valid, so it finds nothing');
    const { plainSteps: steps } = path;
    const index = steps && source.length <= indexedPathLengthMax ? sharedJsonIndex() : undefined;
    const indexed = index?.load(text) ? index : undefined;
    const document = indexed ? undefined : documentOf(stringOf(text));
    if (indexed ? indexed.isNull : document === null) return new Miss('error', 'finds nothing');
    const json = steps && indexed ? indexed.find(steps) : document === undefined ? undefined : path(document, lax);
    const found = json === undefined || json === null ? undefined : accept(json);
    return found ?? (lax ? empty : error);
  };
}

function documentAndPath(site: CallSite, count: number): Expression[] {
  if (site.args.length !== count) throw site.mismatch();
  return fitArguments('(a STRING, b STRING)', { ...site, args: site.args.slice(0, 2) });
}

function isContainer(json: Json): boolean {
  return json instanceof Map || Array.isArray(json);
}

function textOf(json: Json): string {
  return typeof json === 'string' ? json : printJson(json, functionStyle);
}

function scalarOf(json: Json, type: DataType): Value | undefined {
  if (isString(type)) return isContainer(json) ? undefined : textOf(json);
  if (type.kind === 'BOOLEAN') return typeof json === 'boolean' ? json : undefined;
  if (!(json instanceof JsonNumber)) return undefined;
  const number = Number(json.text);
  return type.kind === 'DOUBLE' || wrapInt(number) === number ? number + 0 : undefined;
}

const jsonValue: FunctionEntry = {
  name: 'JSON_VALUE',
  signature: 'JSON_VALUE(json, path [RETURNING type] [NULL, ERROR or DEFAULT value ON EMPTY] [… ON ERROR])',
  help: 'The scalar at a path, by default as a STRING. A path is strict unless it starts with `lax`.',
  resolve(site) {
    const head = documentAndPath(site, 7);
    const [returning, onEmpty, ifEmpty, onError, ifError] = site.args.slice(2);
    const type = returning.type.kind === 'NULL' || isString(returning.type) ? STRING : returning.type;
    if (!['VARCHAR', 'BOOLEAN', 'INT', 'DOUBLE'].includes(type.kind))
      throw new FreshetError(`JSON_VALUE cannot return ${bareTypeName(type)}.`, {
        hint: `It returns STRING, BOOLEAN, INTEGER or DOUBLE. CAST its result to ${bareTypeName(type)}.`,
      });
    return site.call([...head, returning, onEmpty, coerce(ifEmpty, type), onError, coerce(ifError, type)], type, true);
  },
  emit(call, scope) {
    const [json, path, , onEmpty, ifEmpty, onError, ifError] = call.args;
    const find = finder(bareTypeName(call.type), (found) => scalarOf(found, call.type));
    const behaviours = { empty: keywordOf(onEmpty), error: keywordOf(onError) };
    const run = scope.located(call, (text: JsonText, source: string, empty: Value, error: Value) => {
      const found = find(text, source);
      if (!(found instanceof Miss)) return found;
      if (behaviours[found.kind] === 'ERROR') found.fail(text, source);
      return found.kind === 'empty' ? empty : error;
    });
    const callCode = (a: string, b: string) => `${run}(${a}, ${b}, ${scope.code(ifEmpty)}, ${scope.code(ifError)})`;
    return scope.strict([json, path], callCode, scope.inPlace);
  },
};

const jsonQuery: FunctionEntry = {
  name: 'JSON_QUERY',
  signature:
    'JSON_QUERY(json, path [RETURNING ARRAY<STRING>] [WITH CONDITIONAL or UNCONDITIONAL WRAPPER] [NULL, ERROR, EMPTY ARRAY or EMPTY OBJECT ON EMPTY] [… ON ERROR])',
  help: 'The object or array at a path, as JSON text.',
  resolve(site) {
    const head = documentAndPath(site, 6);
    const returning = site.types[2];
    const type = returning.kind === 'NULL' || isString(returning) ? STRING : returning;
    if (type !== STRING && !(type.kind === 'ARRAY' && isString(type.element)))
      throw site.mismatch('It returns STRING or ARRAY<STRING>.');
    if (type !== STRING && site.args.slice(4).some((arg) => keywordOf(arg) === 'EMPTY OBJECT'))
      throw site.mismatch('An ARRAY<STRING> cannot be an EMPTY OBJECT. Write EMPTY ARRAY.');
    return site.call([...head, ...site.args.slice(2)], type, true);
  },
  emit(call, scope) {
    const [wrapper, empty, error] = call.args.slice(3).map(keywordOf);
    const asArray = call.type.kind === 'ARRAY';
    const find = finder(asArray ? 'array' : 'object or array', (found) => {
      const wraps = wrapper === 'UNCONDITIONAL' || (wrapper === 'CONDITIONAL' && !Array.isArray(found));
      const json = wraps ? [found] : found;
      if (!asArray) return isContainer(json) ? textOf(json) : undefined;
      return Array.isArray(json) ? json.map((item) => (item === null ? null : textOf(item))) : undefined;
    });
    const run = scope.located(call, (text: JsonText, source: string) => {
      const found = find(text, source);
      if (!(found instanceof Miss)) return found;
      const behaviour = found.kind === 'empty' ? empty : error;
      if (behaviour === 'ERROR') found.fail(text, source);
      return { 'EMPTY ARRAY': asArray ? [] : '[]', 'EMPTY OBJECT': '{}' }[behaviour] ?? null;
    });
    return scope.strict(call.args.slice(0, 2), (text, source) => `${run}(${text}, ${source})`, scope.inPlace);
  },
};

const jsonExists: FunctionEntry = {
  name: 'JSON_EXISTS',
  signature: 'JSON_EXISTS(json, path [TRUE, FALSE, UNKNOWN or ERROR ON ERROR])',
  help: 'Whether a path leads to a value other than null.',
  resolve: (site) => site.call([...documentAndPath(site, 3), site.args[2]], BOOLEAN, true),
  emit(call, scope) {
    const onError = keywordOf(call.args[2]);
    const find = finder('value', () => true);
    const run = scope.located(call, (text: JsonText, source: string) => {
      const found = find(text, source);
      if (!(found instanceof Miss) || found.kind === 'empty') return found === true;
      if (onError === 'ERROR') found.fail(text, source);
      return onError === 'UNKNOWN' ? null : onError === 'TRUE';
    });
    return scope.strict(call.args.slice(0, 2), (text, source) => `${run}(${text}, ${source})`, scope.inPlace);
  },
};

const jsonKinds: Readonly<Record<string, (json: Json) => boolean>> = {
  VALUE: () => true,
  OBJECT: (json) => json instanceof Map,
  ARRAY: Array.isArray,
  SCALAR: (json) => !isContainer(json),
};

const isJson: FunctionEntry = {
  name: 'IS JSON',
  signature: 'text IS JSON [VALUE, OBJECT, ARRAY or SCALAR]',
  help: 'Whether the text is valid JSON of that kind. Never NULL.',
  resolve(site) {
    const [text] = fitArguments('(a STRING)', { ...site, args: site.args.slice(0, 1) });
    return site.call([text, site.args[1]], BOOLEAN, false);
  },
  emit({ args }, scope) {
    const isKind = jsonKinds[keywordOf(args[1])];
    const test = (text: string | null) => {
      const document = text === null ? undefined : documentOf(text);
      return document !== undefined && isKind(document);
    };
    return `${scope.constant(test)}(${scope.code(args[0])})`;
  },
};

export const jsonQueryFunctions: readonly FunctionEntry[] = [isJson, jsonExists, jsonValue, jsonQuery];
