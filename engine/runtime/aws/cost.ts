import { mappingSettings } from './mapping-settings.ts';
import { sweepMinutes, type Topology } from './topology.ts';

/** List prices in us-east-1, in dollars, with no free tier. */
const price = {
  shardMonth: 10.95,
  lambdaGbSecond: 0.0000133334,
  lambdaRequest: 0.2e-6,
  tableWriteKb: 0.625e-6,
  tableRead: 0.125e-6,
  s3List: 5e-6,
  queueRequest: 0.4e-6,
};

const secondsInMonth = 730 * 3600;
/** The queue's mapping never stops: up to five pollers, each asking every 20 seconds. */
const idlePollsPerSecond = 5 / 20;

/** What a small step is taken to need. These are estimates, and have not been measured on AWS. */
const smallStep = { seconds: 0.1, writtenKb: 4, reads: 1 };
const sweepSeconds = 0.5;

export interface CostLine {
  readonly resource: string;
  /** Dollars a month with no events, and with every partition taking a small step as often as its mapping polls. */
  readonly idle: number;
  readonly busy: number;
}

/** For the construct's defaults: one shard for each stream, and functions of 1 GB. */
export function monthlyCost({ stages, streams, exchange, functions }: Topology): CostLine[] {
  const partitions = stages.reduce((sum, stage) => sum + (stage.parallelism ?? 1), 0);
  const polls = secondsInMonth / mappingSettings.streamBatchingSeconds;
  const invocations = polls * (streams.length + (stages.some((stage) => stage.fedBy === 'exchange') ? 1 : 0) || 1);
  const steps = polls * partitions;
  const sweeps = secondsInMonth / (sweepMinutes * 60);
  const invocation = (seconds: number) => price.lambdaRequest + seconds * price.lambdaGbSecond;
  const line = (resource: string, idle: number, added = 0): CostLine => ({ resource, idle, busy: idle + added });

  const stepWrites = smallStep.writtenKb * price.tableWriteKb + smallStep.reads * price.tableRead;
  const framesOnQueue = exchange === 'queue' && stages.some((stage) => stage.outputs.length > 0) ? 3 * steps : 0;
  const created = streams.filter(({ arn }) => arn === undefined);
  return [
    ...created.map(({ name }) => line(`Kinesis stream ${name}, unless it exists`, price.shardMonth)),
    ...(exchange === 'stream' ? [line('Kinesis exchange stream', price.shardMonth)] : []),
    line(
      `Lambda functions: ${functions.map(({ handler }) => handler).join(', ')}`,
      sweeps * invocation(sweepSeconds),
      invocations * invocation(smallStep.seconds),
    ),
    line('DynamoDB state table', sweeps * partitions * 3 * price.tableRead, steps * stepWrites),
    line(
      'SQS wake-up queue',
      secondsInMonth * idlePollsPerSecond * price.queueRequest,
      framesOnQueue * price.queueRequest,
    ),
    line('S3 buckets for large state and output, less storage', sweeps * partitions * price.s3List),
  ];
}
