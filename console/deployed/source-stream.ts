import { KinesisStream } from '../../engine/connectors/kinesis/stream.ts';
import { interactiveServices } from '../../engine/connectors/real-services.ts';
import { sourceOf } from '../../engine/connectors/registry.ts';
import { deployedGraph } from '../../engine/deployment/resources.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import type { DeployedJob } from './find-job.ts';

function chooseTable({ name, plan, resources }: DeployedJob, wanted: string | undefined) {
  const streamed = deployedGraph(plan.graph, resources).nodes.flatMap((node) => {
    const stream = node.kind === 'source' && sourceOf(node.table).stream;
    return stream && stream.kind === 'stream' ? [{ table: node.table, stream }] : [];
  });
  const names = [...new Set(streamed.map(({ table }) => table.name))];
  const chosen = streamed.find(({ table }) => (wanted === undefined ? names.length === 1 : table.name === wanted));
  if (chosen) return chosen;
  if (names.length === 0)
    throw new FreshetError(`The job ${name} reads no Kinesis stream.`, { hint: 'There is nothing to push to.' });
  const message =
    wanted === undefined ? `The job ${name} reads several streams.` : `The job ${name} has no stream table ${wanted}.`;
  throw new FreshetError(message, { hint: `Give --table one of: ${names.join(', ')}.` });
}

/** The stream of the named source table, or of the job's only one. */
export async function openSourceStream(job: DeployedJob, tableName: string | undefined) {
  const { table, stream } = chooseTable(job, tableName);
  const services = interactiveServices();
  return { table, stream: new KinesisStream(await services.kinesis(), stream, services) };
}
