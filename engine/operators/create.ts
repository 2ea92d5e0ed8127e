import { FreshetError } from '../types/errors.ts';
import type { Operator, OperatorContext } from './operator.ts';
import type { OperatorSpec } from './specs.ts';
import { calcOperator, expandOperator } from './stateless/calc.ts';

export function createOperator(spec: OperatorSpec, context: OperatorContext): Operator {
  if (spec.kind === 'calc') return calcOperator(spec, context);
  if (spec.kind === 'expand') return expandOperator(spec, context);
  if (spec.kind === 'union') return { onBatch: (_input, batch) => context.output.addAll(batch) };
  throw new FreshetError(`The operator '${spec.kind}' is not supported.`);
}
