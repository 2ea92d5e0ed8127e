import { aggregateEntries, isAggregate } from '../../expr/aggregates/resolve.ts';
import { foldConstants } from '../../expr/analysis.ts';
import { castTo } from '../../expr/cast.ts';
import { type Expression, literal } from '../../expr/expression.ts';
import { functionNames } from '../../expr/functions/catalog.ts';
import { missingFunctionHint } from '../../expr/functions/missing.ts';
import { bytesLiteral, intervalLiteral, numberLiteral, stringLiteral, temporalLiteral } from '../../expr/literals.ts';
import { hasFunction, resolveCall, unknownFunction } from '../../expr/resolve.ts';
import { singleRow } from '../../plan/logical/build.ts';
import { FreshetError, nearest, type Place, unreachable } from '../../support/errors.ts';
import { BOOLEAN, STRING, withNullability } from '../../types/data-type.ts';
import { withoutTimeAttribute } from '../../types/kinds.ts';
import { bareTypeName } from '../../types/text.ts';
import type { CallTerm, Name, Term } from '../syntax/expression.ts';
import { hasLegacyCasts } from './constraints.ts';
import { type BindContext, lookUp, newBlock, type QueryBlock } from './context.ts';
import { checkSize } from './limits.ts';
import { accessField, Scope } from './scope.ts';
import { bindSubquery } from './subqueries.ts';
import { placeUserCall } from './user-calls.ts';

/** Runs something that may fail without knowing where in the script it is. */
export function placed<Result>(at: Place, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw error instanceof FreshetError && !error.at ? error.withDefaults({ at }) : error;
  }
}

export function bindTerm(term: Term, block: QueryBlock): Expression {
  const value = block.bound.get(term) ?? block.intercept?.(term) ?? placed(term.at, () => bindNew(term, block));
  checkSize(value, term.at);
  block.bound.set(term, value);
  return value;
}

export function bindCondition(term: Term, block: QueryBlock, clause: string): Expression {
  const condition = bindTerm(term, block);
  if (condition.type.kind === 'BOOLEAN') return condition;
  if (condition.type.kind === 'NULL') return literal(null, BOOLEAN);
  throw new FreshetError(`${clause} needs a condition, but this is ${bareTypeName(condition.type)}.`, {
    at: term.at,
    hint: 'Compare it with something, or test it with IS NOT NULL.',
  });
}

/** A term that reads no column, as a literal if it can be worked out now. */
export function bindConstant(term: Term, context: BindContext): Expression {
  const block = newBlock({ ...context, outer: undefined }, singleRow, new Scope([]));
  return foldConstants(bindTerm(term, { ...block, isConstant: true }), context.settings.timeZone);
}

export function bindCount(term: Term, context: BindContext, what: string): number {
  const count = bindConstant(term, context);
  const isWhole = ['TINYINT', 'SMALLINT', 'INT', 'BIGINT'].includes(count.type.kind);
  if (isWhole && count.kind === 'literal' && count.value !== null && Number(count.value) >= 0)
    return Number(count.value);
  throw new FreshetError(`${what} must be a whole number that is not negative.`, {
    at: term.at,
    hint: 'Write one such as 10.',
  });
}

export function bindDurationMs(term: Term, context: BindContext, what: string): number {
  const duration = bindConstant(term, context);
  if (duration.kind === 'literal' && duration.type.kind === 'INTERVAL_MILLIS' && duration.value !== null) {
    return Number(duration.value);
  }
  const hint =
    duration.type.kind === 'INTERVAL_MONTHS'
      ? "Months and years differ in length, so write days, as in INTERVAL '30' DAY."
      : "Write one such as INTERVAL '10' SECOND.";
  throw new FreshetError(`${what} must be an interval of fixed length.`, { at: term.at, hint });
}

