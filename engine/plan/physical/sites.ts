// Says of each node that stores something where it comes from, so that people and later plans can recognise it.
import { type JobNode, sinksReached, storesState } from '../../runtime/graph/job-graph.ts';
import type { Planner } from './planner.ts';

export function withSites(nodes: readonly JobNode[], planner: Planner): JobNode[] {
  const reached = sinksReached(nodes);
  return nodes.map((node) => {
    if (!storesState(node) && node.kind !== 'sink') return node;
    const sinks = reached.get(node.id) ?? [];
    const site = { ...node.site, sinks: node.kind === 'operator' ? sinks : undefined };
    return {
      ...node,
      site,
      meaning: node.meaning ?? planner.ids.firstChoiceOf(node.id),
      formerIds: planner.ids.othersOf(node.id, sinks),
    };
  });
}
