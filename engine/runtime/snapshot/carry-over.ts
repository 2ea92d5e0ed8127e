// Reads a snapshot for a plan in which some nodes start with the state of others, as their `stateFrom` says.
import { ownerPrefix } from '../../state/tables/entry-keys.ts';
import type { LiveEntry } from '../../state/tree/tree-reader.ts';
import type { JobGraph } from '../graph/job-graph.ts';
import { columnMoves, isEmitted, withColumnsMoved } from './first-rows.ts';
import { candidatesOf } from './matching.ts';
import type { EntryBlock, RestoreCursor, Snapshot } from './snapshot.ts';

interface Move {
  readonly fromId: string;
  readonly from: string;
  readonly to: string;
  readonly columns: readonly number[];
  readonly isMerged: boolean;
}

function movesOf(before: JobGraph, after: JobGraph, nodeIds: readonly string[]): Move[] {
  if (!after.nodes.some(({ id, stateFrom }) => stateFrom && nodeIds.includes(id))) return [];
  const [stored, planned] = [before, after].map(({ nodes }) => candidatesOf(nodes, { withCode: false }));
  return planned.flatMap((heir) => {
    const { id, stateFrom = [] } = heir.node;
    const sources = nodeIds.includes(id) ? stored.filter(({ node }) => stateFrom.includes(node.id)) : [];
    return sources.map((source) => ({
      fromId: source.node.id,
      from: ownerPrefix(source.node.id),
      to: ownerPrefix(id),
      columns: columnMoves(source, heir) ?? [],
      isMerged: sources.length > 1,
    }));
  });
}

function moved(entry: LiveEntry, moves: readonly Move[]): LiveEntry[] {
  return moves
    .filter(({ from }) => entry.key.startsWith(from))
    .map(({ from, to, columns }) => withColumnsMoved({ ...entry, key: to + entry.key.slice(from.length) }, columns));
}

/** The entries that these nodes of the graph start with. Of two with one key, the later holds. */
export async function* carriedBlocks(
  snapshot: Snapshot,
  { graph, nodeIds, after }: { graph: JobGraph; nodeIds: readonly string[]; after: RestoreCursor },
): AsyncIterable<EntryBlock> {
  const moves = movesOf(snapshot.metadata.graph, graph, nodeIds);
  if (moves.length === 0) return yield* snapshot.blocks(nodeIds, after);

  const start = (after ?? { pass: 1 }) as { pass: 1 | 2; after?: RestoreCursor };
  if (start.pass === 1) {
    const ids = [...new Set([...nodeIds, ...moves.map(({ fromId }) => fromId)])];
    const stays = ({ key }: LiveEntry) => !moves.some(({ to }) => key.startsWith(to));
    for await (const { entries, next } of snapshot.blocks(ids, start.after)) {
      yield {
        entries: [...entries.filter(stays), ...entries.flatMap((entry) => moved(entry, moves))],
        next: { pass: 1, after: next },
      };
    }
  }
  const merges = moves.filter(({ isMerged }) => isMerged);
  if (merges.length === 0) return;
  const ids = merges.map(({ fromId }) => fromId);
  for await (const { entries, next } of snapshot.blocks(ids, start.pass === 2 ? start.after : undefined)) {
    yield {
      entries: entries.flatMap((entry) => moved(entry, merges)).filter(isEmitted),
      next: { pass: 2, after: next },
    };
  }
}
