import { sourceOf } from '../../engine/connectors/registry.ts';
import { inputsOf, type JobGraph, type JobNode } from '../../engine/runtime/graph/job-graph.ts';
import type { JobSettings } from '../../engine/runtime/graph/settings.ts';
import type { Batch } from '../../engine/types/batch.ts';
import type { Field } from '../../engine/types/data-type.ts';
import { displayValue } from '../../engine/types/display.ts';
import type { Row } from '../../engine/types/value.ts';
import type { Cells } from './changes.ts';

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

export interface ResultShape {
  readonly fields: readonly Field[];
  readonly timeZone: string;
  /** Whether the result will end by itself. */
  readonly bounded: boolean;
  /** Whether a row may be taken back. */
  readonly updates: boolean;
  /** Whether it comes from a job in streaming mode. */
  readonly streams: boolean;
  /** From the session's settings. */
  readonly mode: string;
  readonly columnWidthMax: number;
}

/** Turns one result into text. */
export interface ResultPrinter {
  start(): string;
  print(batch: Batch): string;
  end(finished: boolean): string;
}

export function cellsOf(row: Row, { fields, timeZone }: ResultShape): Cells {
  return fields.map(({ type }, column) => displayValue(row[column], type, timeZone));
}
