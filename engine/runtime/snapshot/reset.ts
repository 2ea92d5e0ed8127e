// What a job goes on from after `freshet reset`, on either host.
import type { Services } from '../../connectors/services.ts';
import type { ResetPoint } from '../checkpoint/job-record.ts';
import { unreadProgress } from '../checkpoint/read-progress.ts';
import { zeroCounters } from '../graph/counters.ts';
import type { JobGraph } from '../graph/job-graph.ts';
import { isSource } from '../graph/stages.ts';
import { openSavepoint } from './savepoint.ts';
import { type Snapshot, snapshotOfTrees } from './snapshot.ts';
import { firstPlan } from './takeover.ts';

/** The sources stay where they are. Their finished files are part of that, though they may be in keyed state. */
export function withoutState(snapshot: Snapshot): Snapshot {
  const hasArchive = (id: string) => snapshot.metadata.sources.get(id)?.archive !== undefined;
  return {
    metadata: { ...snapshot.metadata, watermarks: new Map() },
    blocks: (nodeIds, after) => snapshot.blocks(nodeIds.filter(hasArchive), after),
  };
}

/** At a time, that is the plan itself with no state. A source that has no times, such as files, is read from its start. */
export async function snapshotAt(point: ResetPoint, graph: JobGraph, services: Services): Promise<Snapshot> {
  if (point.kind === 'savepoint') return openSavepoint(point.path, services);
  const plan = firstPlan(graph);
  const sources = new Map(plan.nodes.filter(isSource).map(({ id }) => [id, { ...unreadProgress(), fromMs: point.ms }]));
  return snapshotOfTrees(
    { graph: plan, startedMs: services.nowMs(), sources, watermarks: new Map(), counters: zeroCounters() },
    [],
  );
}
