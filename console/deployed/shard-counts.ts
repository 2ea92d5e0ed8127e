import { KinesisStream } from '../../engine/connectors/kinesis/stream.ts';
import { interactiveServices } from '../../engine/connectors/real-services.ts';
import type { Services } from '../../engine/connectors/services.ts';
import type { JobResources } from '../../engine/deployment/resources.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { streamNameOf } from '../../functions/aws-deployment.ts';
import { count } from '../terminal.ts';

/** One update may at most double a stream's shards, or halve them. */
export async function shardCountRefusal(
  { streams, existingStreams = [], exchangeArn }: JobResources,
  wanted: { readonly shards?: number; readonly exchangeShards?: number },
  services: Services = interactiveServices(),
): Promise<FreshetError | undefined> {
  const made = Object.entries(streams).flatMap(([name, arn]) => (existingStreams.includes(name) ? [] : arn));
  const counts = [...made.map((arn) => [arn, wanted.shards] as const), [exchangeArn, wanted.exchangeShards] as const];
  for (const [arn, target] of counts) {
    if (arn === undefined || target === undefined) continue;
    const name = streamNameOf(arn);
    const shards = await new KinesisStream(await services.kinesis(), { name, arn }, services).shards();
    const closed = new Set(shards.flatMap(({ parents }) => parents));
    const open = shards.filter(({ id }) => !closed.has(id)).length;
    const step = Math.min(Math.max(target, Math.ceil(open / 2)), open * 2);
    if (step === target) continue;
    return new FreshetError(
      `The stream ${name} has ${count(open, 'shard')}, and Kinesis would refuse to make that ${target}.`,
      {
        hint: `One deploy can at most double or halve them. Go to ${step} first.`,
      },
    );
  }
  return undefined;
}
