import { sourceOf } from '../../engine/connectors/registry.ts';
import { inputsOf, type JobGraph, type JobNode } from '../../engine/runtime/job-graph.ts';
import type { JobSettings } from '../../engine/runtime/settings.ts';
import type { Field } from '../../engine/types/data-type.ts';
import type { ResultShape } from './result-printer.ts';

/** Given only inserts, these steps emit only inserts. Any other is taken to update. */
const insertingKinds = new Set([
  ...['calc', 'union', 'expand', 'unnest', 'limit', 'first-row', 'time-sort', 'time-over', 'match'],
  ...['partial-aggregate', 'window-aggregate', 'window-rows', 'interval-join', 'temporal-join', 'lookup-join'],
]);

function mayUpdate(node: JobNode): boolean {
  if (node.kind === 'source') return sourceOf(node.table).changelog !== 'append';
  return node.kind === 'operator' && !insertingKinds.has(node.spec.kind);
}

function resultMayUpdate({ nodes }: JobGraph): boolean {
  const updating = new Set<string>();
  for (const node of nodes) {
    if (node.kind === 'operator' && node.spec.kind === 'to-changelog') continue;
    if (mayUpdate(node) || inputsOf(node).some(({ from }) => updating.has(from))) updating.add(node.id);
  }
  return nodes.some(({ kind, id }) => kind === 'result' && updating.has(id));
}

export function isBounded(graph: JobGraph): boolean {
  return graph.nodes.every((node) => node.kind !== 'source' || sourceOf(node.table).bounded);
}

/** A result with no graph is an answer that is there at once. */
export function shapeOf(
  { fields, graph }: { fields: readonly Field[]; graph?: JobGraph },
  settings: JobSettings,
): ResultShape {
  const { options, timeZone } = settings;
  const streams = graph !== undefined && settings.mode === 'streaming';
  return {
    fields,
    timeZone,
    bounded: !graph || isBounded(graph),
    updates: streams && resultMayUpdate(graph),
    streams,
    mode: options['sql-client.execution.result-mode']?.trim().toLowerCase() ?? 'table',
    columnWidthMax: graph
      ? Number(options['table.display.max-column-width'] ?? options['sql-client.display.max-column-width'] ?? 30)
      : Infinity,
  };
}
