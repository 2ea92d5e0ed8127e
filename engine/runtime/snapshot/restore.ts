// Fills a partition from a snapshot that may have been taken on another host, at another parallelism, or of another plan.
import { broadcastTable } from '../../operators/datastream/process.ts';
import { partitionOfHash } from '../../state/encoding/key-hash.ts';
import { hashOfEntryKey, ownerPrefix, tablePrefix } from '../../state/tables/entry-keys.ts';
import { type Entry, sizeOfEntry } from '../../state/tree/fragment.ts';
import { endOfTime, startOfTime } from '../../types/value.ts';
import type { Journal } from '../checkpoint/journal.ts';
import { type ReadProgress, unreadProgress } from '../checkpoint/read-progress.ts';
import type { JobGraph, SourceNode, ValuesNode } from '../graph/job-graph.ts';
import type { StageNode } from '../graph/stages.ts';
import { carriedBlocks } from './carry-over.ts';
import { compareGraphs, originOf } from './changes.ts';
import type { RestoreCursor, Snapshot, SnapshotMetadata } from './snapshot.ts';

export interface Restoring {
  /** Present in a head that is still being filled. */
  restoreCursor?: RestoreCursor;
}

export interface RestoreOptions<Progress> {
  readonly snapshot: Snapshot;
  readonly graph: JobGraph;
  /** The nodes that run in the partition, and which of how many it is. */
  readonly nodes: readonly StageNode[];
  readonly index: number;
  readonly count: number;
  readonly journal: Journal<Progress>;
  readonly progress: Progress;
  readonly nowMs: number;
  readonly bytesPerCommit: number;
  readonly hasTime: () => boolean;
}

/** The ids of the nodes whose state is still theirs in this plan. A sink's markers are owed only while its path stays. */
function claimedIds(metadata: SnapshotMetadata, graph: JobGraph, nodes: readonly StageNode[]): string[] {
  const kept = new Set(compareGraphs(metadata.graph, graph).kept.map(({ id }) => id));
  return nodes.filter((node) => kept.has(node.kind === 'committer' ? node.sink.id : node.id)).map(({ id }) => id);
}

export function restoredWatermarks(
  metadata: SnapshotMetadata,
  graph: JobGraph,
  nodes: readonly StageNode[],
): Map<string, number> {
  const watermarks = new Map<string, number>();
  // Markers follow these watermarks, and the new plan may feed a sink or its committer from input that is further behind.
  const keeping = nodes.filter((node) => node.kind !== 'committer' && !(node.kind === 'sink' && node.commitsByPath));
  for (const id of claimedIds(metadata, graph, keeping)) {
    const ms = metadata.watermarks.get(graph.nodes.find((node) => node.id === id)?.stateFrom?.[0] ?? id);
    if (ms !== undefined) watermarks.set(id, ms);
  }
  return watermarks;
}

/**
 * A source goes on from its own positions. One that now reads something else, as a stream after a backfill from
 * files, starts at the beginning of that, with the watermark that it had.
 */
export function restoredSource(metadata: SnapshotMetadata, node: SourceNode | ValuesNode): ReadProgress {
  const storedId = node.stateFrom?.[0] ?? node.id;
  const before = metadata.graph.nodes.find(({ id }) => id === storedId);
  const stored = metadata.sources.get(storedId);
  if (!before || !stored) return unreadProgress();
  if (originOf(before) === originOf(node)) return structuredClone(stored);
  const watermarkMs = stored.watermarkMs === endOfTime ? startOfTime : stored.watermarkMs;
  return { ...unreadProgress(), watermarkMs, highestMs: watermarkMs };
}

/**
 * Keyed state goes to the partition that owns its key, and broadcast state to all.
 * What the sinks' writers still owe goes to the first.
 */
function ownershipOf<Progress>({ snapshot, graph, nodes, index, count }: RestoreOptions<Progress>) {
  const claimed = claimedIds(snapshot.metadata, graph, nodes);
  const keyed = new Set(nodes.filter(({ kind }) => kind === 'operator').map(({ id }) => ownerPrefix(id)));
  const ids = claimed.filter((id) => index === 0 || keyed.has(ownerPrefix(id)));
  const prefixes = ids.map(ownerPrefix);
  const shared = ids.map((id) => tablePrefix(id, 'map', broadcastTable));
  const owns = ({ key }: Entry) => {
    if (shared.some((prefix) => key.startsWith(prefix))) return true;
    const prefix = prefixes.find((candidate) => key.startsWith(candidate));
    if (prefix === undefined) return false;
    return !keyed.has(prefix) || partitionOfHash(hashOfEntryKey(key), count, graph.settings.maxParallelism) === index;
  };
  return { ids, owns };
}

/** Gives false if the time ran out. It then goes on from its last commit when it is called again, in any process. */
export async function restorePartition<Progress extends Restoring>(
  options: RestoreOptions<Progress>,
): Promise<boolean> {
  const { snapshot, journal, progress, nowMs: clockMs, bytesPerCommit, hasTime } = options;
  await journal.refresh();
  const stored = await journal.progress();
  if (stored && stored.restoreCursor === undefined) return true;

  const { ids, owns } = ownershipOf(options);
  // By key, because each of the earlier partitions had a copy of any broadcast state.
  const entries = new Map<string, Entry>();
  let bytes = 0;
  const wanted = { graph: options.graph, nodeIds: ids, after: stored?.restoreCursor };
  for await (const block of ids.length > 0 ? carriedBlocks(snapshot, wanted) : []) {
    for (const entry of block.entries.filter(owns)) {
      entries.set(entry.key, entry);
      bytes += sizeOfEntry(entry);
    }
    if (bytes < bytesPerCommit && hasTime()) continue;
    await journal.commitEntries({
      entries: [...entries.values()],
      progress: { ...progress, restoreCursor: block.next },
      clockMs,
    });
    if (!hasTime()) return false;
    entries.clear();
    bytes = 0;
  }
  await journal.commitEntries({ entries: [...entries.values()], progress, clockMs });
  return true;
}
