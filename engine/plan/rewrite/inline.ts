import { isDeterministic } from '../../expr/analysis.ts';
import { columnsOf, type Expression, nodesOf, substitute } from '../../expr/expression.ts';

/** Inlining can double an expression at each step, so it stops at this many nodes. */
const nodesMax = 200;

export function sizeOf(expression: Expression): number {
  return nodesOf(expression).length;
}

/** The expression over the projections' input, or undefined if that would change its value or make it too large. */
export function inline(expression: Expression, projections: readonly Expression[]): Expression | undefined {
  const computed = [...columnsOf(expression)].map((index) => projections[index]).filter((used) => used.kind === 'call');
  if (!computed.every((used) => isDeterministic(used))) return undefined;
  const inlined = substitute(expression, (index) => projections[index]);
  return computed.length === 0 || sizeOf(inlined) <= nodesMax ? inlined : undefined;
}
