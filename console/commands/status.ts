import { awsFailure } from '../../engine/connectors/aws/errors.ts';
import { readJobRecord } from '../../engine/runtime/checkpoint/job-record.ts';
import { Deployment } from '../../engine/runtime/distributed/deployment.ts';
import { jobStatus } from '../../engine/runtime/distributed/status.ts';
import { awsDeploymentOptions, realEnvironment } from '../../functions/aws-deployment.ts';
import { describeStatus } from '../deployed/describe-status.ts';
import { type DeployedFlags, type DeployedJob, findJob } from '../deployed/find-job.ts';
import { printable } from '../terminal.ts';

async function report({ plan, resources }: DeployedJob): Promise<string> {
  const options = await awsDeploymentOptions(plan.graph, resources, realEnvironment());
  // Opening a job with no record would write one.
  if (!(await readJobRecord(options.store)))
    return 'It has not run yet. It starts with its first event, or its first sweep.\n';
  const partitions = await jobStatus(await Deployment.open(options));
  return describeStatus({ partitions, settings: plan.graph.settings, nowMs: Date.now() });
}

export async function status(flags: DeployedFlags): Promise<void> {
  const job = await findJob(flags);
  const text = await report(job).catch((error) => Promise.reject(awsFailure(`read the state of ${job.name}`, error)));
  process.stdout.write(printable(`${job.name}, in the stack ${job.stack}: ${text}`, '\n'));
}
