// A deployed job finishes its stored plan with the code of the program that was deployed last. A program names its code
// by the order of its steps, so after an edit a stored name may stand for another step's code.
import type { Program } from '../../connectors/program.ts';
import { inputsOf, type JobGraph, type JobNode } from '../graph/job-graph.ts';
import { planHash } from './changes.ts';
import { takeOver } from './takeover.ts';

function codeOf(node: JobNode): string | undefined {
  return node.kind === 'source'
    ? node.code
    : node.kind === 'operator' && node.spec.kind === 'user'
      ? node.spec.code
      : undefined;
}

/** Names each node's place in a way that both plans share: by its id if it has state, and else by what stands around it. */
function placesOf({ nodes }: JobGraph, shared: ReadonlySet<string>): Map<string, string> {
  const above = new Map<string, string>();
  const below = new Map<string, string[]>();
  for (const node of nodes)
    above.set(node.id, shared.has(node.id) ? node.id : `${inputsOf(node).map(({ from }) => above.get(from))}>`);
  for (const node of nodes.toReversed()) {
    const ends = shared.has(node.id) ? [node.id] : (below.get(node.id) ?? []);
    for (const [input, { from }] of inputsOf(node).entries())
      below.set(from, [...(below.get(from) ?? []), ...ends.map((end) => `${end}.${input}`)]);
  }
  return new Map(nodes.map(({ id }) => [id, shared.has(id) ? id : `${above.get(id)} ${below.get(id)?.sort()}`]));
}

/** The program, with each step's code under the name that the stored plan has for that step. */
export function programFor(stored: JobGraph, deployed: JobGraph, program: Program): Program {
  if (program.operators.size === 0 || planHash(stored) === planHash(deployed)) return program;
  const { graph, kept, doubts } = takeOver(stored, deployed);
  const shared = new Set(kept.map(({ id }) => id));
  const [was, is] = [placesOf(stored, shared), placesOf(graph, shared)];
  const operators = new Map(program.operators);
  for (const node of stored.nodes) {
    const name = codeOf(node);
    const heirs = graph.nodes.filter(({ id }) => is.get(id) === was.get(node.id));
    const create = heirs.length === 1 && program.operators.get(codeOf(heirs[0]) ?? '');
    if (name && create) operators.set(name, create);
  }
  // A step that may be another's stops, until the deploy is rolled back.
  for (const node of doubts.flatMap(({ stored }) => stored)) operators.delete(codeOf(node) ?? '');
  return { ...program, operators };
}
