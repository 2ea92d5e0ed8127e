import { type CostLine, monthlyCost } from '../../engine/runtime/aws/cost.ts';
import { topologyOf } from '../../engine/runtime/aws/topology.ts';
import type { JobGraph } from '../../engine/runtime/job-graph.ts';
import { measureUsage } from '../../testing/simulation/measure.ts';

export async function priceOf(graph: JobGraph, rate: number): Promise<CostLine[]> {
  return monthlyCost(topologyOf(graph), await measureUsage(graph, { rate, keys: 1000 }));
}
