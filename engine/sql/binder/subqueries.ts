import { resolveAggregate } from '../../expr/aggregates/resolve.ts';
import { andAll, conjunctsOf } from '../../expr/analysis.ts';
import { type Expression, literal, substitute } from '../../expr/expression.ts';
import { resolveCall } from '../../expr/resolve.ts';
import { aggregate, allColumns, columnAt, distinct, filter, operator, project } from '../../plan/logical/build.ts';
import type { Relation } from '../../plan/relation.ts';
import { FreshetError } from '../../support/errors.ts';
import { BOOLEAN } from '../../types/data-type.ts';
import { membersOf } from '../parser/queries.ts';
import { findTerms, type Term } from '../syntax/expression.ts';
import { Correlation, type QueryBlock } from './context.ts';
import { Decorrelator, orEmptyResult } from './decorrelate.ts';
import { bindInnerQuery } from './queries.ts';
import { bindCondition, bindTerm } from './terms.ts';

type SubqueryTerm = Term & { readonly kind: 'subquery' | 'exists' | 'any' };

interface Subquery {
  readonly relation: Relation;
  readonly correlation: Correlation;
  readonly decorrelator: Decorrelator;
  /** For ANY: what must hold of one of the relation's rows. */
  readonly comparisons: readonly Expression[];
}

export function isSubquery(term: Term): term is SubqueryTerm {
  return term.kind === 'subquery' || term.kind === 'exists' || term.kind === 'any';
}

function bindParts(term: SubqueryTerm, block: QueryBlock): Subquery {
  const { at } = term;
  const operands = term.kind === 'any' ? membersOf(term.operand).map((member) => bindTerm(member, block)) : [];
  const correlation = new Correlation(block);
  const relation = bindInnerQuery(term.query, correlation.context);
  const expected = term.kind === 'any' ? operands.length : 1;
  if (term.kind !== 'exists' && relation.fields.length !== expected) {
    const message = `This subquery has ${relation.fields.length} columns, where ${expected} must be.`;
    throw new FreshetError(message, {
      at: term.query.at,
      hint: 'Select one column for each value that it is compared with.',
    });
  }
  const name = term.kind === 'any' ? term.operator : '=';
  if (name !== '=' && operands.length > 1)
    throw new FreshetError(`Rows cannot be compared with ${name} here.`, { at, hint: 'Use IN or EXISTS.' });
  const { timeZone } = block.context.settings;
  const comparisons = operands.map((operand, i) =>
    resolveCall(name, [correlation.refer(operand), columnAt(relation, i)], { at, timeZone }),
  );
  return { relation, correlation, comparisons, decorrelator: new Decorrelator(correlation, at) };
}

function conjunctTerms(term: Term): readonly Term[] {
  return term.kind === 'call' && term.name === 'AND' ? term.args.flatMap(conjunctTerms) : [term];
}

/** Keeps the block's rows for which the condition is true. IN and EXISTS at its top become semi and anti joins. */
export function applyCondition(condition: Term, block: QueryBlock, clause: string): void {
  const terms = conjunctTerms(condition);
  const hasSubquery = (term: Term) => findTerms([term], isSubquery).length > 0;
  const plain = terms.filter((term) => !hasSubquery(term)).map((term) => bindCondition(term, block, clause));
  block.relation = filter(block.relation, plain, condition.at);
  for (const term of terms.filter(hasSubquery)) {
    let tested = term;
    let negated = false;
    while (tested.kind === 'call' && tested.name === 'NOT') [tested, negated] = [tested.args[0], !negated];
    if (tested.kind === 'exists' || tested.kind === 'any') {
      const { relation, comparisons, decorrelator } = bindParts(tested, block);
      // NOT IN fails on a comparison that is unknown, too.
      const tests = comparisons.map((each) => (negated && each.type.nullable ? operator('IS NOT FALSE', each) : each));
      block.relation = decorrelator.join(negated ? 'anti' : 'semi', filter(relation, tests));
    } else {
      const value = bindCondition(term, block, clause);
      block.relation = filter(block.relation, conjunctsOf(value), term.at);
    }
  }
}

/** Joins the subquery to the block, and gives its value for each row. */
export function bindSubquery(term: SubqueryTerm, block: QueryBlock): Expression {
  const subquery = bindParts(term, block);
  if (term.kind === 'subquery') return scalarValue(subquery, term);
  const found = hasRow(subquery, subquery.comparisons);
  if (!subquery.comparisons.some((each) => each.type.nullable)) return found;
  return operator(
    'CASE',
    found,
    literal(true, BOOLEAN),
    hasUnknown(subquery),
    literal(null, BOOLEAN),
    literal(false, BOOLEAN),
  );
}

function hasRow(
  { relation, correlation: { block }, decorrelator }: Subquery,
  conditions: readonly Expression[],
): Expression {
  const marker = block.relation.fields.length;
  block.relation = decorrelator.join('left', distinct(project(filter(relation, conditions), [literal(true, BOOLEAN)])));
  return operator('IS NOT NULL', columnAt(block.relation, marker));
}

/** Whether the comparison is unknown for some row. With one column, that needs no pairing of rows. */
function hasUnknown(subquery: Subquery): Expression {
  const { comparisons, decorrelator } = subquery;
  const [comparison] = comparisons;
  if (comparisons.length > 1 || comparison.kind !== 'call' || comparison.args.length !== 2) {
    return hasRow(subquery, [operator('IS NULL', andAll([...comparisons]))]);
  }
  const [operand, member] = comparison.args;
  const causes: Expression[] = [];
  if (member.type.nullable) causes.push(hasRow(subquery, [operator('IS NULL', member)]));
  if (operand.type.nullable)
    causes.push(operator('AND', operator('IS NULL', decorrelator.outside(operand)), hasRow(subquery, [])));
  return causes.length === 1 ? causes[0] : operator('OR', literal(false, BOOLEAN), ...causes);
}

function scalarValue({ relation, correlation: { block }, decorrelator }: Subquery, { at }: Term): Expression {
  let value = columnAt(relation, 0);
  let core = relation;
  while (core.kind === 'project') {
    const { projections } = core;
    value = substitute(value, (index, type) => projections[index] ?? { kind: 'column', index, type });
    core = core.input;
  }
  const width = block.relation.fields.length;
  if (core.kind === 'sort' && core.limit !== undefined && core.limit <= 1) {
    block.relation = decorrelator.join('left', relation);
    return columnAt(block.relation, width);
  }
  if (core.kind !== 'aggregate' || core.keys.length > 0) {
    const only = resolveAggregate('SINGLE_VALUE', allColumns(relation), {
      distinct: false,
      over: false,
      grouped: false,
      at,
    });
    block.relation = decorrelator.joinTotals(aggregate(relation, [], [only], at));
    return columnAt(block.relation, width);
  }
  const { calls } = core;
  const joined = decorrelator.joinTotals(core);
  block.relation = joined;
  return substitute(value, (index, type) =>
    index < 0
      ? decorrelator.outside({ kind: 'column', index, type })
      : orEmptyResult(columnAt(joined, width + index), calls[index]),
  );
}
