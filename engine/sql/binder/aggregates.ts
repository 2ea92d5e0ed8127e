import { isAggregate, resolveAggregate } from '../../expr/aggregates/resolve.ts';
import { andAll, expressionKey } from '../../expr/analysis.ts';
import type { AggregateCall } from '../../expr/expression.ts';
import { operator } from '../../plan/logical/build.ts';
import { unsupported } from '../parser/cursor.ts';
import type { CallTerm, Term } from '../syntax/expression.ts';
import type { BindContext, QueryBlock } from './context.ts';
import { bindCondition, bindTerm, placed } from './terms.ts';
import { resolveUserAggregate } from './user-calls.ts';

export function callsAggregate(term: Term, { functions }: BindContext): term is CallTerm {
  return term.kind === 'call' && (isAggregate(term.name) || functions.get(term.name)?.collector !== undefined);
}

export function isPlainAggregate(term: Term, context: BindContext): term is CallTerm & { over?: undefined } {
  return callsAggregate(term, context) && !term.over;
}

/** Binds an aggregate's arguments on the rows that it takes. */
export function bindAggregate(
  term: CallTerm,
  input: QueryBlock,
  use: { over: boolean; grouped: boolean },
): AggregateCall {
  const { name, at } = term;
  const countsRows = name === 'COUNT' && term.args.length === 1 && term.args[0].kind === 'star';
  const args = countsRows ? [] : term.args.map((arg) => bindTerm(arg, input));
  const conditions = term.filter ? [bindCondition(term.filter, input, 'FILTER')] : [];
  if (term.ignoreNulls && (name === 'LAG' || name === 'LEAD')) {
    throw unsupported(`${name} with IGNORE NULLS`, at, 'Use LAST_VALUE, which passes over NULLs.');
  }
  if (term.ignoreNulls && name === 'ARRAY_AGG' && args.length === 1) conditions.push(operator('IS NOT NULL', args[0]));
  const filter = conditions.length > 0 ? andAll(conditions) : undefined;
  if (!isAggregate(name)) return resolveUserAggregate(term, { args, filter }, input.context);
  return placed(at, () => resolveAggregate(name, args, { distinct: term.distinct ?? false, filter, at, ...use }));
}

/** Equal for calls that compute the same. */
export function callKey({ name, args, distinct, filter }: AggregateCall): string {
  return JSON.stringify([name, distinct, args.map((arg) => expressionKey(arg)), filter && expressionKey(filter)]);
}
