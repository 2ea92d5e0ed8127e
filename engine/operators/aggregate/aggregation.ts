import { type Aggregator, compileAggregator, type Tally } from '../../expr/aggregates/aggregator.ts';
import type { StateRegistry } from '../../state/state.ts';
import type { OperatorContext } from '../operator.ts';
import type { Aggregation } from '../specs.ts';

/** The aggregator for an operator's input, whether that holds rows or partial accumulators. */
export function aggregatorOf<T extends Tally>(
  spec: Aggregation,
  context: OperatorContext,
  TallyClass: new (state: StateRegistry, index: number, retracts: boolean) => T,
  appended = 0,
): Aggregator<T> {
  const tallyOf = (index: number) => new TallyClass(context.state, index, spec.retracts);
  const aggregator = compileAggregator({ ...spec, appended, tallyOf }, context);
  return spec.takesPartials ? { ...aggregator, create: aggregator.createLike, add: aggregator.merge } : aggregator;
}
