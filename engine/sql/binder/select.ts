import { expressionKey } from '../../expr/analysis.ts';
import type { Expression, SortKey } from '../../expr/expression.ts';
import { allColumns, distinct, filter, indexesOf, pick, project, singleRow } from '../../plan/logical/build.ts';
import type { Relation } from '../../plan/relation.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { Options } from '../../support/options.ts';
import { findTerms, type OrderItem, type Term } from '../syntax/expression.ts';
import type { Ordering, Select, SelectItem } from '../syntax/query.ts';
import { type BindContext, newBlock, type QueryBlock } from './context.ts';
import { bindFrom } from './from.ts';
import { bindGrouping } from './grouping.ts';
import { readQueryHints } from './hints.ts';
import { bindOverCalls, sortKey } from './over.ts';
import { Scope, uniqueNames } from './scope.ts';
import type { StateTtls } from './state-ttl.ts';
import { applyCondition } from './subqueries.ts';
import { bindCondition, bindCount, bindTerm } from './terms.ts';

interface OutputColumn {
  readonly name: string;
  readonly value: Expression;
}

type PlacedOrdering = Ordering & { readonly at: Place };

export function bindSelect(select: Select, context: BindContext, ordering?: PlacedOrdering): Relation {
  const { stateTtls, uids } = readQueryHints(select, context);
  const relation = stateTtls.apply(bindClauses(select, context, stateTtls, ordering), select);
  return uids ? { ...project(relation, allColumns(relation)), uids } : relation;
}

/** Binds the clauses in the order in which SQL evaluates them. */
function bindClauses(select: Select, context: BindContext, stateTtls: StateTtls, ordering?: PlacedOrdering): Relation {
  const from = select.from ? bindFrom(select.from, context, stateTtls) : { relation: singleRow, scope: new Scope([]) };
  const input = newBlock(context, from.relation, from.scope);
  if (select.where) applyCondition(select.where, input, 'WHERE');

  const orderBy = ordering?.orderBy ?? [];
  const terms = [...select.items, ...orderBy].map((item) => item.term).concat(select.qualify ?? []);
  const block = bindGrouping(select, terms, input) ?? input;
  if (select.having) applyCondition(select.having, block, 'HAVING');
  const ranking = withItemAliases(block, select, orderBy);
  bindOverCalls(terms, select.windows ?? [], ranking);
  block.relation = ranking.relation;

  const outputs = bindItems(select.items, block);
  if (select.qualify) {
    const qualifying = withAliases(
      block,
      outputs.filter(({ name }) => !block.scope.columns.some((each) => each.name === name)),
    );
    const condition = bindCondition(select.qualify, qualifying, 'QUALIFY');
    block.relation = filter(qualifying.relation, [condition], select.qualify.at);
  }

  const values = outputs.map((output) => output.value);
  const sorting = withAliases(block, outputs);
  const keys = orderBy.map((item) => bindSortKey(item, sorting, values, outputs.length));
  let relation = project(
    sorting.relation,
    values,
    outputs.map((output) => output.name),
  );
  if (select.distinct) {
    const hidden = keys.findIndex((key) => key.column >= outputs.length);
    const hint = 'Add it to the SELECT list.';
    if (hidden >= 0)
      throw new FreshetError('With DISTINCT, rows can be ordered only by what is selected.', {
        at: orderBy[hidden].term.at,
        hint,
      });
    relation = distinct(relation, select.at);
  }
  if (!ordering) return relation;
  const offset = ordering.offset ? bindCount(ordering.offset, context, 'OFFSET') : 0;
  const limit = ordering.limit ? bindCount(ordering.limit, context, 'LIMIT') : defaultLimit(context);
  const { fields } = relation;
  return pick(
    { kind: 'sort', input: relation, orderBy: keys, offset, limit, fields, at: ordering.at },
    indexesOf(outputs),
  );
}

