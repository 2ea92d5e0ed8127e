// Turns the conditions on a scan's rows into one on the least and greatest values of a run of them.
import { sourceOf } from '../../connectors/registry.ts';
import { andAll } from '../../expr/analysis.ts';
import { column, type Expression } from '../../expr/expression.ts';
import { type DataType, withNullability } from '../../types/data-type.ts';
import { isExact, isString, isTimestamp, precisionOf, scaleOf } from '../../types/kinds.ts';
import { operator } from '../logical/build.ts';
import type { Scan } from '../relation.ts';
import { inline } from './inline.ts';
import { allOf, anyOf, comparisonWithLiteral, isCall } from './predicates.ts';

export function rangeFilterOf({ table, projections }: Scan, condition: Expression): Expression | undefined {
  return sourceOf(table).knowsRanges ? onRanges(condition, projections) : undefined;
}

/** It is FALSE only if no row within the ranges passes the condition. */
function onRanges(condition: Expression, projections: readonly Expression[] | undefined): Expression | undefined {
  if (isCall(condition, 'AND')) return allOf(condition.args.map((arg) => onRanges(arg, projections)));
  if (isCall(condition, 'OR')) return anyOf(condition.args.map((arg) => onRanges(arg, projections)));
  const read = projections ? inline(condition, projections) : condition;
  if (!read) return undefined;
  const comparison = comparisonWithLiteral(read);
  if (comparison) return comparisonOnRange(comparison.subject, comparison.name, comparison.constant);
  if (!isCall(read, 'IN')) return undefined;
  const [subject, ...items] = read.args;
  return anyOf(items.map((item) => comparisonOnRange(subject, '=', item)));
}

function comparisonOnRange(subject: Expression, name: string, constant: Expression): Expression | undefined {
  const [least, greatest] = [boundOf(subject, 0), boundOf(subject, 1)];
  if (!least || !greatest || constant.kind !== 'literal') return undefined;
  if (name === '=') return andAll([operator('<=', least, constant), operator('>=', greatest, constant)]);
  return operator(name, name.startsWith('<') ? least : greatest, constant);
}

function boundOf(subject: Expression, side: 0 | 1): Expression | undefined {
  const type = withNullability(subject.type, true);
  if (subject.kind === 'column') return isOrdered(type) ? column(2 * subject.index + side, type) : undefined;
  if (!isCall(subject, 'CAST') || !isWidening(subject.args[0].type, type)) return undefined;
  const inner = boundOf(subject.args[0], side);
  return inner && { ...subject, args: [inner], type };
}

/** Floats are left out, since no range says whether there is a NaN. */
function isOrdered(type: DataType): boolean {
  return isExact(type) || isString(type) || isTimestamp(type) || type.kind === 'DATE';
}

/** Such a cast keeps the order of values, and cannot fail. */
function isWidening(from: DataType, to: DataType): boolean {
  if (isTimestamp(from)) return to.kind === from.kind && precisionOf(to) >= precisionOf(from);
  const wholeDigits = (type: DataType) => precisionOf(type) - scaleOf(type);
  if (!isExact(from) || to.kind !== 'DECIMAL') return false;
  return to.scale >= scaleOf(from) && wholeDigits(to) >= wholeDigits(from);
}
