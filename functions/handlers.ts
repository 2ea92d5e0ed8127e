import type {
  Context,
  KinesisStreamBatchResponse,
  KinesisStreamEvent,
  SQSBatchResponse,
  SQSEvent,
  SQSRecord,
} from 'aws-lambda';
import { S3Objects } from '../engine/connectors/aws/s3-objects.ts';
import { withLastRecordWhole } from '../engine/connectors/kinesis/fan-out.ts';
import { KinesisStream } from '../engine/connectors/kinesis/stream.ts';
import { connectorDefinitions } from '../engine/connectors/registry.ts';
import type { DeliveredRecords, StreamRecord } from '../engine/connectors/source.ts';
import { firstSweep } from '../engine/deployment/alarms.ts';
import { mappingStartType } from '../engine/deployment/mapping-start.ts';
import { deadLetterAlarmMs } from '../engine/deployment/metrics.ts';
import { deployedGraph, type JobResources } from '../engine/deployment/resources.ts';
import { alarmsKindOf, deadLetterPrefix, streamOf, topologyOf } from '../engine/deployment/topology.ts';
import { isResent } from '../engine/runtime/exchange/messages.ts';
import type { JobGraph } from '../engine/runtime/graph/job-graph.ts';
import type { Stage } from '../engine/runtime/graph/stages.ts';
import { Deployment, InputRefusedError } from '../engine/runtime/partition/deployment.ts';
import { explainError, FreshetError, messageOf } from '../engine/support/errors.ts';
import { type AwsEnvironment, awsDeploymentOptions, streamNameOf } from './aws-deployment.ts';
import { type DeployRequest, isDeployRequest, respond } from './custom-resource.ts';
import { checkDeploy, deployRequestIn, goOnLater } from './deploy-check.ts';
import { KinesisRecord } from './kinesis-event.ts';
import { fixMappingStart } from './mapping-start.ts';
import { pushIn, readPush } from './pushed-event.ts';
import { Worker } from './worker.ts';

type Invocation = Pick<Context, 'getRemainingTimeInMillis'>;

export interface Handlers {
  /** Takes the event of Kinesis, SQS or DynamoDB, or one that a connector declares a reader for. */
  source(event: object, context: Invocation): Promise<KinesisStreamBatchResponse>;
  keyed(event: KinesisStreamEvent, context: Invocation): Promise<void>;
  /** CloudFormation invokes it too, to ask whether a deploy has taken effect. */
  wake(event: SQSEvent | DeployRequest, context: Invocation): Promise<SQSBatchResponse>;
  /** CloudFormation invokes it too, before it creates an alarm that needs its data. */
  sweep(event?: object): Promise<void>;
}

/** No new round of work starts in the second half of an invocation. */
function timeKeeper(context: Invocation): () => boolean {
  const reserveMs = context.getRemainingTimeInMillis() / 2;
  return () => context.getRemainingTimeInMillis() > reserveMs;
}

/** Finding a stage's stream checks all of its table's options, which is too slow for every step. */
const streamNames = new WeakMap<Stage, string | undefined>();

function readersOf(streamName: string): (stage: Stage) => boolean {
  return (stage) => {
    if (!streamNames.has(stage)) streamNames.set(stage, streamOf(stage)?.name);
    return streamNames.get(stage) === streamName;
  };
}

const receivesMax = 3;

/**
 * A message that keeps failing would come back for two weeks, beside each one that the sweep sends in its place.
 * This is decided before any work, since the failure may be that the function crashes or times out.
 */
function isGivenUp({ body, attributes }: SQSRecord): boolean {
  return Number(attributes?.ApproximateReceiveCount) > receivesMax && isResent(Buffer.from(body, 'base64'));
}

function describe(error: unknown): string {
  return error instanceof FreshetError
    ? explainError(error)
    : (error instanceof Error && error.stack) || messageOf(error);
}

/** Lambda logs only an error's message, so the place and the remedy go into it. */
async function explained<T>(action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    throw error instanceof FreshetError ? new Error(explainError(error), { cause: error.cause }) : error;
  }
}

