import type { JobGraph, JobNode } from '../runtime/job-graph.ts';
import { programOf, shareProgram } from '../runtime/program.ts';
import { FreshetError } from '../types/errors.ts';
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

/**
 * Plans a job with one operator for each view that has state. The graph also carries the job as it is with its views
 * inlined and a Top-N for each reader, because format version 1 stored state in that shape.
 */
export function planOutputs(outputs: readonly Output[], options: PlanOptions): Plan {
  const { settings } = options;
  // A query, or a batch job, gains no reader while it runs.
  const keepsViewsWhole = settings.mode === 'streaming' && outputs.every(({ kind }) => kind === 'sink');
  const rewritten = rewrite(outputs, settings, { keepsViewsWhole });
  if (!mayShareState(rewritten)) return planJob(rewritten, options);

  const shared = attempt(() => planJob(rewritten, options));
  const inlined = attempt(() => planJob(rewrite(outputs, settings), { ...options, copiesRankings: true }));
  // A reader's filter can make a view acceptable that is not so as a whole, as by leaving only rows that never change.
  if (shared instanceof FreshetError) {
    if (inlined instanceof FreshetError) throw inlined;
    return inlined;
  }
  if (inlined instanceof FreshetError || isSamePlan(shared.graph.nodes, inlined.graph.nodes)) return shared;
  const graph: JobGraph = shareProgram(shared.graph, { ...shared.graph, inlinedNodes: inlined.graph.nodes });
  const { operators } = programOf(graph);
  for (const [code, create] of programOf(inlined.graph).operators)
    if (!operators.has(code)) operators.set(code, create);
  return { ...shared, graph };
}
