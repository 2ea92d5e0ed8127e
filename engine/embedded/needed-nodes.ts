import { inputsOf, type JobGraph } from '../runtime/graph/job-graph.ts';

/** The ids of the nodes whose rows can still reach a sink or a result, past every step that wants no more, such as a LIMIT. */
export function neededNodes({ nodes }: JobGraph, wantsNoMore: (nodeId: string) => boolean): Set<string> {
  const needed = new Set<string>();
  for (const node of [...nodes].reverse()) {
    const isEnd = node.kind === 'sink' || node.kind === 'result';
    if (!isEnd && (!needed.has(node.id) || wantsNoMore(node.id))) continue;
    for (const { from } of inputsOf(node)) needed.add(from);
  }
  return needed;
}
