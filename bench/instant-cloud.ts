// Runs a job's real handlers, one warm process for each function. AWS's replies come from the simulation's models, at once.
import { setImmediate } from 'node:timers/promises';
import { PutItemCommand } from '@aws-sdk/client-dynamodb';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import type { KinesisStreamEvent, KinesisStreamRecord, SQSRecord } from 'aws-lambda';
import type { JobGraph } from '../engine/runtime/graph/job-graph.ts';
import { defaultLimits } from '../engine/runtime/partition/limits.ts';
import type { AwsEnvironment } from '../functions/aws-deployment.ts';
import { createHandlers, type Handlers } from '../functions/handlers.ts';
import { SimulatedCloud } from '../simulation/cloud.ts';
import { asClient } from '../simulation/models/services.ts';
import type { Stream } from '../simulation/models/stream.ts';
import { countersOf } from '../simulation/run-graph.ts';
import { kinesisEvent } from '../simulation/stream-mapping.ts';
import { createWorld } from '../simulation/world.ts';
import { cpuSeconds } from './cpu-seconds.ts';

/** A batch of 5,000, at 10,000 events a second. */
const batchMs = 500;
const context = { getRemainingTimeInMillis: () => 60_000 };

export interface Step {
  /** Calls that are made together are answered together, which is one wait. */
  waits: number;
  /** The partition's last commit was this process's own. */
  isWarm: boolean;
  writesOutput: boolean;
}

export interface Usage {
  seconds: number;
  readonly steps: Step[];
}

/** `lastWriters` has the function that last committed each partition. */
function instantFunction(cloud: SimulatedCloud, graph: JobGraph, lastWriters: Map<unknown, Usage>) {
  const { world, models, resources } = cloud;
  const usage: Usage = { seconds: 0, steps: [] };
  let pending: Promise<void> | undefined;

  function observe(command: object, step: Step): void {
    if (command instanceof PutObjectCommand) step.writesOutput ||= command.input.Bucket === resources.outputBucket;
    if (!(command instanceof PutItemCommand) || command.input.Item?.sk.S !== 'head') return;
    step.isWarm &&= lastWriters.get(command.input.Item.pk.S) === usage;
    lastWriters.set(command.input.Item.pk.S, usage);
  }

  const client = <Client>() =>
    asClient<Client>(async (command) => {
      const step = usage.steps[usage.steps.length - 1];
      pending ??= setImmediate().then(() => {
        step.waits++;
        pending = undefined;
      });
      await pending;
      observe(command, step);
      return models.run(command);
    });
  const environment: AwsEnvironment = {
    services: {
      nowMs: () => world.scheduler.nowMs,
      sleep: async () => {},
      print: console.log,
      variable: () => undefined,
      secret: async () => undefined,
      driver: (_name, load) => load(),
      s3: async () => client(),
      kinesis: async () => client(),
      dynamodb: async () => client(),
    },
    dynamodb: client(),
    sqs: client(),
    limits: defaultLimits,
    newToken: () => world.random.token(),
    log: console.warn,
    report() {},
  };
  const handlers = createHandlers(graph, resources, environment);
  async function invoke(call: (handlers: Handlers) => Promise<unknown>) {
    usage.steps.push({ waits: 0, isWarm: usage.steps.length > 0, writesOutput: false });
    usage.seconds += await cpuSeconds(() => call(handlers));
  }
  return { usage, invoke };
}

/** The lines do not pass through the stream's model, or the handlers would be charged for collecting its garbage too. */
function eventOfLines(stream: Stream, lines: Buffer): KinesisStreamEvent {
  const [shard] = stream.shards;
  stream.append(shard, '', new Uint8Array());
  const [first] = kinesisEvent(stream, shard, shard.records.splice(0)).Records;
  const Records: KinesisStreamRecord[] = [];
  for (let start = 0, end = 0; start < lines.length; start = end) {
    end = lines.indexOf(10, start) + 1;
    const sequenceNumber = `${first.kinesis.sequenceNumber}${10_000 + Records.length}`;
    const kinesis = { ...first.kinesis, sequenceNumber, data: lines.toString('base64', start, end) };
    Records.push({ ...first, eventID: `${shard.id}:${sequenceNumber}`, kinesis });
  }
  return { Records };
}

/** The job reads the stream of this name. */
export async function runDeployed(graph: JobGraph, streamName: string, batches: readonly Buffer[]) {
  const cloud = new SimulatedCloud({ world: createWorld(1), graph });
  const lastWriters = new Map<unknown, Usage>();
  const [source, keyed, wake] = [1, 2, 3].map(() => instantFunction(cloud, graph, lastWriters));
  const [input, exchange] = [cloud.stream(streamName), cloud.models.kinesis.streams.get('exchange')];
  const queue: SQSRecord[] = [];
  for (const stream of [input, exchange]) if (stream) stream.onRecord = () => {};
  cloud.models.sqs.onVisible = ({ id, body }) => queue.push({ messageId: id, body } as SQSRecord);

  // The empty batches give the last files time to roll.
  for (const batch of [...batches, ...Array.from({ length: 300 }, () => Buffer.alloc(0))]) {
    await cloud.runFor(batchMs);
    const Records = queue.splice(0);
    if (Records.length > 0) await wake.invoke((handlers) => handlers.wake({ Records }, context));
    const events = eventOfLines(input, batch);
    if (events.Records.length > 0) await source.invoke((handlers) => handlers.source(events, context));
    if (!exchange) continue;
    const frames = kinesisEvent(exchange, exchange.shards[0], exchange.shards[0].records.splice(0));
    if (frames.Records.length > 0) await keyed.invoke((handlers) => handlers.keyed(frames, context));
  }
  const usages = { source: source.usage, keyed: keyed.usage, wake: wake.usage };
  return { usages, resources: cloud.resources, written: (await countersOf(cloud)).written };
}
