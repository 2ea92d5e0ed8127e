// What is particular to calls of a user's async, table and aggregate functions.
import type { AggregateCall, Call, Expression } from '../../expr/expression.ts';
import { resolveCall } from '../../expr/resolve.ts';
import { columnAt, singleRow, withColumns } from '../../plan/logical/build.ts';
import { FreshetError } from '../../support/errors.ts';
import { withNullability } from '../../types/data-type.ts';
import { unsupported } from '../parser/cursor.ts';
import { type CallTerm, callTerm } from '../syntax/expression.ts';
import type { From, FromOf } from '../syntax/query.ts';
import type { BindContext, QueryBlock } from './context.ts';

/** The calls that stand for a table function in FROM, where alone it may be used. */
const inFrom = new WeakSet<CallTerm>();

/** A user's table function computes an array of rows, so its call is an UNNEST. Anything else is left as it is. */
export function asUnnest(from: From, { functions }: BindContext): From {
  if (from.kind !== 'function' || !functions.get(from.name)?.isTable) return from;
  const terms = from.args.map((arg) => {
    if (arg.kind === 'term' && !arg.name) return arg.term;
    throw unsupported(`A table or a named argument for ${from.name}`, arg.at, 'Pass its values in order.');
  });
  const collection = callTerm(from.name, terms, from.at);
  inFrom.add(collection);
  return { kind: 'unnest', collection, ordinality: false, at: from.at } satisfies FromOf<'unnest'>;
}

/** An async call becomes a column of the block, so that it is always a whole projection that can be waited for. */
export function placeUserCall(term: CallTerm, call: Expression, block: QueryBlock): Expression {
  const { name, at } = term;
  const entry = block.context.functions.get(name);
  if (entry?.collector) {
    const hint = 'Filter on it with HAVING, or compute it in a subquery.';
    throw new FreshetError(`The aggregate ${name} cannot be used here.`, { at, hint });
  }
  if (entry?.isTable && !inFrom.has(term))
    throw new FreshetError(`${name} gives rows.`, { at, hint: `Join with it: FROM t, LATERAL TABLE(${name}(…)).` });
  if (!entry?.awaited) return call;
  const hasOwnRows = block.relation !== singleRow || block.scope.columns.length === 0;
  if (!hasOwnRows || block.context.outer || block.isConstant)
    throw unsupported(`The async function ${name} in this place`, at, "Call it in a view's SELECT list.");
  const [relation, [index]] = withColumns(block.relation, [{ ...(call as Call), awaited: true }]);
  block.relation = relation;
  return columnAt(relation, index);
}

export function resolveUserAggregate(
  { name, at, distinct = false }: CallTerm,
  { args, filter }: Pick<AggregateCall, 'args' | 'filter'>,
  { functions, settings }: BindContext,
): AggregateCall {
  const call = resolveCall(name, args, { at, timeZone: settings.timeZone, functions }) as Call;
  return { name, args: call.args, distinct, filter, type: withNullability(call.type, true), at };
}