function defaultLimit({ settings }: BindContext): number | undefined {
  const limit = new Options(settings).integer('table.exec.sort.default-limit', -1) ?? -1;
  return settings.mode === 'batch' && limit > 0 ? limit : undefined;
}

function bindItems(items: readonly SelectItem[], block: QueryBlock): OutputColumn[] {
  const outputs: OutputColumn[] = [];
  for (const { term, alias } of items) {
    if (term.kind === 'star') {
      const columns = block.scope.expand(term.qualifier, term.at);
      const names = uniqueNames([...outputs, ...columns].map(({ name }) => name)).slice(outputs.length);
      for (const [i, { name, value }] of columns.entries()) {
        outputs.push({ name: names[i], value: block.expose?.(value, name, term.at) ?? value });
      }
    } else {
      outputs.push({
        name: alias?.text ?? impliedName(term) ?? `EXPR$${outputs.length}`,
        value: bindTerm(term, block),
      });
    }
  }
  return outputs;
}

function qualifiedName(term: Term): string | undefined {
  return term.kind === 'name' && term.parts.length > 1 ? impliedName(term) : undefined;
}

function impliedName(term: Term): string | undefined {
  if (term.kind === 'name') return term.parts[term.parts.length - 1].text;
  const isBareWord = term.kind === 'call' && /^(CURRENT_(DATE|TIME|TIMESTAMP)|LOCALTIME(STAMP)?)$/.test(term.name);
  return isBareWord ? term.name : undefined;
}

/** The block, with the SELECT list's names before its own. */
function withAliases(block: QueryBlock, outputs: readonly OutputColumn[]): QueryBlock {
  const intercept = (term: Term) => {
    if (term.kind !== 'name' || term.parts.length > 1) return block.intercept?.(term);
    const [{ text, at }] = term.parts;
    const named = outputs.filter((output) => output.name === text);
    if (new Set(named.map((output) => expressionKey(output.value))).size <= 1) return named[0]?.value;
    throw new FreshetError(`More than one selected column is named ${text}.`, { at, hint: 'Give them aliases.' });
  };
  return { ...block, intercept };
}

/** OVER calls are bound before the SELECT list. Those in ORDER BY and QUALIFY may still use its aliases. */
function withItemAliases(block: QueryBlock, { items, qualify }: Select, orderBy: readonly OrderItem[]): QueryBlock {
  const namesIn = (terms: readonly Term[]) => findTerms(terms, (term) => term.kind === 'name');
  // An alias hides a column in ORDER BY, but not in QUALIFY.
  const names = [
    ...namesIn(orderBy.map(({ term }) => term)),
    ...namesIn(qualify ? [qualify] : []).filter(({ parts }) => !block.scope.knows(parts)),
  ];
  const aliased = new Map<Term, Term | undefined>();
  for (const term of names) {
    if (term.parts.length > 1) continue;
    aliased.set(
      term,
      items.find((item) => (item.alias?.text ?? qualifiedName(item.term)) === term.parts[0].text)?.term,
    );
  }
  const intercept = (term: Term) => {
    const meant = aliased.get(term);
    return meant ? bindTerm(meant, ranking) : block.intercept?.(term);
  };
  const ranking = { ...block, intercept };
  return ranking;
}

/** Appends the key's value to `values` if it is not among them. */
function bindSortKey(item: OrderItem, block: QueryBlock, values: Expression[], selectedCount: number): SortKey {
  const { term } = item;
  if (term.kind === 'number') {
    const position = Number(term.text);
    if (Number.isInteger(position) && position >= 1 && position <= selectedCount) return sortKey(item, position - 1);
    const hint = `Write a position from 1 to ${selectedCount}, or a column's name.`;
    throw new FreshetError(`There is no column ${term.text} to order by.`, { at: term.at, hint });
  }
  const value = bindTerm(term, block);
  const key = expressionKey(value);
  const index = values.findIndex((other) => expressionKey(other) === key);
  return sortKey(item, index >= 0 ? index : values.push(value) - 1);
}
