import { expressionKey } from '../../expr/analysis.ts';
import { type AggregateCall, column, type Expression, literal } from '../../expr/expression.ts';
import { aggregate, allColumns, columnAt, fieldOf, operator, withColumns } from '../../plan/logical/build.ts';
import type { Relation } from '../../plan/relation.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { BIGINT, INT, notNull, withNullability } from '../../types/data-type.ts';
import { type CallTerm, findTerms, type Term, termsOfWindow } from '../syntax/expression.ts';
import type { Grouping, Select } from '../syntax/query.ts';
import { bindAggregate, callKey, isPlainAggregate } from './aggregates.ts';
import type { QueryBlock } from './context.ts';
import { isSubquery } from './subqueries.ts';
import { bindTerm } from './terms.ts';
import { bindGroupWindow, type GroupWindow, isGroupWindow, isWindowProperty } from './windows.ts';

const groupingSetsMax = 4096;

/** The distinct things that are grouped by, and the indexes of those in each grouping set. */
interface Keys {
  readonly values: Expression[];
  readonly sets: readonly ReadonlySet<number>[];
}

function isGroupingCall(term: Term): term is CallTerm & { name: `GROUP${string}` } {
  return term.kind === 'call' && ['GROUPING', 'GROUPING_ID', 'GROUP_ID'].includes(term.name);
}

/**
 * Gives the block that the clauses after GROUP BY are evaluated on, or undefined if the query does not aggregate.
 * Its relation has the keys, the number of the grouping set if there are several, and then the aggregates.
 */
export function bindGrouping(select: Select, laterTerms: readonly Term[], input: QueryBlock): QueryBlock | undefined {
  const windowTerms = (select.windows ?? []).flatMap(({ spec }) => termsOfWindow(spec));
  const aggregateTerms = findTerms([...laterTerms, ...windowTerms].concat(select.having ?? []), (term) =>
    isPlainAggregate(term, input.context),
  );
  if (!select.groupBy && !select.having && aggregateTerms.length === 0) return undefined;

  const termSets = cross((select.groupBy ?? []).map(setsOf), select.at);
  const windows = [...new Set(termSets.flat().filter(isGroupWindow))];
  if (windows.length > 1 || (windows.length === 1 && termSets.length > 1)) {
    throw new FreshetError('A window cannot be grouped together with another window or with grouping sets.', {
      at: windows[windows.length - 1].at,
      hint: 'Use a window table function, as in FROM TUMBLE(TABLE t, DESCRIPTOR(ts), …).',
    });
  }
  const keys = bindKeys(termSets, select, input);
  const grouped = windows.length > 0 || keys.sets.every((set) => set.size > 0);
  const calls = aggregateTerms.map((term) => bindAggregate(term, input, { over: false, grouped }));
  const distinctCalls = new Map(calls.map((call) => [callKey(call), call]));

  let [rows, columns] = withColumns(input.relation, keys.values);
  const window = windows[0] && bindGroupWindow(windows[0], input, rows, columns);
  if (window) [rows, columns] = [window.relation, [...columns, ...window.columns]];
  if (keys.sets.length > 1) [rows, columns] = expandSets(rows, columns, keys.sets);
  const at = windows[0]?.at ?? select.at;
  const relation = aggregate(rows, columns, [...distinctCalls.values()], at);

  const callKeys = [...distinctCalls.keys()];
  const resultOf = (call: AggregateCall) => columnAt(relation, columns.length + callKeys.indexOf(callKey(call)));
  const bound = new Map<Term, Expression>(aggregateTerms.map((term, i) => [term, resultOf(calls[i])]));
  return { ...input, relation, bound, ...groupedNames(input, relation, keys, window) };
}

function cross(factors: readonly (readonly Term[][])[], at: Place): Term[][] {
  if (factors.reduce((count, sets) => count * sets.length, 1) > groupingSetsMax) {
    throw new FreshetError(`This query has more than ${groupingSetsMax} grouping sets.`, {
      at,
      hint: 'List those that you need in GROUPING SETS.',
    });
  }
  return factors.reduce<Term[][]>((done, sets) => done.flatMap((first) => sets.map((set) => [...first, ...set])), [[]]);
}

function setsOf(grouping: Grouping): Term[][] {
  if (grouping.kind === 'keys') return [[...grouping.terms]];
  if (grouping.kind === 'sets') return grouping.parts.flatMap(setsOf);
  const parts = grouping.parts.map((part) => setsOf(part).flat());
  if (grouping.kind === 'cube')
    return cross(
      parts.map((part) => [part, []]),
      grouping.at,
    );
  return [...parts.map((_, dropped) => parts.slice(0, parts.length - dropped).flat()), []];
}

function bindKeys(termSets: readonly Term[][], select: Select, input: QueryBlock): Keys {
  const values: Expression[] = [];
  const indexes = new Map<string, number>();
  const indexOf = (term: Term) => {
    refuseAlias(term, select, input);
    const value = bindTerm(term, input);
    const key = expressionKey(value);
    const index = indexes.get(key) ?? values.push(value) - 1;
    indexes.set(key, index);
    return index;
  };
  const sets = termSets.map((set) => new Set(set.filter((term) => !isGroupWindow(term)).map(indexOf)));
  return { values, sets: select.distinctSets ? [...new Map(sets.map((set) => [setKey(set), set])).values()] : sets };
}

