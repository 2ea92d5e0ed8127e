// Says what a replay will do, before it starts.
import { sourceOf } from '../../engine/connectors/registry.ts';
import type { ResetPoint } from '../../engine/runtime/checkpoint/job-record.ts';
import type { JobGraph, SourceNode } from '../../engine/runtime/graph/job-graph.ts';
import type { ReplayedSink } from '../../engine/runtime/snapshot/replayed-sinks.ts';
import { count } from '../words.ts';

function describeSource(point: ResetPoint, { table }: SourceNode): string {
  if (point.kind === 'savepoint') return `${table.name} is read from where the savepoint had come to.`;
  if (sourceOf(table).start === undefined) return `${table.name} is read again from its start.`;
  if (point.ms === 0) return `${table.name} is read from the oldest record that it still holds.`;
  return `${table.name} is read from the records that reached it at ${new Date(point.ms).toISOString()}, or its oldest if that is later.`;
}

function describeSink(point: ResetPoint, sink: ReplayedSink): string {
  switch (sink.kind) {
    case 'upserted':
      return `${sink.table} ends with the new answers. A key that the job does not write again keeps its old row.`;
    case 'appended':
      return `${sink.table} gets its rows a second time, after those that it has.`;
    case 'overwritten':
      return `${sink.table} is overwritten.`;
    case 'files': {
      if (sink.fileCount === 0) return `${sink.table} has no files yet in ${sink.path}, and is written from scratch.`;
      const outcome = point.keepsFiles
        ? 'They stay, so rows that are written again are there twice.'
        : 'It needs a new path.';
      return `${sink.table} has ${count(sink.fileCount, 'file')} in ${sink.path}. ${outcome}`;
    }
  }
}

export function describeReplay(point: ResetPoint, { nodes }: JobGraph, sinks: readonly ReplayedSink[]): string {
  const sources = nodes.flatMap((node) => (node.kind === 'source' ? describeSource(point, node) : []));
  const state =
    point.kind === 'time'
      ? 'State starts empty, so totals leave out all earlier records.'
      : "State is the savepoint's.";
  return [...new Set(sources), state, ...sinks.map((sink) => describeSink(point, sink))].join('\n');
}
