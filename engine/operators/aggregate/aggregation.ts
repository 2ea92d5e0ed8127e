import {
  type Aggregator,
  type AggregatorOptions,
  compileAggregator,
  compileFlatAdder,
  type FlatAdder,
  type ValueCounts,
} from '../../expr/aggregates/aggregator.ts';
import type { StateRegistry } from '../../state/state.ts';
import { FreshetError, invariant } from '../../support/errors.ts';
import type { Row } from '../../types/value.ts';
import type { OperatorContext } from '../operator.ts';
import type { Aggregation } from '../specs.ts';

/** The aggregator for an operator's input, whether that holds rows or partial accumulators. */
export function aggregatorOf<T extends ValueCounts>(
  spec: Aggregation & Pick<AggregatorOptions<T>, 'borrowsKeys'>,
  context: OperatorContext,
  ValueCountsClass: new (state: StateRegistry, index: number, retracts: boolean) => T,
  appended = 0,
): Aggregator<T> {
  const valueCountsOf = (index: number) => new ValueCountsClass(context.state, index, spec.retracts);
  const aggregator = compileAggregator({ ...spec, appended, valueCountsOf }, context);
  return spec.takesPartials ? { ...aggregator, create: aggregator.createLike, add: aggregator.merge } : aggregator;
}

/** For a `catch` around a group's result, which `blankOutput` describes. The group's rows stay in it. */
export function rejectResult(context: OperatorContext, blankOutput: Row, error: unknown): void {
  if (!(error instanceof FreshetError)) throw error;
  context.reject(blankOutput, error, 'output');
}

export function flatAdderOf(spec: Aggregation, context: OperatorContext): FlatAdder {
  function valueCountsOf(): never {
    invariant(false, 'an aggregate with tallies was folded');
  }
  return compileFlatAdder({ ...spec, valueCountsOf }, context);
}