function setKey(set: ReadonlySet<number>): string {
  return [...set].sort().join();
}

function refuseAlias(term: Term, select: Select, input: QueryBlock): void {
  if (term.kind !== 'name' || term.parts.length > 1 || input.scope.resolve(term.parts)) return;
  const [{ text, at }] = term.parts;
  if (!select.items.some((item) => item.alias?.text === text)) return;
  const hint = `Repeat the expression that ${text} stands for.`;
  throw new FreshetError(`GROUP BY cannot use the alias ${text}, which is given only after grouping.`, { at, hint });
}

/** Repeats each row for each set. A key that some set lacks gets a second column, which is NULL for those sets. */
function expandSets(input: Relation, columns: readonly number[], sets: Keys['sets']): [Relation, number[]] {
  const fields = [...input.fields];
  const projections = sets.map(() => allColumns(input));
  const keys = columns.map((index, key) => {
    if (sets.every((set) => set.has(key))) return index;
    const type = withNullability(input.fields[index].type, true);
    for (const [i, set] of sets.entries())
      projections[i].push(set.has(key) ? column(index, type) : literal(null, type));
    return fields.push({ name: input.fields[index].name, type }) - 1;
  });
  for (const [i, list] of projections.entries()) list.push(literal(i, INT));
  keys.push(fields.push({ name: '$set', type: notNull(INT) }) - 1);
  return [{ kind: 'expand', input, projections, fields }, keys];
}

/** After grouping, only the keys and what is computed from them have one value for a row. */
function groupedNames(
  input: QueryBlock,
  relation: Relation,
  keys: Keys,
  window?: GroupWindow,
): Pick<QueryBlock, 'expose' | 'intercept'> {
  const indexes = new Map(keys.values.map((value, i) => [expressionKey(value), i]));
  const keyColumn = (value: Expression) => {
    const index = indexes.get(expressionKey(value));
    return index === undefined ? undefined : columnAt(relation, index);
  };
  const expose = (value: Expression, name: string, at: Place): Expression => {
    const key = keyColumn(value);
    if (key) return key;
    if (value.kind === 'field') return fieldOf(expose(value.row, name, at), value.index);
    if (value.kind === 'call') return operator(value.name, ...value.args.map((arg) => expose(arg, name, at)));
    if (value.kind === 'literal') return value;
    const hint = `Add it to GROUP BY, or aggregate it, as in MAX(${name}).`;
    throw new FreshetError(`The column ${name} is neither grouped nor aggregated.`, { at, hint });
  };
  const hasComputedKey = keys.values.some((value) => value.kind !== 'column');
  const isOfRow = (term: Term) => {
    const isOfGroup = (inner: Term) =>
      isPlainAggregate(inner, input.context) ||
      isSubquery(inner) ||
      isGroupingCall(inner) ||
      isWindowProperty(inner) ||
      (inner.kind === 'call' && inner.over !== undefined) ||
      (inner.kind === 'name' && !input.scope.knows(inner.parts));
    return findTerms([term], isOfGroup).length === 0;
  };
  const intercept = (term: Term) => {
    if (isGroupingCall(term)) return bindGroupingCall(term, input, relation, keys);
    const property = isWindowProperty(term) ? window?.propertyOf(term) : undefined;
    if (property !== undefined) return columnAt(relation, keys.values.length + property);
    const isCompound = term.kind === 'call' || term.kind === 'cast' || term.kind === 'field';
    return hasComputedKey && isCompound && isOfRow(term) ? keyColumn(bindTerm(term, input)) : undefined;
  };
  return { expose, intercept };
}

/** Each of these functions is a constant for each grouping set. */
function bindGroupingCall(
  { name, args, at }: CallTerm,
  input: QueryBlock,
  relation: Relation,
  { values, sets }: Keys,
): Expression {
  const indexes = args.map((arg) => {
    const key = expressionKey(bindTerm(arg, input));
    const index = values.findIndex((value) => expressionKey(value) === key);
    if (index >= 0) return index;
    throw new FreshetError(`${name} takes only what is grouped by.`, { at: arg.at, hint: 'Add this to GROUP BY.' });
  });
  if ((name === 'GROUP_ID') !== (indexes.length === 0)) {
    throw new FreshetError(`${name} cannot take ${args.length} arguments.`, {
      at,
      hint: 'Write GROUPING(column, …) or GROUP_ID().',
    });
  }
  const spelled = sets.map(setKey);
  const results = sets.map((set, i) => {
    const repeats = () => spelled.slice(0, i).filter((other) => other === spelled[i]).length;
    return literal(
      name === 'GROUP_ID' ? repeats() : indexes.reduce((bits, key) => bits * 2 + (set.has(key) ? 0 : 1), 0),
      BIGINT,
    );
  });
  if (sets.length === 1) return results[0];
  const isSet = (i: number) => operator('=', columnAt(relation, values.length), literal(i, INT));
  return operator('CASE', ...results.slice(1).flatMap((result, i) => [isSet(i + 1), result]), results[0]);
}
