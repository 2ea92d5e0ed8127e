import { invariant } from '../support/errors.ts';
import { BIGINT, BOOLEAN, BYTES, DATE, type DataType, DOUBLE, INT, STRING } from '../types/data-type.ts';
import { isBinary, isInteger, isNumeric, isString, isTimestamp } from '../types/kinds.ts';
import type { Value } from '../types/value.ts';
import { coerce, commonType } from './cast.ts';
import type { Call, Environment, Expression } from './expression.ts';
import type { CallSite, FunctionEntry, Implementation } from './function-entry.ts';

interface ParameterKind {
  accepts(type: DataType): boolean;
  /** The type of a bare NULL in this place. */
  readonly type?: DataType;
  /** Whether other arguments are cast to that type too. */
  readonly casts?: boolean;
}

/** The words that a signature may use as types. */
const parameterKinds: Readonly<Record<string, ParameterKind>> = {
  STRING: { accepts: isString, type: STRING },
  BYTES: { accepts: isBinary, type: BYTES },
  BOOLEAN: { accepts: (type) => type.kind === 'BOOLEAN', type: BOOLEAN },
  INT: { accepts: isInteger, type: INT, casts: true },
  BIGINT: { accepts: isInteger, type: BIGINT },
  DOUBLE: { accepts: isNumeric, type: DOUBLE, casts: true },
  NUMERIC: { accepts: isNumeric, type: INT },
  DATE: { accepts: (type) => type.kind === 'DATE', type: DATE },
  TIMESTAMP: { accepts: isTimestamp },
  ARRAY: { accepts: (type) => type.kind === 'ARRAY' },
  MAP: { accepts: (type) => type.kind === 'MAP' },
  MULTISET: { accepts: (type) => type.kind === 'MULTISET' },
  ANY: { accepts: (type) => type.kind !== 'SYMBOL' },
};

/** Fits arguments to a form such as `F(a STRING[, b INT])` or `F(a INT, …)`, where the last parameter repeats. */
function fitForm(form: string, { args, at }: CallSite): Expression[] | undefined {
  const list = form.slice(form.indexOf('('));
  const kindsIn = (text: string) => (text.match(/[A-Z]{3,}/g) ?? []).map((word) => parameterKinds[word]);
  const kinds = kindsIn(list);
  if (args.length < kindsIn(list.split('[')[0]).length) return undefined;
  if (args.length > kinds.length && !list.includes('…')) return undefined;
  const fitted = args.map((arg, i) => {
    const { accepts, type, casts } = kinds[Math.min(i, kinds.length - 1)];
    if (arg.type.kind === 'NULL' && type) return coerce(arg, type);
    if (!accepts(arg.type)) return undefined;
    return casts && type ? coerce(arg, type, at) : arg;
  });
  return fitted.every((arg) => arg !== undefined) ? fitted : undefined;
}

/** The arguments, fitted to the first form of the signature that takes them. */
export function fitArguments(signature: string, site: CallSite): Expression[] {
  for (const form of signature.split(' | ')) {
    const fitted = fitForm(form, site);
    if (fitted) return fitted;
  }
  throw site.mismatch();
}

/** Casts all the expressions to their common type. */
export function unify(site: CallSite, expressions: readonly Expression[]): { type: DataType; args: Expression[] } {
  const type = commonType(expressions.map((expression) => expression.type));
  if (type === undefined) throw site.mismatch('The values have no type in common. CAST them to one.');
  return { type, args: expressions.map((expression) => coerce(expression, type, site.at)) };
}

/** The value of an argument that is a literal, or undefined. */
export function constantOf(expression: Expression | undefined): Value | undefined {
  return expression?.kind === 'literal' ? expression.value : undefined;
}

export function keywordOf(expression: Expression): string {
  invariant(expression.kind === 'literal' && expression.type.kind === 'SYMBOL', 'a keyword is a SYMBOL literal');
  return expression.value as string;
}

type Code =
  | { readonly run: Implementation }
  /** Makes the function for one call, from its types and literals. */
  | { prepare(call: Call, env: Environment): Implementation };

export type Definition = Code & {
  /** It is the type check too: see `parameterKinds`. */
  readonly signature: string;
  /** For operators, and functions whose syntax is not a list of arguments. */
  readonly name?: string;
  readonly syntax?: string;
  readonly aliases?: readonly string[];
  readonly help: string;
  readonly volatile?: boolean | 'without-arguments';
  readonly returns: DataType | ((args: readonly Expression[], site: CallSite) => DataType);
  /** Checks or casts the arguments further, once they fit the signature. */
  adapt?(args: Expression[], site: CallSite): readonly Expression[];
  /** By default the result's type is nullable if an argument's is. */
  readonly nullable?: boolean | 'as-first';
  /** By default a NULL argument gives NULL, and the code does not run. */
  readonly takesNulls?: boolean;
};

/** An entry whose code is a plain function. */
export function define(definition: Definition): FunctionEntry {
  const { signature, aliases, help, volatile, returns, nullable } = definition;
  return {
    name: definition.name ?? signature.slice(0, signature.indexOf('(')),
    signature: definition.syntax ?? signature,
    aliases,
    help,
    volatile,
    resolve(site) {
      const fitted = fitArguments(signature, site);
      const args = definition.adapt?.(fitted, site) ?? fitted;
      const type = typeof returns === 'function' ? returns(args, site) : returns;
      return site.call(args, type, nullable === 'as-first' ? args[0].type.nullable : nullable);
    },
    emit(call, scope) {
      const run = scope.located(call, 'run' in definition ? definition.run : definition.prepare(call, scope.env));
      if (definition.takesNulls) return `${run}(${call.args.map((arg) => scope.code(arg)).join(', ')})`;
      return scope.strict(call.args, (...values) => `${run}(${values.join(', ')})`);
    },
  };
}

export function firstType(args: readonly Expression[]): DataType {
  return args[0].type;
}

const memoSizeMax = 256;

/** Remembers what was made of recent texts, so that a pattern is compiled once and not for each row. */
export function memoize<T>(make: (text: string) => T): (text: string) => T {
  const made = new Map<string, T>();
  let lastText: string | undefined;
  let last: T;
  return (text) => {
    if (text === lastText) return last;
    if (!made.has(text)) {
      if (made.size >= memoSizeMax) made.clear();
      made.set(text, make(text));
    }
    lastText = text;
    last = made.get(text) as T;
    return last;
  };
}
