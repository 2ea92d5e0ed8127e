import { userFunctionOf } from '../../expr/codegen.ts';
import { compileProjection } from '../../expr/compile.ts';
import { column, type Expression, isAwaited } from '../../expr/expression.ts';
import { kindAt } from '../../types/batch.ts';
import { mapConcurrently } from '../../types/concurrency.ts';
import { invariant } from '../../types/errors.ts';
import type { Row, Value } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { AsyncCalcSpec } from '../specs.ts';

/** A projection in which some columns are calls of async functions. It waits for a batch's calls, and keeps nothing. */
export function asyncCalc({ projections }: AsyncCalcSpec, context: OperatorContext): Operator {
  const calls = projections.filter(isAwaited);
  const plain = projections.filter((projection) => !isAwaited(projection));
  const project = compileProjection(plain, context);
  // Each row is first made of the calls' results and then the other columns, and put in order after that.
  const order: readonly Expression[] = [...calls, ...plain];
  const arrange = compileProjection(
    projections.map((projection) => column(order.indexOf(projection), projection.type)),
    context,
  );
  const callers = calls.map((call) => {
    const { awaited } = userFunctionOf(call, context);
    invariant(awaited, `${call.name} is async`);
    const argumentsOf = compileProjection(call.args, context);
    return { capacity: awaited.capacity, call: (row: Row) => awaited.call(argumentsOf(row), context) };
  });
  let results: Value[][] = [];
  const failures = new Map<number, unknown>();

  return {
    async prepare(_input, { rows }) {
      results = rows.map(() => []);
      failures.clear();
      for (const { capacity, call } of callers) {
        await mapConcurrently(rows, capacity, async (row, index) => {
          try {
            if (!failures.has(index)) results[index].push(await call(row));
          } catch (error) {
            failures.set(index, error);
          }
        });
      }
    },
    onBatch(_input, batch) {
      for (const [index, row] of batch.rows.entries()) {
        try {
          if (failures.has(index)) throw failures.get(index);
          context.output.add(kindAt(batch, index), arrange([...results[index], ...project(row)]));
        } catch (error) {
          rejectRow(context, row, error);
        }
      }
    },
  };
}
