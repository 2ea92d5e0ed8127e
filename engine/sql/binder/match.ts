import { expressionKey } from '../../expr/analysis.ts';
import { column, type Expression } from '../../expr/expression.ts';
import { columnAt, operator, outputTypeOf, singleRow, withColumns } from '../../plan/logical/build.ts';
import type { MatchTerm, Pattern, Relation } from '../../plan/relation.ts';
import { FreshetError } from '../../support/errors.ts';
import { type DataType, withNullability } from '../../types/data-type.ts';
import { withoutTimeAttribute } from '../../types/kinds.ts';
import { unsupported } from '../parser/cursor.ts';
import { suggest } from '../suggest.ts';
import { type CallTerm, findTerms, type Name, type Term } from '../syntax/expression.ts';
import type { FromOf } from '../syntax/query.ts';
import { bindAggregate, callKey, isPlainAggregate } from './aggregates.ts';
import { type BindContext, newBlock, type QueryBlock } from './context.ts';
import type { Source } from './from.ts';
import { sortKey } from './over.ts';
import { refuseRepeats, Scope } from './scope.ts';
import { isSubquery } from './subqueries.ts';
import { bindCondition, bindCount, bindDurationMs, bindTerm } from './terms.ts';
import { requireTimeAttribute } from './time-attributes.ts';

const navigations = new Map<string, 'first' | 'last' | 'prev'>([
  ['FIRST', 'first'],
  ['LAST', 'last'],
  ['PREV', 'prev'],
]);

function variablesOf(pattern: Pattern): string[] {
  if (pattern.kind === 'variable') return [pattern.name];
  return pattern.kind === 'repeat' ? variablesOf(pattern.pattern) : pattern.parts.flatMap(variablesOf);
}

function canBeEmpty(pattern: Pattern): boolean {
  if (pattern.kind === 'variable') return false;
  if (pattern.kind === 'repeat') return pattern.min === 0 || canBeEmpty(pattern.pattern);
  return pattern.kind === 'sequence' ? pattern.parts.every(canBeEmpty) : pattern.parts.some(canBeEmpty);
}

export function bindMatch(syntax: FromOf<'match'>, source: Source, context: BindContext): Relation {
  const { pattern, at } = syntax;
  if (canBeEmpty(pattern))
    throw new FreshetError('This pattern can match no rows at all.', {
      at,
      hint: 'Make at least one variable required.',
    });
  if (syntax.orderBy.length === 0)
    throw new FreshetError('MATCH_RECOGNIZE needs an order.', { at, hint: 'Add ORDER BY with the time column.' });
  const variables = [...new Set(variablesOf(pattern))];
  const known = ({ text, at }: Name) => {
    if (variables.includes(text)) return text;
    throw new FreshetError(`The pattern has no variable ${text}.`, { at, hint: suggest(text, variables, 'variables') });
  };

  const block = newBlock(context, source.relation, source.scope);
  const keys = [...syntax.partitionBy, ...syntax.orderBy.map((item) => item.term)].map((term) => bindTerm(term, block));
  const [input, columns] = withColumns(block.relation, keys);
  const partitionBy = columns.slice(0, syntax.partitionBy.length);
  const orderBy = syntax.orderBy.map((item, i) => sortKey(item, columns[partitionBy.length + i]));
  const time = columnAt(input, orderBy[0].column);
  if (time.type.kind.startsWith('TIMESTAMP'))
    requireTimeAttribute(input, orderBy[0].column, 'MATCH_RECOGNIZE', context, syntax.orderBy[0].term.at);

  const reader = new MatchReader(source.scope, variables, time, context);
  refuseRepeats(
    syntax.definitions.map(({ name }) => name),
    'variable',
  );
  const definitions = new Map<string, Expression>();
  for (const { name, term } of syntax.definitions) {
    if (variables.includes(name.text)) definitions.set(name.text, bindCondition(term, reader.block, 'DEFINE'));
    else
      context.warn(`${name.text} is defined, but is not in the pattern. ${suggest(name.text, variables, 'variables')}`);
  }
  const measures = syntax.measures.map(({ term }) => bindTerm(term, reader.block));
  const partitionFields = partitionBy.map((index) => input.fields[index]);
  refuseRepeats([
    ...partitionFields.map(({ name }) => ({ text: name, at })),
    ...syntax.measures.map(({ name }) => name),
  ]);
  const { skip, within } = syntax;
  return {
    kind: 'match',
    input,
    partitionBy,
    orderBy,
    pattern,
    withinMs: within && bindDurationMs(within, context, 'WITHIN'),
    skip: 'variable' in skip ? { to: skip.to, variable: known(skip.variable) } : skip,
    terms: reader.terms,
    definitions,
    measures,
    fields: [
      ...partitionFields,
      ...syntax.measures.map(({ name }, i) => ({ name: name.text, type: outputTypeOf(measures[i]) })),
    ],
    at,
  };
}

