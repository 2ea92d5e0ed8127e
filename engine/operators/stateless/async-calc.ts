import { AsyncCaller, AsyncCalls } from '../../expr/async/caller.ts';
import { type AsyncPolicy, asyncDefaults } from '../../expr/async/options.ts';
import { userFunctionOf } from '../../expr/codegen.ts';
import { compileProjection } from '../../expr/compile.ts';
import { column, type Expression, isAwaited } from '../../expr/expression.ts';
import { invariant } from '../../support/errors.ts';
import { type Batch, kindAt } from '../../types/batch.ts';
import type { Row, Value } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { AsyncCalcSpec } from '../specs.ts';

/** By each job's functions. A function has one rate limit and one cache, wherever the job calls it. */
const sharedCallers = new WeakMap<object, Map<string, AsyncCaller<Value>>>();

function sharedCaller(name: string, own: Partial<AsyncPolicy>, context: OperatorContext): AsyncCaller<Value> {
  const { functions = context, asyncScalarPolicy = asyncDefaults } = context;
  const policy = { ...asyncScalarPolicy, ...own };
  const callers = sharedCallers.get(functions) ?? new Map<string, AsyncCaller<Value>>();
  // A deployed function can run a plan with other settings, until the job is upgraded to its own.
  const id = `${name} ${JSON.stringify(policy)}`;
  const caller = callers.get(id) ?? new AsyncCaller<Value>(policy);
  sharedCallers.set(functions, callers.set(id, caller));
  return caller;
}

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
    const caller = sharedCaller(call.name, awaited.policy, context);
    return {
      awaited,
      argumentsOf: compileProjection(call.args, context),
      calls: new AsyncCalls(caller, awaited.code(context)),
    };
  });
  let results: Value[][] = [];
  const failures = new Map<number, unknown>();

  /** A row that has failed is left out of the calls that follow. */
  async function callAll({ awaited, argumentsOf, calls }: (typeof callers)[number], rows: readonly Row[]) {
    const called: { index: number; args: Row }[] = [];
    for (const [index, row] of rows.entries()) {
      if (failures.has(index)) continue;
      try {
        const args = argumentsOf(row);
        if (awaited.skips(args)) results[index].push(null);
        else called.push({ index, args });
      } catch (error) {
        failures.set(index, error);
      }
    }
    const outcomes = await calls.callAll(
      called.map(({ args }) => args),
      context.nowMs,
    );
    for (const [at, outcome] of outcomes.entries()) {
      if ('error' in outcome) failures.set(called[at].index, awaited.fault(outcome.error));
      else results[called[at].index].push(outcome.value);
    }
  }

  function emit(batch: Batch): void {
    for (const [index, row] of batch.rows.entries()) {
      try {
        if (failures.has(index)) throw failures.get(index);
        context.output.add(kindAt(batch, index), arrange([...results[index], ...project(row)]));
      } catch (error) {
        rejectRow(context, row, error);
      }
    }
  }

  return {
    async prepare(_input, { rows }) {
      results = rows.map(() => []);
      failures.clear();
      for (const caller of callers) await callAll(caller, rows);
    },
    onBatch(_input, batch) {
      try {
        emit(batch);
      } catch (error) {
        for (const { calls } of callers) calls.stepFailed(context.nowMs);
        throw error;
      }
    },
    flush() {
      for (const { calls } of callers) calls.flush();
    },
  };
}
