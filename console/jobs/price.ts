import { type CostLine, monthlyCost } from '../../engine/deployment/cost.ts';
import { topologyOf } from '../../engine/deployment/topology.ts';
import type { JobGraph } from '../../engine/runtime/graph/job-graph.ts';
import { measureUsage } from '../../simulation/measure.ts';

export async function priceOf(graph: JobGraph, rate: number): Promise<CostLine[]> {
  return monthlyCost(topologyOf(graph), await measureUsage(graph, { rate, keys: 1000 }));
}
