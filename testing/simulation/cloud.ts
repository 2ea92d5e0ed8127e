import type { KinesisStreamEvent } from 'aws-lambda';
import type { JobGauges } from '../../engine/runtime/aws/metrics.ts';
import type { JobResources } from '../../engine/runtime/aws/resources.ts';
import {
  type FunctionPlan,
  type HandlerName,
  sweepMinutes,
  type Topology,
  topologyOf,
} from '../../engine/runtime/aws/topology.ts';
import { Deployment } from '../../engine/runtime/distributed/deployment.ts';
import { defaultLimits, type Limits } from '../../engine/runtime/distributed/limits.ts';
import type { JobGraph } from '../../engine/runtime/job-graph.ts';
import { type AwsEnvironment, awsDeploymentOptions } from '../../functions/aws-deployment.ts';
import { createHandlers } from '../../functions/handlers.ts';
import type { KafkaEvent } from '../../functions/kafka-event.ts';
import { SimulatedFunction } from './lambda.ts';
import type { Access } from './models/model.ts';
import { asClient, ServiceModels } from './models/services.ts';
import { Stream, streamArn } from './models/stream.ts';
import { QueueMapping, type QueueMappingOptions } from './queue-mapping.ts';
import { Sandbox, type SandboxOptions } from './sandbox.ts';
import { StreamMapping } from './stream-mapping.ts';
import { TopicMapping } from './topic-mapping.ts';
import { account, region, type World } from './world.ts';

/** What a synthesized template says of a function. */
export interface FunctionPolicy {
  allows(access: Access): boolean;
  readonly allowsLoops: boolean;
}

export interface CloudOptions {
  readonly world: World;
  readonly graph: JobGraph;
  readonly sourceShardCount?: number;
  readonly exchangeShardCount?: number;
  readonly exchangeRetentionMs?: number;
  readonly limits?: Limits;
  readonly servers?: SandboxOptions['servers'];
  /** Without it, every call is allowed. */
  readonly policyOf?: (handler: HandlerName) => FunctionPolicy;
  readonly log?: (text: string) => void;
}

const dayMs = 86_400_000;
const sweepMs = sweepMinutes * 60_000;
const exchangeName = 'exchange';

export const simulatedNames = {
  table: 'state',
  stateBucket: 'large-state',
  outputBucket: 'output',
  queueUrl: `https://sqs.${region}.amazonaws.com/${account}/wake-ups`,
};

/** A job deployed on models of AWS: the real handlers and adapters, wired up from the topology that the construct builds. */
export class SimulatedCloud {
  readonly world: World;
  readonly models: ServiceModels;
  readonly topology: Topology;
  readonly resources: JobResources;
  readonly functions = new Map<HandlerName, SimulatedFunction>();
  /** What the last sweep reported. */
  gauges: JobGauges | undefined;
  readonly #options: CloudOptions;
  #graph: JobGraph;
  #policyOf: CloudOptions['policyOf'];
  readonly #mappings: { readonly idle: boolean }[] = [];
  /** The last few things that the functions logged, to explain a job that never comes to rest. */
  readonly #recentLog: string[] = [];

  constructor(options: CloudOptions) {
    const { world, graph } = options;
    this.#options = options;
    this.#graph = graph;
    this.#policyOf = options.policyOf;
    this.world = world;
    this.models = new ServiceModels(world);
    this.topology = topologyOf(graph);
    this.resources = {
      ...simulatedNames,
      exchangeArn: this.topology.exchange === 'stream' ? streamArn(exchangeName) : undefined,
      exchangeShardCount: options.exchangeShardCount,
      streams: Object.fromEntries(this.topology.streams.map(({ name }) => [name, streamArn(name)])),
      buckets: {},
    };
    for (const plan of this.topology.functions) this.#deploy(plan);
  }

  get exchange(): Stream | undefined {
    return this.models.kinesis.streams.get(exchangeName);
  }

  stream(name: string): Stream {
    const stream = this.models.kinesis.streams.get(name);
    if (!stream) throw new Error(`The job reads no stream ${name}`);
    return stream;
  }

