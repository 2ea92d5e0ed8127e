import { type Expression, nodesOf, substitute } from '../../expr/expression.ts';
import type { CalcSpec } from '../../operators/specs.ts';
import { type Edge, inputsOf, type JobNode, type OperatorNode } from '../../runtime/graph/job-graph.ts';
import { calcText } from './labels.ts';
import { copiesOf } from './stream.ts';

/** One calc that does the work of two. Undefined if it would compute something twice. */
function compose(first: CalcSpec, second: CalcSpec): CalcSpec | undefined {
  const read = new Set<number>();
  for (const expression of second.condition ? [second.condition, ...second.projections] : second.projections) {
    for (const node of nodesOf(expression)) {
      if (node.kind !== 'column') continue;
      if (read.has(node.index) && first.projections[node.index].kind === 'call') return undefined;
      read.add(node.index);
    }
  }
  const inline = (expression: Expression) => substitute(expression, (index) => first.projections[index]);
  // AND goes on after a NULL, where a filter would have stopped, so the second could fail on a row that it never saw.
  if (first.condition && second.condition) return undefined;
  const condition = second.condition ? inline(second.condition) : first.condition;
  return { kind: 'calc', condition, projections: second.projections.map(inline) };
}

/** Joins calcs that follow each other, lets joins pick their own columns, and drops calcs that change nothing. */
export function fuseCalcs(nodes: readonly JobNode[]): JobNode[] {
  const readers = new Map<string, number>();
  for (const { from } of nodes.flatMap(inputsOf)) readers.set(from, (readers.get(from) ?? 0) + 1);
  const kept = new Map<string, JobNode>();
  const replacements = new Map<string, string>();
  const redirect = (edge: Edge): Edge => ({ ...edge, from: replacements.get(edge.from) ?? edge.from });
  const sourceOf = (node: OperatorNode) => kept.get(node.inputs[0].from) as JobNode;

  function replace(node: JobNode, by: JobNode): void {
    replacements.set(node.id, by.id);
    readers.set(by.id, (readers.get(by.id) ?? 0) + (readers.get(node.id) ?? 0) - 1);
    kept.set(by.id, by);
  }

  function addCalc(node: OperatorNode, spec: CalcSpec): void {
    const source = sourceOf(node);
    const copies = copiesOf(spec.projections);
    const onlySelects = !spec.condition && !copies.includes(undefined);
    const own = source.kind === 'operator' && readers.get(source.id) === 1 ? source : undefined;
    const fused = own?.spec.kind === 'calc' ? compose(own.spec, spec) : undefined;
    if (own && fused) {
      kept.delete(own.id);
      addCalc({ ...node, inputs: own.inputs }, fused);
    } else if (onlySelects && copies.join() === [...source.fields.keys()].join()) {
      replace(node, source);
    } else if (onlySelects && own && 'output' in own.spec) {
      const { output } = own.spec;
      replace(node, {
        ...own,
        fields: node.fields,
        spec: { ...own.spec, output: copies.map((copy) => output[copy ?? 0]) },
      });
    } else {
      kept.set(node.id, { ...node, spec, label: calcText(spec, source.fields) });
    }
  }

  for (const original of nodes) {
    const node = ('inputs' in original ? { ...original, inputs: original.inputs.map(redirect) } : original) as JobNode;
    if (node.kind === 'operator' && node.spec.kind === 'calc') addCalc(node, node.spec);
    else kept.set(node.id, node);
  }
  return [...kept.values()];
}
