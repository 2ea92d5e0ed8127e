import type { Place } from '../support/errors.ts';
import type { DataType } from '../types/data-type.ts';
import type { Value } from '../types/value.ts';
import type { FunctionEntry } from './function-entry.ts';

/**
 * A typed scalar expression over one row. It is plain data, so a plan can be stored. Operators, casts and CASE
 * are calls too, and every implicit cast has been made explicit.
 */
export type Expression =
  | { readonly kind: 'column'; readonly index: number; readonly type: DataType }
  | { readonly kind: 'literal'; readonly value: Value; readonly type: DataType }
  | { readonly kind: 'field'; readonly row: Expression; readonly index: number; readonly type: DataType }
  | Call;

export interface Call {
  readonly kind: 'call';
  /** The function's canonical name, in upper case. */
  readonly name: string;
  readonly args: readonly Expression[];
  readonly type: DataType;
  /** Where the call was written, for errors at run time. It has no part in an expression's identity. */
  readonly at?: Place;
  /** Set when the function is not built in, but one of the Environment's `functions`. */
  readonly own?: boolean;
  /** Set when that function is async. Such a call is always a whole projection. */
  readonly awaited?: boolean;
}

export interface AggregateCall {
  /** The function's canonical name, in upper case. COUNT(*) is COUNT with no argument. */
  readonly name: string;
  readonly args: readonly Expression[];
  readonly distinct: boolean;
  readonly filter?: Expression;
  readonly type: DataType;
  readonly at?: Place;
}

export interface SortKey {
  readonly column: number;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** What compiled code may ask of the job that it runs in. The times are read on every use. */
export interface Environment {
  /** `table.local-time-zone`, as an id. */
  readonly timeZone: string;
  /** Processing time. It stands still during a batch. */
  readonly nowMs: number;
  readonly watermarkMs: number;
  /** The user's own functions, by name in upper case. */
  readonly functions?: ReadonlyMap<string, FunctionEntry>;
}

export function column(index: number, type: DataType): Expression {
  return { kind: 'column', index, type };
}

export function literal(value: Value, type: DataType): Expression {
  return { kind: 'literal', value, type: { ...type, nullable: value === null } };
}

export function isAwaited(expression: Expression): expression is Call & { readonly awaited: true } {
  return expression.kind === 'call' && expression.awaited === true;
}

/** Rebuilds an expression from the leaves up. */
export function transform(expression: Expression, rewrite: (node: Expression) => Expression): Expression {
  switch (expression.kind) {
    case 'field':
      return rewrite({ ...expression, row: transform(expression.row, rewrite) });
    case 'call':
      return rewrite({ ...expression, args: expression.args.map((arg) => transform(arg, rewrite)) });
    default:
      return rewrite(expression);
  }
}

/** The expression and all that it holds, parents first. */
export function nodesOf(expression: Expression, found: Expression[] = []): Expression[] {
  found.push(expression);
  if (expression.kind === 'field') nodesOf(expression.row, found);
  if (expression.kind === 'call') for (const arg of expression.args) nodesOf(arg, found);
  return found;
}

export function columnsOf(expression: Expression): Set<number> {
  const columns = new Set<number>();
  for (const node of nodesOf(expression)) if (node.kind === 'column') columns.add(node.index);
  return columns;
}

/** Puts another expression in the place of each column. */
export function substitute(expression: Expression, replacement: (index: number, type: DataType) => Expression) {
  return transform(expression, (node) => (node.kind === 'column' ? replacement(node.index, node.type) : node));
}