/** Binds DEFINE and MEASURES. Whatever they read from the matched rows becomes a term, which they see as a column. */
class MatchReader {
  readonly terms: MatchTerm[] = [];
  readonly block: QueryBlock;
  readonly #indexes = new Map<string, number>();
  readonly #variables: readonly string[];
  readonly #time: Expression;
  /** For what is evaluated on one matched row. Any variable qualifies its columns. */
  readonly #row: QueryBlock;

  constructor(scope: Scope, variables: readonly string[], time: Expression, context: BindContext) {
    const qualified = variables.flatMap((name) =>
      scope.unqualified.map((each) => ({ ...each, table: [name], visibility: 'merged' as const })),
    );
    const rowScope = new Scope([...scope.columns, ...qualified]);
    this.#variables = variables;
    this.#time = time;
    this.#row = { ...newBlock(context, singleRow, rowScope), intercept: refuseInsideTerm };
    this.block = { ...newBlock(context, singleRow, rowScope), intercept: (term) => this.#read(term) };
  }

  #read(term: Term): Expression | undefined {
    if (term.kind === 'name') return this.#navigate('last', term, 0);
    if (isPlainAggregate(term, this.#row.context)) {
      const call = bindAggregate(term, this.#row, { over: false, grouped: false });
      return this.#add(
        { kind: 'aggregate', variable: this.#variableOf(term), call },
        callKey(call),
        withoutTimeAttribute(call.type),
      );
    }
    if (term.kind !== 'call') return refuseInsideTerm(term);
    if (term.name === 'MATCH_PROCTIME') return operator('PROCTIME');
    if (term.name === 'MATCH_ROWTIME') {
      return this.#add(
        { kind: 'last', variable: null, offset: 0, value: this.#time },
        expressionKey(this.#time),
        this.#time.type,
      );
    }
    const kind = navigations.get(term.name);
    return kind ? this.#navigate(kind, term.args[0], this.#offsetOf(term)) : refuseInsideTerm(term);
  }

  #offsetOf({ name, args, at }: CallTerm): number {
    if (args.length === 1) return name === 'PREV' ? 1 : 0;
    if (args.length === 2) return bindCount(args[1], this.block.context, `The offset of ${name}`);
    throw new FreshetError(`These are not the arguments that ${name} takes.`, {
      at,
      hint: `Write ${name}(A.column) or ${name}(A.column, offset).`,
    });
  }

  #navigate(kind: 'first' | 'last' | 'prev', term: Term, offset: number): Expression {
    const value = bindTerm(term, this.#row);
    const type = withNullability(withoutTimeAttribute(value.type), true);
    return this.#add({ kind, variable: this.#variableOf(term), offset, value }, expressionKey(value), type);
  }

  #add(term: MatchTerm, valueKey: string, type: DataType): Expression {
    const key = JSON.stringify([term.kind, term.variable, 'offset' in term && term.offset, valueKey]);
    const index = this.#indexes.get(key) ?? this.terms.push(term) - 1;
    this.#indexes.set(key, index);
    return column(index, type);
  }

  /** The one variable whose rows a term reads, or null for all rows. */
  #variableOf(term: Term): string | null {
    const qualifiers = findTerms([term], (inner) => inner.kind === 'name' || inner.kind === 'star').map((inner) => {
      const qualifier = inner.kind === 'name' ? inner.parts.slice(0, -1) : inner.qualifier;
      return this.#variables.find((name) => name === qualifier[0]?.text) ?? null;
    });
    if (new Set(qualifiers).size <= 1) return qualifiers[0] ?? null;
    throw new FreshetError('This reads the rows of more than one pattern variable.', {
      at: term.at,
      hint: 'Use one variable in each FIRST, LAST, PREV or aggregate.',
    });
  }
}

function refuseInsideTerm(term: Term): undefined {
  if (isSubquery(term))
    throw unsupported('A subquery in MATCH_RECOGNIZE', term.at, 'Join its result to the table first.');
  if (term.kind !== 'call') return undefined;
  const { name, at } = term;
  if (navigations.has(name))
    throw unsupported(`${name} inside another such call or an aggregate`, at, 'Use FIRST or LAST with an offset.');
  if (name === 'NEXT') throw unsupported('NEXT', at, 'Add a variable for the next row to the pattern.');
  if (name === 'CLASSIFIER' || name === 'MATCH_NUMBER')
    throw unsupported(name, at, 'Use COUNT(A.*) to tell which variables matched.');
  return undefined;
}
