import { endOfTime, startOfTime } from '../../types/value.ts';
import type { Deployment } from '../distributed/deployment.ts';
import { type Surveyed, survey } from '../distributed/survey.ts';
import { type Snapshot, snapshotOfTrees } from '../snapshot/snapshot.ts';
import { type ReadProgress, unreadProgress } from '../sources/source-reader.ts';
import type { Stage } from '../stages.ts';
import { addCounters, zeroCounters } from '../tally.ts';

function readProgressOf(deployment: Deployment, stage: Stage, partitions: readonly Surveyed[]): ReadProgress {
  const read = unreadProgress();
  for (const id of deployment.record.shards.get(stage.id)?.past ?? []) read.finished.add(id);
  for (const { address, progress } of partitions) {
    const input = progress?.input;
    if (input?.kind === 'reader') return input.read;
    const position = deployment.startOf(address);
    if (position !== undefined) read.splits.set(address.part, { position, watermarkMs: startOfTime });
    if (input?.kind !== 'shard') continue;
    read.splits.set(address.part, { position: input.position, watermarkMs: input.watermarkMs });
    if (input.status === 'closed') read.finished.add(address.part);
    if (input.watermarkMs < endOfTime) read.highestMs = Math.max(read.highestMs, input.watermarkMs);
  }
  return read;
}

/**
 * A deployed job's state. It is consistent only while the job is frozen.
 *
 * Partitions hear of watermarks at different times. With every frame applied, the highest that any has heard is true
 * for all of them, and it keeps a window that has fired in one from firing again.
 */
export async function deployedSnapshot(deployment: Deployment): Promise<Snapshot> {
  const { graph, startedMs } = deployment.record;
  const partitions = await survey(deployment);
  const counters = zeroCounters();
  const watermarks = new Map<string, number>();
  for (const { progress } of partitions) {
    addCounters(counters, progress?.counters ?? zeroCounters());
    for (const [id, ms] of progress?.watermarks ?? []) watermarks.set(id, Math.max(ms, watermarks.get(id) ?? ms));
  }
  const sourceStages = deployment.stages.filter(({ fedBy }) => fedBy !== 'exchange');
  const sources = new Map(
    sourceStages.map((stage) => [
      stage.id,
      readProgressOf(
        deployment,
        stage,
        partitions.filter((one) => one.stage === stage),
      ),
    ]),
  );
  // A cursor counts trees, so a shard that appears later, and has none, must not shift them.
  const stored = partitions
    .filter(({ progress }) => progress)
    .sort((a, b) => (deployment.storedName(a.address) < deployment.storedName(b.address) ? -1 : 1));
  return snapshotOfTrees(
    { graph, startedMs, sources, watermarks, counters },
    stored.map(({ journal }) => journal.tree()),
  );
}
