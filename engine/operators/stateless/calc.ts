import { CodeBuilder } from '../../expr/codegen.ts';
import type { Expression } from '../../expr/expression.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { CalcSpec, ExpandSpec } from '../specs.ts';
import { sharingCode } from './shared-calls.ts';

function rowCode(codeOf: (expression: Expression) => string, projections: readonly Expression[]): string {
  const built = `[${projections.map(codeOf).join(', ')}]`;
  const copiesInOrder = projections.every(
    (projection, index) => projection.kind === 'column' && projection.index === index,
  );
  return copiesInOrder ? `row.length === ${projections.length} ? row : ${built}` : built;
}

/** One generated loop that filters a batch and emits a row for each list of projections. It keeps nothing. */
function projectingOperator(
  lists: ExpandSpec['projections'],
  condition: Expression | undefined,
  context: OperatorContext,
): Operator {
  const code = new CodeBuilder(context);
  const bound = code.constant(context);
  const { codeOf, reset } = sharingCode(code, condition ? [condition, ...lists.flat()] : lists.flat());
  const results = lists.map(() => code.variable());
  const body = `
    const { rows, kinds } = batch;
    const { output } = ${bound};
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i];
      ${reset}
      try {
        ${condition ? `if (${codeOf(condition)} !== true) continue;` : ''}
        ${lists.map((list, index) => `${results[index]} = ${rowCode(codeOf, list)};`).join('\n')}
      } catch (error) {
        ${code.constant(rejectRow)}(${bound}, row, error);
        continue;
      }
      if (kinds === null) { ${results.map((result) => `output.insert(${result});`).join(' ')} }
      else { ${results.map((result) => `output.add(kinds[i], ${result});`).join(' ')} }
    }`;
  return { onBatch: code.build('input, batch', body) };
}

export function calcOperator({ projections, condition }: CalcSpec, context: OperatorContext): Operator {
  return projectingOperator([projections], condition, context);
}

export function expandOperator({ projections }: ExpandSpec, context: OperatorContext): Operator {
  return projectingOperator(projections, undefined, context);
}