/** The handlers of one job, for one process. A handler that throws has its whole batch delivered again. */
export function createHandlers(graph: JobGraph, resources: JobResources, environment: AwsEnvironment): Handlers {
  let warm: Worker | undefined;
  /** The names of the streams that are read through enhanced fan-out. */
  let fannedOut: readonly string[] | undefined;

  async function worker(): Promise<Worker> {
    warm ??= new Worker(await Deployment.open(await awsDeploymentOptions(graph, resources, environment)));
    return warm;
  }

  /** An event spans partitions, and can only fail as a whole. */
  async function readSplits(
    delivered: readonly DeliveredRecords[],
    context: Invocation,
  ): Promise<KinesisStreamBatchResponse> {
    const shards = delivered.map(({ stream, splitId, records }) => ({
      part: splitId,
      isReadBy: readersOf(stream),
      records,
    }));
    await (await worker()).read(shards, timeKeeper(context));
    return { batchItemFailures: [] };
  }

  async function recordsOf(Records: KinesisStreamEvent['Records'], part: string): Promise<readonly StreamRecord[]> {
    const records = Records.map((record) => new KinesisRecord(record));
    const [arn, consumer] = Records[0].eventSourceARN.split('/consumer/');
    const name = streamNameOf(arn);
    fannedOut ??= topologyOf(deployedGraph(graph, resources)).streams.flatMap((stream) =>
      stream.consumerName ? stream.name : [],
    );
    if (consumer === undefined && !fannedOut.includes(name)) return records;
    const { services } = environment;
    return withLastRecordWhole(new KinesisStream(await services.kinesis(), { name, arn }, services), part, records);
  }

  async function readShard({ Records }: KinesisStreamEvent, context: Invocation): Promise<KinesisStreamBatchResponse> {
    if (Records.length === 0) return { batchItemFailures: [] };
    const running = await worker();
    // A batch is from one shard, which only the event's id names.
    const [part] = Records[0].eventID.split(':');
    const streamName = streamNameOf(Records[0].eventSourceARN);
    const records = await recordsOf(Records, part);
    try {
      await running.read([{ part, isReadBy: readersOf(streamName), records }], timeKeeper(context));
      return { batchItemFailures: [] };
    } catch (error) {
      if (!(error instanceof InputRefusedError)) throw error;
      // This asks for the whole batch again, without counting as an error.
      return { batchItemFailures: [{ itemIdentifier: records[0].sequence }] };
    }
  }

  async function source(event: object, context: Invocation): Promise<KinesisStreamBatchResponse> {
    const push = pushIn(event, resources);
    if (push) return readPush(push, await worker(), timeKeeper(context));
    for (const { readEvent } of connectorDefinitions()) {
      const delivered = readEvent?.(event);
      if (delivered) return readSplits(delivered, context);
    }
    return readShard(event as KinesisStreamEvent, context);
  }

  async function keyed({ Records }: KinesisStreamEvent, context: Invocation): Promise<void> {
    const running = await worker();
    const failures = await running.deliver(
      Records,
      ({ kinesis }) => ({
        envelope: Buffer.from(kinesis.data, 'base64'),
        sentMs: kinesis.approximateArrivalTimestamp * 1000,
      }),
      timeKeeper(context),
    );
    if (failures.length > 0) throw failures[0].error;
  }

  async function deploy(request: DeployRequest, hasTime: () => boolean): Promise<SQSBatchResponse> {
    const open = async () => (await worker()).current();
    const options = { environment, queueUrl: resources.queueUrl, open, hasTime };
    if (request.ResourceType === mappingStartType) await fixMappingStart(request, options);
    else if (request.ResourceType === firstSweep.resourceType) await respond(request, {}, environment);
    else await checkDeploy(request, options);
    return { batchItemFailures: [] };
  }

  async function wake({ Records }: SQSEvent, context: Invocation): Promise<SQSBatchResponse> {
    const hasTime = timeKeeper(context);
    for (const request of Records.flatMap(({ body }) => deployRequestIn(body) ?? [])) await deploy(request, hasTime);
    const received = Records.filter((record) => !deployRequestIn(record.body) && !isGivenUp(record));
    if (received.length === 0) return { batchItemFailures: [] };
    const running = await worker();
    const failures = await running.deliver(
      received,
      ({ body, attributes }) => ({
        envelope: Buffer.from(body, 'base64'),
        sentMs: Number(attributes?.SentTimestamp ?? Infinity),
      }),
      hasTime,
    );
    for (const { error } of failures) environment.log(describe(error));
    const failed = failures.flatMap(({ items }) => items);
    return { batchItemFailures: failed.map(({ messageId }) => ({ itemIdentifier: messageId })) };
  }

  async function sweep(): Promise<void> {
    const { services, report } = environment;
    const { delayed, ...health } = await (await worker()).sweep();
    const output = new S3Objects(await services.s3(), resources.outputBucket, services);
    const { objects } = await output.list(`${deadLetterPrefix}/`);
    const hasNewLetters = objects.some(({ modifiedMs }) => services.nowMs() - modifiedMs < deadLetterAlarmMs);
    const signal = alarmsKindOf(deployedGraph(graph, resources)) === 'one' && {
      unhealthy: health.stopped + delayed + Number(hasNewLetters),
    };
    report({ ...health, deadLetterFiles: objects.length, ...signal });
  }

  /** The answer is on its way before the sweep runs. If that fails, the alarms are created all the same, and say so. */
  async function sweepForDeploy(request: DeployRequest): Promise<void> {
    if (request.RequestType === 'Delete') return respond(request, {}, environment);
    await goOnLater(request, firstSweep.metricDelaySeconds, { environment, queueUrl: resources.queueUrl });
    await sweep();
  }

  return {
    source: (event, context) => explained(() => source(event, context)),
    keyed: (event, context) => explained(() => keyed(event, context)),
    wake: (event, context) =>
      explained(() => ('Records' in event ? wake(event, context) : deploy(event, timeKeeper(context)))),
    sweep: (event) => explained(() => (isDeployRequest(event) ? sweepForDeploy(event) : sweep())),
  };
}
