import { BIGINT, type DataType } from '../../types/data-type.ts';
import { isScalar } from '../../types/kinds.ts';
import type { AggregateCall } from '../expression.ts';
import { type FixedSizeAggregate, folds } from './folds.ts';

/**
 * How a call's state is held. A fixed-size aggregate is a few slots. Value counts beside it serve DISTINCT, or
 * find the next extreme after a retraction. Any other call keeps its arguments in one slot.
 */
export interface Holding {
  readonly fold?: FixedSizeAggregate;
  readonly valueCounts?: 'distinct' | 'extreme';
}

export function holdingOf({ name, distinct, type }: AggregateCall, retracts: boolean): Holding {
  const fold = folds.get(name);
  if (name === 'FIRST_VALUE' || name === 'LAST_VALUE') return retracts || distinct ? {} : { fold };
  if ((name === 'MIN' || name === 'MAX') && retracts) return isScalar(type) ? { fold, valueCounts: 'extreme' } : {};
  return fold && distinct ? { fold, valueCounts: 'distinct' } : { fold };
}

export function needsValueCounts(calls: readonly AggregateCall[], retracts: boolean): boolean {
  return calls.some((call) => holdingOf(call, retracts).valueCounts);
}

/** Whether a result may grow with the rows that it is of. */
export function canGrow(calls: readonly AggregateCall[]): boolean {
  return calls.some(({ name }) => !folds.has(name));
}

export interface Grouping {
  readonly types: readonly DataType[];
  readonly keys: readonly number[];
  readonly calls: readonly AggregateCall[];
  readonly retracts: boolean;
}

/** The columns of an accumulator, if it is complete in itself and of a fixed size, so that it can travel as a row. */
export function partialTypes({ types, keys, calls, retracts }: Grouping): DataType[] | undefined {
  const columns = [...keys.map((key) => types[key]), BIGINT, BIGINT];
  for (const call of calls) {
    const { fold, valueCounts } = holdingOf(call, retracts);
    if (!fold || valueCounts) return undefined;
    columns.push(...fold.slots(call).map((slot) => slot.type));
  }
  return retracts ? undefined : columns;
}