function bindNew(term: Term, block: QueryBlock): Expression {
  const { at } = term;
  const { settings, parameters } = block.context;
  switch (term.kind) {
    case 'name':
      return bindName(term.parts, block);
    case 'number':
      return numberLiteral(term.text);
    case 'string':
      return stringLiteral(term.text);
    case 'bytes':
      return bytesLiteral(term.bytes);
    case 'temporal':
      return temporalLiteral(term.type, term.text, { at, timeZone: settings.timeZone });
    case 'interval':
      return intervalLiteral(term.text, term.qualifier, at);
    case 'constant':
      return term.value;
    case 'parameter':
      if (term.index < parameters.length) return parameters[term.index];
      throw new FreshetError('No value was given for this parameter.', { at, hint: 'Write a value in its place.' });
    case 'field':
      return accessField(bindTerm(term.operand, block), term.name);
    case 'cast': {
      const operand = bindTerm(term.operand, block);
      const type = withNullability(term.type, term.safe || operand.type.nullable);

      const cast = castTo(operand, type, term.safe ? 'try' : hasLegacyCasts(settings) ? 'legacy' : 'explicit', at);
      return { ...cast, type: withoutTimeAttribute(cast.type) };
    }
    case 'call':
      return bindCall(term, block);
    case 'subquery':
    case 'exists':
    case 'any':
      return bindSubquery(term, block);
    case 'star':
      throw new FreshetError('* can stand only in the SELECT list and in COUNT(*).', { at, hint: 'Name a column.' });
    default:
      return unreachable(term);
  }
}

function bindName(parts: readonly Name[], block: QueryBlock): Expression {
  const value = lookUp(block, parts);
  if (value) return value;
  const [{ text, at }] = parts;
  const name = text.toUpperCase();
  if (parts.length === 1 && (name === 'PI' || name === 'E')) return resolveCall(name, [], { at, timeZone: 'UTC' });
  let owner = block;
  while (parts.length > 1 && !owner.scope.tableNames.includes(text) && owner.context.outer)
    owner = owner.context.outer.block;
  throw (owner.scope.tableNames.includes(text) ? owner : block).scope.notFound(parts);
}

function bindCall(term: CallTerm, block: QueryBlock): Expression {
  const { name, at } = term;
  const { functions, catalogs, settings } = block.context;
  if (name === 'CURRENT_DATABASE' && term.args.length === 0) return literal(catalogs.current.database, STRING);
  // An unknown function may be an aggregate, so its arguments cannot be judged.
  if (!functions.has(name) && !hasFunction(name)) {
    refuseMisplaced(term);
    throw unknownFunction(name, { at, timeZone: settings.timeZone, functions });
  }

  const args = term.args.map((arg) => bindTerm(arg, block));
  const call = resolveCall(name, args, { at, timeZone: settings.timeZone, functions });
  if (functions.get(name)?.collector) return placeUserCall(term, call, block);
  if (term.distinct || term.filter || term.over || term.ignoreNulls) {
    const hint = 'Remove DISTINCT, FILTER, IGNORE NULLS or OVER from this call.';
    throw new FreshetError(`${name} is not an aggregate function.`, { at, hint });
  }
  return placeUserCall(term, call, block);
}

/** These calls are bound by the clause that they belong to, so one that gets here is misplaced or misspelt. */
function refuseMisplaced({ name, at, over }: CallTerm): void {
  const refuse = (message: string, hint: string) => {
    throw new FreshetError(message, { at, hint });
  };
  if (over && isAggregate(name)) {
    refuse(`${name} with OVER cannot be used here.`, 'Filter on it with QUALIFY, or compute it in a subquery.');
  }
  if (isAggregate(name)) {
    refuse(`The aggregate ${name} cannot be used here.`, 'Filter on it with HAVING, or compute it in a subquery.');
  }
  if (/^(GROUPING|GROUPING_ID|GROUP_ID)$/.test(name)) {
    refuse(`${name} cannot be used here.`, 'It belongs in the SELECT list or HAVING of a query with GROUP BY.');
  }
  const window = /^(TUMBLE|HOP|SESSION)(_START|_END|_ROWTIME|_PROCTIME)?$/.exec(name);
  if (window?.[2])
    refuse(`${name} has no window to describe.`, `Add ${window[1]}(…) with the same arguments to GROUP BY.`);
  if (window)
    refuse(`${name} cannot be used here.`, `Put it in GROUP BY, and select ${name}_START(…) or ${name}_END(…).`);
  const meant = missingFunctionHint(name)
    ? undefined
    : nearest(name, [...aggregateEntries.map((entry) => entry.name), ...functionNames()]);
  if (meant && isAggregate(meant)) refuse(`There is no function ${name}.`, `Did you mean ${meant}?`);
}
