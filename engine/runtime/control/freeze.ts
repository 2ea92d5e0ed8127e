import { mapConcurrently } from '../../types/concurrency.ts';
import type { Hold } from '../checkpoint/job-record.ts';
import type { Deployment } from '../distributed/deployment.ts';
import { mailTo } from '../distributed/messages.ts';
import { Partition } from '../distributed/partition.ts';
import { channelName } from '../distributed/progress.ts';
import { isUndrained, look, partitionsOf, type Surveyed, survey } from '../distributed/survey.ts';

function hasAppliedAll({ address, stage, progress }: Surveyed, upstream: readonly Surveyed[]): boolean {
  const channels = progress?.input.kind === 'exchange' ? progress.input.channels : undefined;
  return stage.inputs.every(({ id, fromStage }) =>
    upstream.every(({ address: from, progress: theirs }) => {
      const sent = from.stage === fromStage ? (theirs?.outputs.get(id)?.[Number(address.part)].sequence ?? 0) : 0;
      const channel = channels?.get(channelName(id, from.part));
      // A closed shard's channel is gone once its last frame is applied. Before it has joined, a parent's is still there.
      const hasEnded =
        channels !== undefined && !channel && theirs?.input.kind === 'shard' && theirs.input.status === 'closed';
      return hasEnded || (channel?.sequence ?? 0) >= sent;
    }),
  );
}

/** Frames that a partition has put off would keep the job waiting. */
async function hurry({ record, options }: Deployment, { address, progress }: Surveyed): Promise<undefined> {
  if (progress?.input.kind === 'exchange' && progress.input.deferral)
    await options.post.send([mailTo(record, address, { kind: 'nudge' })]);
}

/**
 * Freezes the stages from the sources down, each once it has applied all that was sent to it. It is called until
 * it gives `frozen`. With `discarding`, state is about to be dropped, so nothing is waited for.
 *
 * A child shard's frames wait for its parents' last, which a frozen parent would never send. That gives `resharding`.
 */
export async function freezeJob(
  deployment: Deployment,
  { hold, discarding, hasTime }: { hold: Hold; discarding: boolean; hasTime: () => boolean },
): Promise<'frozen' | 'waiting' | 'resharding'> {
  const listed = await partitionsOf(deployment);
  const frozen: Surveyed[] = [];
  for (const stage of deployment.stages) {
    const outcomes = await mapConcurrently(
      listed.filter((one) => one.stage === stage),
      4,
      async (one) => {
        const found = discarding ? undefined : await look(deployment, one);
        if (found && !hasAppliedAll(found, frozen)) return hurry(deployment, found);
        const done = await new Partition(deployment, one.address).freeze({ holdId: hold.id, discarding }, hasTime);
        return done ? look(deployment, one) : undefined;
      },
    );
    if (outcomes.includes(undefined)) return 'waiting';
    frozen.push(...outcomes.filter((outcome) => outcome !== undefined));
    if (!discarding && frozen.some(isUndrained)) return 'resharding';
  }
  return 'frozen';
}

export async function undrainedShards(deployment: Deployment): Promise<Surveyed[]> {
  return (await survey(deployment)).filter(isUndrained);
}
