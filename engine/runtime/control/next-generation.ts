// Lays a snapshot out for the deployed plan, in partitions that nothing reads until the job's record names their generation.
import { invariant } from '../../support/errors.ts';
import { startOfTime } from '../../types/value.ts';
import type { FirstShards, Pause } from '../checkpoint/job-record.ts';
import type { ReadProgress } from '../checkpoint/read-progress.ts';
import { addCounters } from '../graph/counters.ts';
import { cutIntoStages, isSource, type Stage } from '../graph/stages.ts';
import type { Deployment } from '../partition/deployment.ts';
import { firstProgress } from '../partition/open-partition.ts';
import type { Progress } from '../partition/progress.ts';
import { firstShardsOf, listShards, startsOf } from '../partition/shards.ts';
import { originOf } from '../snapshot/changes.ts';
import { restoredSource, restoredWatermarks, restorePartition } from '../snapshot/restore.ts';
import { openSavepoint } from '../snapshot/savepoint.ts';
import type { Snapshot, SnapshotMetadata } from '../snapshot/snapshot.ts';
import { takeOver } from '../snapshot/takeover.ts';
import { deployedSnapshot } from './deployed-snapshot.ts';

type Next = NonNullable<Pause['next']>;

export async function snapshotFor(
  deployment: Deployment,
  { from, graph }: Pick<Next, 'from' | 'graph'>,
): Promise<Snapshot> {
  if (from === 'savepoint') return openSavepoint(graph.settings.recoveryPath ?? '', deployment.options.services);
  const snapshot = await deployedSnapshot(deployment);
  if (from === 'state') return snapshot;
  // A source's finished files are part of its position, though they may be in keyed state.
  const hasArchive = (id: string) => snapshot.metadata.sources.get(id)?.archive !== undefined;
  return {
    metadata: { ...snapshot.metadata, watermarks: new Map() },
    blocks: (nodeIds, after) => snapshot.blocks(nodeIds.filter(hasArchive), after),
  };
}

/** A new table on a stream that is read already shares its mapping, and so starts where that has come to. */
function startOf(stage: Stage, metadata: SnapshotMetadata, from: Next['from']): ReadProgress {
  const [node] = stage.nodes;
  invariant(isSource(node), `${stage.id} is not a source`);
  const sharesMapping = from !== 'savepoint' && stage.fedBy === 'mapping';
  const readers = sharesMapping ? metadata.graph.nodes.filter((old) => originOf(old) === originOf(node)) : [];
  const sibling = readers.some(({ id }) => id === node.id) ? undefined : readers[0];
  const shared = sibling && metadata.sources.get(sibling.id);
  if (!shared) return restoredSource(metadata, node);
  const splits = [...shared.splits].map(([id, { position }]) => [id, { position, watermarkMs: startOfTime }] as const);
  return { watermarkMs: startOfTime, highestMs: startOfTime, splits: new Map(splits), finished: shared.finished };
}

export async function planNext(deployment: Deployment, hold: Pause, from: Next['from']): Promise<Next> {
  const { deployedGraph, services, notice } = deployment.options;
  const { metadata } = await snapshotFor(deployment, { from, graph: deployedGraph });
  const { graph, notes } = takeOver(metadata.graph, deployedGraph);
  if (from !== 'positions') for (const note of notes) notice(note);
  const shards = new Map<string, FirstShards>();
  for (const stage of cutIntoStages(graph).filter(({ fedBy }) => fedBy === 'mapping')) {
    const { finished, splits } = startOf(stage, metadata, from);
    const isNew = from !== 'savepoint' && splits.size === 0;
    const startedMs =
      deployment.record.shards.get(stage.id)?.startedMs ?? (isNew ? services.nowMs() : metadata.startedMs);
    const starts = splits.size === 0 ? await startsOf(stage, services, startedMs) : undefined;
    shards.set(stage.id, { ...firstShardsOf(await listShards(stage, services), finished, startedMs), starts });
  }
  return { generation: hold.id, graph, shards, from };
}

/** The head that each of a stage's partitions starts with, by its part. */
function firstHeads(
  next: Deployment,
  stage: Stage,
  metadata: SnapshotMetadata,
  from: Next['from'],
): Map<string, Progress> {
  const nowMs = next.options.services.nowMs();
  const read = stage.fedBy === 'exchange' ? undefined : startOf(stage, metadata, from);
  const begun = stage.fedBy === 'mapping' ? [...(read?.splits.keys() ?? [])] : [];
  const parts = new Set([
    ...next.firstParts(stage),
    ...begun.filter((part) => !next.isPast({ stage: stage.id, part })),
  ]);
  const heads = new Map<string, Progress>();
  for (const part of parts) {
    const progress = firstProgress(next, stage, nowMs);
    let { input } = progress;
    if (input.kind === 'reader' && read) input = { ...input, read };
    if (input.kind === 'shard' && read) {
      const { position, watermarkMs } = read.splits.get(part) ?? {
        position: next.startOf({ stage: stage.id, part }),
        watermarkMs: read.watermarkMs,
      };
      input = { ...input, position: position as string | undefined, watermarkMs };
    }
    const watermarks = restoredWatermarks(metadata, next.record.graph, stage.nodes);
    heads.set(part, { ...progress, input, watermarks, frozenBy: next.record.generation });
  }
  return heads;
}

/** Gives false if the time ran out, and then goes on when it is called again. */
export async function fillNext(deployment: Deployment, next: Next, hasTime: () => boolean): Promise<boolean> {
  const { services, limits } = deployment.options;
  const snapshot = await snapshotFor(deployment, next);
  const future = deployment.under(next);
  for (const stage of future.stages) {
    const heads = [...firstHeads(future, stage, snapshot.metadata, next.from)];
    for (const [index, [part, progress]] of heads.entries()) {
      if (index === 0 && stage === future.stages[0]) addCounters(progress.counters, snapshot.metadata.counters);
      const place = {
        nodes: stage.nodes,
        index,
        count: heads.length,
        journal: future.journal({ stage: stage.id, part }),
      };
      const budget = { nowMs: services.nowMs(), bytesPerCommit: limits.restoredBytesPerCommit, hasTime };
      if (!(await restorePartition({ snapshot, graph: next.graph, progress, ...place, ...budget }))) return false;
    }
  }
  return true;
}
