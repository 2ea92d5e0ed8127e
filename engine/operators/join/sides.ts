import { compilePairPredicate } from '../../expr/compile.ts';
import type { Environment } from '../../expr/expression.ts';
import { compileKeep } from '../../expr/keep.ts';
import type { StateRegistry } from '../../state/state.ts';
import type { Row, Value } from '../../types/value.ts';
import { orderOfAllColumns, RowList } from '../rows/row-list.ts';
import { compileJoining } from '../rows/shapes.ts';
import type { JoinInput, Pairing } from '../specs.ts';

/** A join as one of its inputs sees it, so that one piece of code serves both. */
export interface Side {
  readonly name: 'left' | 'right';
  readonly input: JoinInput;
  /** Whether a row is emitted by itself: while it has no match, as in an outer or anti join, or while it has one. */
  readonly emitsAlone: 'unmatched' | 'matched' | undefined;
  /** Whether a NULL in its key keeps the row from matching anything. */
  hasNullKey(row: Row): boolean;
  /** For rows with equal keys. */
  matches(row: Row, other: Row): boolean;
  pair(row: Row, other: Row): Row;
  alone(row: Row): Row;
  keep(row: Row): Row;
}

export function emitsPairs({ type }: Pairing): boolean {
  return type !== 'semi' && type !== 'anti';
}

export function sidesOf({ type, left, right, condition, output }: Pairing, env: Environment): [Side, Side] {
  const matches = condition ? compilePairPredicate(condition, left.types.length, env) : () => true;
  const pair = compileJoining(left.types.length, output);
  const [leftNulls, rightNulls] = [left, right].map(({ types }) => Array<Value>(types.length).fill(null));
  const common = (input: JoinInput) => ({
    input,
    keep: compileKeep(input.types),
    hasNullKey(row: Row) {
      for (const column of input.strictKeys) if (row[column] === null) return true;
      return false;
    },
  });
  const keepsLeft = type === 'left' || type === 'full' || type === 'anti';
  return [
    {
      ...common(left),
      name: 'left',
      emitsAlone: type === 'semi' ? 'matched' : keepsLeft ? 'unmatched' : undefined,
      matches,
      pair,
      alone: (row) => pair(row, rightNulls),
    },
    {
      ...common(right),
      name: 'right',
      emitsAlone: type === 'right' || type === 'full' ? 'unmatched' : undefined,
      matches: (row, other) => matches(other, row),
      pair: (row, other) => pair(other, row),
      alone: (row) => pair(leftNulls, row),
    },
  ];
}

/** A side's rows, in order of arrival unless retractions have to find them. */
export function rowsOfSide(state: StateRegistry, { name, input: { types, retracts } }: Side): RowList {
  return new RowList(state, name, { types, orderBy: retracts ? orderOfAllColumns(types) : [] });
}
