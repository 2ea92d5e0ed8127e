import type { Expression } from '../expr/expression.ts';

/** Says what an operator does, as plain data. */
export type OperatorSpec = CalcSpec;

/** Keeps the rows for which `condition` is true, and computes `projections` of each. */
export interface CalcSpec {
  readonly kind: 'calc';
  readonly condition?: Expression;
  readonly projections: readonly Expression[];
}