  /** Deploys another plan that needs the same resources. Each function gets it at a moment of its own. */
  redeploy(graph: JobGraph, policyOf?: CloudOptions['policyOf']): void {
    const { scheduler, random } = this.world;
    this.#graph = graph;
    this.#policyOf = policyOf;
    for (const lambda of this.functions.values()) {
      scheduler.after(random.between(0, 20_000), () => lambda.update(this.#loaderOf(this.#graph)));
    }
  }

  async runFor(ms: number): Promise<void> {
    let over = false;
    this.world.scheduler.after(ms, () => {
      over = true;
    });
    await this.#run(() => over);
  }

  /** Runs until two sweeps in a row have found nothing to start. Throws if that does not come within the time. */
  async runUntilQuiet(withinMs = dayMs / 4): Promise<void> {
    const { scheduler } = this.world;
    const deadlineMs = scheduler.nowMs + withinMs;
    const stepsTaken = () =>
      [...this.functions].reduce((sum, [name, { invocations }]) => sum + (name === 'sweep' ? 0 : invocations), 0);
    while (scheduler.nowMs < deadlineMs) {
      await this.#run(() => this.#isIdle() || scheduler.nowMs >= deadlineMs);
      const before = stepsTaken();
      await this.runFor(2 * sweepMs + 1000);
      if (stepsTaken() === before && this.#isIdle()) return;
    }
    throw new Error(['The job does not come to rest.', ...new Set(this.#recentLog)].join('\n  '));
  }

  /** The job as the CLI would see it, with no faults and no passing of time. */
  async inspect(): Promise<Deployment> {
    const client = <Client>() => asClient<Client>(async (command) => this.models.run(command));
    const { environment: shape } = new Sandbox(this.#sandboxOptions('sweep'));
    const services = {
      ...shape.services,
      sleep: async () => {},
      models: { kafka: this.models.kafka.broker(async (action) => action()) },
      s3: async () => client<never>(),
      kinesis: async () => client<never>(),
    };
    const environment = { ...shape, services, dynamodb: client<never>(), sqs: client<never>() };
    return Deployment.open(await awsDeploymentOptions(this.#graph, this.resources, environment));
  }

  #isIdle(): boolean {
    return [...this.#mappings, ...this.functions.values()].every(({ idle }) => idle);
  }

  #run(done: () => boolean): Promise<void> {
    const functions = [...this.functions.values()];
    return this.world.scheduler.run(done, () => functions.every(({ atRest }) => atRest));
  }

  #log(handler: HandlerName, text: string): void {
    const { scheduler } = this.world;
    // Handlers turn errors into retries, so a broken invariant must end the run from here.
    if (/Internal error|TypeError|RangeError|is damaged|still points at it/.test(text)) scheduler.fail(new Error(text));
    this.#options.log?.(`${new Date(scheduler.nowMs).toISOString()} ${handler}: ${text}`);
    if (this.#recentLog.push(text) > 10) this.#recentLog.shift();
  }

  #addStream(name: string, shardCount: number, retentionMs: number): Stream {
    const stream = new Stream(this.world, { name, shardCount, retentionMs });
    this.models.kinesis.streams.set(name, stream);
    return stream;
  }

  #addTopicMapping(topic: string, lambda: SimulatedFunction): void {
    const { kafka } = this.models;
    const mapping = new TopicMapping({
      world: this.world,
      topic,
      logs: kafka.topic(topic, this.#options.sourceShardCount),
      batchingMs: this.topology.batchingSeconds * 1000,
      invoke: async (event: KafkaEvent) => (await lambda.invoke((run, context) => run.source(event, context))).ok,
    });
    kafka.listeners.set(topic, () => mapping.schedule());
    this.#mappings.push(mapping);
  }

  #loaderOf(graph: JobGraph) {
    return (environment: AwsEnvironment) => createHandlers(graph, this.resources, environment);
  }

  #sandboxOptions(handler: HandlerName): SandboxOptions {
    return {
      world: this.world,
      models: this.models,
      servers: this.#options.servers,
      limits: this.#options.limits ?? defaultLimits,
      authorize: (access) => {
        if (this.#policyOf?.(handler).allows(access) ?? true) return;
        throw new Error(`The ${handler} function's role does not allow ${access.action} on ${access.resource}`);
      },
      log: (text) => this.#log(handler, text),
      report: (gauges) => {
        this.gauges = gauges;
      },
    };
  }

  #deploy({ handler, triggers }: FunctionPlan): void {
    const { world, sourceShardCount = 1, exchangeShardCount = 1, exchangeRetentionMs = dayMs } = this.#options;
    const policy = this.#policyOf?.(handler);
    const lambda = new SimulatedFunction(this.#sandboxOptions(handler), this.#loaderOf(this.#graph));
    const batchingMs = this.topology.batchingSeconds * 1000;
    this.functions.set(handler, lambda);

    for (const trigger of triggers) {
      if (trigger.kind === 'stream' && trigger.stream.service === 'kafka') {
        this.#addTopicMapping(trigger.stream.name, lambda);
      } else if (trigger.kind === 'stream') {
        const stream = this.#addStream(trigger.stream.name, sourceShardCount, 7 * dayMs);
        const invoke = async (event: KinesisStreamEvent) => {
          const outcome = await lambda.invoke((run, context) => run.source(event, context));
          return outcome.ok && outcome.result.batchItemFailures.length === 0;
        };
        this.#mappings.push(new StreamMapping(world, { stream, batchingMs }, invoke));
      } else if (trigger.kind === 'exchange') {
        const stream = this.#addStream(exchangeName, exchangeShardCount, exchangeRetentionMs);
        const invoke = async (event: KinesisStreamEvent) =>
          (await lambda.invoke((run, context) => run.keyed(event, context))).ok;
        this.#mappings.push(new StreamMapping(world, { stream, batchingMs }, invoke));
      } else if (trigger.kind === 'queue') {
        const invoke: QueueMappingOptions['invoke'] = (event, hops) => {
          if (this.functions.get('source')?.idle === false) world.faults.note("wake-up during a shard's step");
          return lambda.invoke((run, context) => run.wake(event, context), hops);
        };
        this.#mappings.push(
          new QueueMapping({ world, queue: this.models.sqs, allowsLoops: policy?.allowsLoops ?? true, invoke }),
        );
      } else {
        const tick = () => {
          void lambda.invoke((run) => run.sweep());
          world.scheduler.after(sweepMs, tick);
        };
        world.scheduler.after(world.random.between(0, sweepMs), tick);
      }
    }
  }
}
