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
