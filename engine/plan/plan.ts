import type { JobGraph, JobNode } from '../runtime/graph/job-graph.ts';
import { programOf, shareProgram } from '../runtime/graph/program.ts';
import { FreshetError } from '../support/errors.ts';
import { inputsFirst } from './logical/inspect.ts';
import { type Plan, planJob } from './physical/plan-job.ts';
import type { PlanOptions } from './physical/planner.ts';
import type { Output } from './relation.ts';
import { rewrite } from './rewrite/rewrite.ts';

/** Whether two readers could share state here, which alone makes the two ways of planning differ. */
function mayShareState(outputs: readonly Output[]): boolean {
  return inputsFirst(outputs.map(({ input }) => input)).some(({ kind, owner }) => kind === 'over' || owner);
}

function isSamePlan(a: readonly JobNode[], b: readonly JobNode[]): boolean {
  const spell = (nodes: readonly JobNode[]) => nodes.map(({ id, label }) => `${id} ${label}`).join('\n');
  return spell(a) === spell(b);
}

function attempt(plan: () => Plan): Plan | FreshetError {
  try {
    return plan();
  } catch (error) {
    if (error instanceof FreshetError) return error;
    throw error;
  }
}

/** The ways to plan a job, the best first. `isWritten` marks joins that were left in an order with a better one. */
function waysToPlan(outputs: readonly Output[], options: PlanOptions) {
  const { settings } = options;
  const inBothOrders = (keepsViewsWhole: boolean) => {
    const ordered = rewrite(outputs, settings, { keepsViewsWhole, ordersJoins: true });
    const written = ordered.isReordered
      ? [{ ...rewrite(outputs, settings, { keepsViewsWhole }), isWritten: true }]
      : [];
    return [{ ...ordered, isWritten: false }, ...written];
  };
  // A query, or a batch job, gains no reader while it runs.
  const shared = inBothOrders(settings.mode === 'streaming' && outputs.every(({ kind }) => kind === 'sink'));
  const inlined = mayShareState(shared[0].outputs) ? inBothOrders(false) : [];
  return [
    ...shared.map((way) => ({ ...way, isInlined: false })),
    ...inlined.map((way) => ({ ...way, isInlined: true })),
  ];
}

/**
 * Plans a job with one operator for each view that has state, and no needless cross join. Format version 1 stored
 * state with views inlined, a Top-N for each reader and joins as written. So the graph carries those plans too.
 */
export function planOutputs(outputs: readonly Output[], options: PlanOptions): Plan {
  const attempts = waysToPlan(outputs, options).map((way) => ({
    ...way,
    plan: attempt(() => planJob(way.outputs, { ...options, copiesRankings: way.isInlined })),
  }));
  // A reader's filter can make a view acceptable that is not so as a whole, as by leaving only rows that never change.
  const plans = attempts.flatMap(({ plan, ...way }) => (plan instanceof FreshetError ? [] : [{ ...way, ...plan }]));
  if (plans.length === 0) throw attempts.findLast(({ isWritten }) => !isWritten)?.plan;
  const [best, ...others] = plans.filter(
    ({ graph }, i) => !plans.slice(0, i).some((earlier) => isSamePlan(earlier.graph.nodes, graph.nodes)),
  );
  if (others.length === 0) return { graph: best.graph, warnings: best.warnings };
  const fallbacks = others.map(({ graph: { nodes }, isInlined, isWritten }) => ({ nodes, isInlined, isWritten }));
  const graph: JobGraph = shareProgram(best.graph, { ...best.graph, fallbacks });
  const { operators } = programOf(graph);
  for (const other of others)
    for (const [code, create] of programOf(other.graph).operators)
      if (!operators.has(code)) operators.set(code, create);
  return { graph, warnings: best.warnings };
}
