import { FreshetError } from '../../engine/support/errors.ts';
import { type DeployedFlags, findJob } from '../deployed/find-job.ts';
import { bringTo, requireDeployment } from '../deployed/open-deployment.ts';
import { say } from '../terminal.ts';

export async function pause(flags: DeployedFlags): Promise<void> {
  const job = await findJob(flags);
  await bringTo(await requireDeployment(job), 'pause');
  say(
    `${job.name} is paused, with its open files written. New events wait in the stream for as long as it retains them.`,
  );
}

export async function resume(flags: DeployedFlags): Promise<void> {
  const job = await findJob(flags);
  await bringTo(await requireDeployment(job), 'run');
  say(`${job.name} is running.`);
}

export async function reset(flags: DeployedFlags & { yes?: boolean }): Promise<void> {
  const job = await findJob(flags);
  if (!flags.yes) {
    throw new FreshetError(`This would drop all the state of ${job.name}, with its open windows and unwritten rows.`, {
      hint: 'Add --yes to do it. `freshet savepoint` keeps a copy first.',
    });
  }
  await bringTo(await requireDeployment(job), 'reset');
  say(`${job.name} has empty state, and goes on from where it had read to.`);
}
