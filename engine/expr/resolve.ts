import { FreshetError, nearest, type Place } from '../support/errors.ts';
import { withNullability } from '../types/data-type.ts';
import { withoutTimeAttribute } from '../types/kinds.ts';
import { bareTypeName } from '../types/text.ts';
import type { Expression } from './expression.ts';
import type { CallSite, FunctionEntry } from './function-entry.ts';
import { findFunction, functionNames } from './functions/catalog.ts';
import { missingFunctionHint } from './functions/missing.ts';

export { symbol } from './literals.ts';

export interface ResolveContext {
  readonly at?: Place;
  readonly timeZone: string;
  /** A session's own functions, by name in upper case. They hide built-in ones. */
  readonly functions?: ReadonlyMap<string, FunctionEntry>;
}

export function hasFunction(name: string): boolean {
  return findFunction(name.toUpperCase()) !== undefined;
}

/** Checks a call's arguments, inserts implicit casts and infers its type. */
export function resolveCall(name: string, args: readonly Expression[], context: ResolveContext): Expression {
  const upperName = name.toUpperCase();
  const own = context.functions?.get(upperName);
  const entry = own ?? findFunction(upperName);
  if (entry === undefined) throw unknownFunction(name, context);
  const { at, timeZone } = context;
  const site: CallSite = {
    args,
    types: args.map((arg) => arg.type),
    timeZone,
    at,
    call(fitted, type, nullable = fitted.some((arg) => arg.type.nullable)) {
      const resultType = withNullability(withoutTimeAttribute(type), nullable);
      return { kind: 'call', name: entry.name, args: fitted, type: resultType, at, ...(own && { own: true }) };
    },
    resolve: (other, ...otherArgs) => resolveCall(other, otherArgs, { at, timeZone }),
    mismatch(hint = `Write ${entry.signature.replaceAll(' | ', ' or ')}.`) {
      const given = args.filter((arg) => arg.type.kind !== 'SYMBOL').map((arg) => bareTypeName(arg.type));
      const subject = /^\w/.test(upperName) ? upperName : `The operator ${upperName}`;
      const fault = given.length === 0 ? 'needs arguments' : `cannot take (${given.join(', ')})`;
      return new FreshetError(`${subject} ${fault}.`, { at, hint });
    },
  };
  try {
    return entry.resolve(site);
  } catch (error) {
    throw error instanceof FreshetError ? error.withDefaults({ at }) : error;
  }
}

export function unknownFunction(name: string, { at, functions }: ResolveContext): FreshetError {
  const meant = nearest(name, [...functionNames(), ...(functions?.keys() ?? [])]);
  const guess = meant ? `Did you mean ${meant}?` : 'SHOW FUNCTIONS lists those that exist.';
  return new FreshetError(`There is no function ${name}.`, { at, hint: missingFunctionHint(name) ?? guess });
}
