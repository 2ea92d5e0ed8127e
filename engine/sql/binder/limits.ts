import type { Expression } from '../../expr/expression.ts';
import { FreshetError, type Place } from '../../support/errors.ts';

/** BETWEEN, NULLIF and CASE repeat an operand, so nesting them doubles an expression at each level. */
const expressionSizeMax = 500_000;

const sizes = new WeakMap<Expression, number>();

function sizeOf(expression: Expression): number {
  if (expression.kind === 'field') return 1 + sizeOf(expression.row);
  if (expression.kind !== 'call') return 1;
  const size = sizes.get(expression) ?? expression.args.reduce((sum, arg) => sum + sizeOf(arg), 1);
  sizes.set(expression, size);
  return size;
}

export function checkSize(expression: Expression, at: Place): void {
  if (sizeOf(expression) <= expressionSizeMax) return;
  throw new FreshetError(`Written out, this expression has more than ${expressionSizeMax} parts.`, {
    at,
    hint: 'Compute some of it in a subquery, or move a long list into a table.',
  });
}

/** The parser bounds the depth of one statement, but views and WITH can stack any number of queries. */
export function withinStack<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof RangeError && error.message.includes('call stack'))) throw error;
    throw new FreshetError('This query stands on too many layers of views and subqueries.', {
      hint: 'Write a middle layer to a table, and read it in another job.',
      cause: error,
    });
  }
}
