// Decides which of a job's steps the threads run. They get only those that keep no state and read no clock.
import { partialTypes } from '../../expr/aggregates/layout.ts';
import { isDeterministic } from '../../expr/analysis.ts';
import type { AggregateCall, Expression } from '../../expr/expression.ts';
import type { OperatorSpec, PartialAggregateSpec } from '../../operators/specs.ts';
import type { OperatorNode, SourceNode } from '../../runtime/graph/job-graph.ts';
import { edgesInto, type StageNode } from '../../runtime/graph/stages.ts';
import { isApproximate } from '../../types/kinds.ts';

/** An edge on which rows go from a thread to the main one. */
export interface ThreadOutput {
  readonly from: string;
  readonly to: string;
  readonly input: number;
  /** Set when the rows cross as accumulators. Those that cannot be evaluated go as they are, to the node `partialId`. */
  readonly combiner?: { readonly spec: PartialAggregateSpec; readonly partialId: string };
}

/** What the threads do with one source's rows. It is plain data. */
export interface ThreadPlan {
  readonly source: SourceNode;
  /** In the order of the graph, so that rows take the same turns as they do on one thread. */
  readonly parts: readonly (OperatorNode | ThreadOutput)[];
}

const repeatable = (expressions: readonly (Expression | undefined)[]) =>
  expressions.every((expression) => expression === undefined || isDeterministic(expression));

/** The user's code cannot be sent to a thread. */
export function canShare({ table, code, projections = [], watermark, partitionFilter }: SourceNode): boolean {
  return !code && !table.custom && repeatable([...projections, watermark, partitionFilter]);
}

function dependsOnRowAlone(spec: OperatorSpec): boolean {
  switch (spec.kind) {
    case 'calc':
      return repeatable([spec.condition, ...spec.projections]);
    case 'expand':
      return repeatable(spec.projections.flat());
    case 'unnest':
      return repeatable([spec.collection, spec.condition]);
    case 'window-rows':
      return spec.window.kind !== 'session' && spec.time.domain === 'event';
    default:
      return false;
  }
}

/** Floating point sums are left out, because their last digits depend on how the rows are grouped. */
function mergesExactly({ name, type, args, filter }: AggregateCall): boolean {
  if (!repeatable([...args, filter])) return false;
  if (name === 'SUM' || name === 'AVG') return !isApproximate(type);
  return ['COUNT', 'MIN', 'MAX', 'FIRST_VALUE', 'LAST_VALUE'].includes(name);
}

/** Only an aggregate that shows nothing until its result is final can take its rows combined. */
function partialSpecOf(spec: OperatorSpec): PartialAggregateSpec | undefined {
  if (spec.kind !== 'window-aggregate' && spec.kind !== 'final-aggregate') return undefined;
  const { types, keys, calls, retracts } = spec;
  if (spec.takesPartials || !calls.every(mergesExactly)) return undefined;
  const partial = { kind: 'partial-aggregate', types, keys, calls, retracts } as const;
  if (spec.kind === 'final-aggregate') return spec.release.kind === 'end' ? partial : undefined;
  const { window, time } = spec;
  return window.kind !== 'session' && time.domain === 'event'
    ? { ...partial, slices: { window, time, dropsLate: true } }
    : undefined;
}

/** The aggregate as it takes accumulators, and the step that makes those of rows that the main thread reads itself. */
function takingPartials(node: OperatorNode, spec: PartialAggregateSpec): StageNode[] | undefined {
  const [{ from, key = [] }, ...otherInputs] = node.inputs;
  const fields = partialTypes(spec)?.map((type, index) => ({ name: `$${index}`, type }));
  if (!fields) return undefined;
  const id = `${node.id}-partial`;
  const partials = { from: id, key: key.map((column) => spec.keys.indexOf(column)) };
  return [
    { kind: 'operator', id, label: node.label, fields, spec, inputs: [{ from }] },
    { ...node, spec: { ...node.spec, takesPartials: true } as OperatorSpec, inputs: [partials, ...otherInputs] },
  ];
}

/** Gives the threads' plan, and the nodes that the main thread must then run. Those store what they did before. */
export function divide(
  nodes: readonly StageNode[],
  source: SourceNode,
  { combiners }: { combiners: boolean },
): { share: ThreadPlan; nodes: StageNode[] } {
  const shared = new Set([source.id]);
  const parts: (OperatorNode | ThreadOutput)[] = [];
  const divided = nodes.flatMap((node) => {
    const threadOutputs = edgesInto(node)
      .map(({ from }, input) => ({ from, to: node.id, input }))
      .filter(({ from }) => shared.has(from));
    if (node.kind === 'operator' && threadOutputs[0]?.input === 0) {
      if (dependsOnRowAlone(node.spec)) {
        shared.add(node.id);
        parts.push(node);
        return [node];
      }
      const spec = combiners ? partialSpecOf(node.spec) : undefined;
      const replacements = spec && takingPartials(node, spec);
      if (spec && replacements) {
        parts.push(
          { ...threadOutputs[0], combiner: { spec, partialId: replacements[0].id } },
          ...threadOutputs.slice(1),
        );
        return replacements;
      }
    }
    parts.push(...threadOutputs);
    return [node];
  });
  return { share: { source, parts }, nodes: divided };
}

export function threadOutputsOf({ parts }: ThreadPlan): ThreadOutput[] {
  return parts.filter((part) => 'to' in part);
}

/** The nodes that run in the threads. */
export function nodeIdsOf({ source, parts }: ThreadPlan): string[] {
  return [source.id, ...parts.flatMap((part) => ('to' in part ? [] : [part.id]))];
}
