// What reading the input again does to the tables that a job has written.
import { openFileStore } from '../../connectors/filesystem/open-file-store.ts';
import { connectorOf, sinkOf } from '../../connectors/registry.ts';
import type { Services } from '../../connectors/services.ts';
import { FreshetError } from '../../support/errors.ts';
import type { JobGraph, SinkNode } from '../graph/job-graph.ts';

export type ReplayedSink = { readonly table: string } & (
  | { readonly kind: 'upserted' | 'appended' | 'overwritten' }
  | { readonly kind: 'files'; readonly path: string; readonly fileCount: number }
);

async function replayedSink({ table, overwrite }: SinkNode, services: Services): Promise<ReplayedSink> {
  const { name, primaryKey } = table;
  const { filesPath: path, filesUrl } = connectorOf(table);
  if (overwrite) return { table: name, kind: 'overwritten' };
  if (path === undefined)
    return { table: name, kind: primaryKey.length > 0 && sinkOf(table).accepts !== 'append' ? 'upserted' : 'appended' };
  const files = await (await openFileStore(filesUrl ?? path, services)).filesUnder('');
  return { table: name, kind: 'files', path, fileCount: files.length };
}

/** Each table once, less those that keep no row. */
export async function replayedSinks({ nodes }: JobGraph, services: Services): Promise<ReplayedSink[]> {
  const sinks = new Map<string, ReplayedSink>();
  for (const node of nodes) {
    if (node.kind !== 'sink' || sinks.has(node.table.name) || sinkOf(node.table).storesNothing) continue;
    sinks.set(node.table.name, await replayedSink(node, services));
  }
  return [...sinks.values()];
}

/**
 * Files are not replaced, because the first partition that is written again would lose its rows from before the
 * replay's start. `remedy` says how to give the table another path.
 */
export function requireNoFiles(sinks: readonly ReplayedSink[], remedy: string): void {
  for (const sink of sinks) {
    if (sink.kind !== 'files' || sink.fileCount === 0) continue;
    throw new FreshetError(
      `${sink.table} has files in ${sink.path}, and rows that are written again would be there twice.`,
      {
        hint: `${remedy} Or move the files away. To write beside them all the same, give \`freshet reset\` the flag --keep-files.`,
      },
    );
  }
}
