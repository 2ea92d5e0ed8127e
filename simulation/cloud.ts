import type { KinesisStreamEvent } from 'aws-lambda';
import { alarmsOf } from '../engine/deployment/alarms.ts';
import { answerTimeoutMsOf, batchingOf } from '../engine/deployment/mapping-settings.ts';
import { type JobGauges, reportedGauges } from '../engine/deployment/metrics.ts';
import type { JobResources } from '../engine/deployment/resources.ts';
import {
  type FunctionPlan,
  type HandlerName,
  sweepMinutes,
  type Topology,
  topologyOf,
} from '../engine/deployment/topology.ts';
import type { JobGraph } from '../engine/runtime/graph/job-graph.ts';
import { Deployment } from '../engine/runtime/partition/deployment.ts';
import { defaultLimits, type Limits } from '../engine/runtime/partition/limits.ts';
import { planHash } from '../engine/runtime/snapshot/changes.ts';
import { dayMs } from '../engine/types/calendar.ts';
import { type AwsEnvironment, awsDeploymentOptions } from '../functions/aws-deployment.ts';
import type { DeployRequest } from '../functions/custom-resource.ts';
import { createHandlers } from '../functions/handlers.ts';
import { Account, secretArn } from './account.ts';
import { driverOf, type Remote, type Servers, withoutModules } from './drivers.ts';
import { KafkaModel, kafkaAccess, TopicMapping } from './kafka.ts';
import { type Invocation, type Invoke, SimulatedFunction } from './lambda.ts';
import { CloudWatchModel } from './models/cloudwatch.ts';
import { type Access, ServiceError } from './models/model.ts';
import { asAwsDriver, asClient, ServiceModels } from './models/services.ts';
import { Stream, streamArn } from './models/stream.ts';
import { pushedArns, pushingMapping } from './pushing-mappings.ts';
import { QueueMapping, type QueueMappingOptions } from './queue-mapping.ts';
import { Sandbox, type SandboxOptions } from './sandbox.ts';
import { StreamMapping } from './stream-mapping.ts';
import { rowsIn, rowsOfEvents } from './timing.ts';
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
  /** Takes its place for the streams that are named here. */
  readonly sourceShardCounts?: ReadonlyMap<string, number> | undefined;
  /** How long the source streams have been there, empty, before the deploy. */
  readonly sourceAgeMs?: number;
  readonly exchangeShardCount?: number;
  readonly exchangeRetentionMs?: number;
  readonly limits?: Limits;
  readonly hasTypicalTimes?: SandboxOptions['hasTypicalTimes'];
  readonly servers?: SandboxOptions['servers'];
  /** Without it, every call is allowed. */
  readonly policyOf?: (handler: HandlerName) => FunctionPolicy;
  /** Set if Kafka's clients log in with IAM, so that their roles count. */
  readonly kafkaUsesIam?: boolean;
  /** The modules that a plan's bundle leaves out. Without it, none. */
  readonly leftOutOf?: (graph: JobGraph) => readonly string[];
  /** Set if a new plan takes over only once its tables can be reached. */
  readonly checksTables?: boolean;
  readonly log?: (text: string) => void;
}

const sweepMs = sweepMinutes * 60_000;
const updateMsMax = 20_000;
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
  readonly kafka: KafkaModel;
  readonly account: Account;
  readonly cloudWatch: CloudWatchModel;
  topology: Topology;
  resources: JobResources;
  readonly functions = new Map<HandlerName, SimulatedFunction>();
  /** What the last sweep reported. */
  gauges: JobGauges | undefined;
  readonly #options: CloudOptions;
  #graph: JobGraph;
  #policyOf: CloudOptions['policyOf'];
  /** Present while a deploy changes the layout: the roles as they were. */
  #isMoving = false;
  #formerPolicyOf: CloudOptions['policyOf'];
  #exchangeMapping: StreamMapping | undefined;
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
    this.kafka = new KafkaModel(world);
    this.topology = topologyOf(graph);
    this.cloudWatch = new CloudWatchModel(world, alarmsOf(this.topology));
    this.account = new Account(world, this.cloudWatch);
    this.resources = {
      ...simulatedNames,
      exchangeArn: this.topology.exchange === 'stream' ? streamArn(exchangeName) : undefined,
      exchangeShardCount: options.exchangeShardCount,
      streams: Object.fromEntries(this.topology.streams.map(({ name }) => [name, streamArn(name)])),
      buckets: {},
      pushedFrom: pushedArns(this.topology.pushed),
      checksTables: options.checksTables,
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

  get isChangingLayout(): boolean {
    return this.#isMoving;
  }

  /** Deploys another plan that reads the same streams. Each function gets it at a moment of its own. */
  redeploy(graph: JobGraph, policyOf?: CloudOptions['policyOf']): void {
    const { scheduler, random } = this.world;
    // A new start makes a new mapping, and CloudFormation creates that before it deletes the old one.
    for (const { name, startMs } of topologyOf(graph).streams) {
      if (this.topology.streams.some((old) => old.name === name && old.startMs !== startMs))
        throw new ServiceError(
          'ResourceConflictException',
          409,
          `A mapping of ${name} to this function already exists`,
        );
    }
    const topology = topologyOf(graph);
    const updated = [...this.functions].filter(([name]) => topology.functions.some(({ handler }) => handler === name));
    if (topology.layout !== this.topology.layout) {
      this.#isMoving = true;
      this.#formerPolicyOf = this.#policyOf;
      scheduler.after(updateMsMax, () => this.#cleanUp());
    }
    this.#graph = graph;
    this.#policyOf = policyOf;
    this.topology = { ...topology, streams: this.topology.streams };
    this.resources = {
      ...this.resources,
      exchangeArn: topology.exchange === 'stream' ? streamArn(exchangeName) : undefined,
    };
    this.cloudWatch.alarms = alarmsOf(topology);
    for (const plan of topology.functions) if (!this.functions.has(plan.handler)) this.#deploy(plan);
    for (const [, lambda] of updated) {
      scheduler.after(random.between(0, updateMsMax), () => lambda.update(this.#loaderOf(this.#graph)));
    }
  }

  /** CloudFormation deletes what the new layout lacks as soon as the deploy's check has seen its plan in force. */
  async #cleanUp(): Promise<void> {
    const { record, options } = await this.inspect();
    if (planHash(record.graph) !== planHash(options.deployedGraph) || record.hold?.next) {
      this.world.scheduler.after(5000, () => this.#cleanUp());
      return;
    }
    this.#isMoving = false;
    const keyed = this.functions.get('keyed');
    if (!keyed || this.topology.exchange === 'stream') return;
    this.#exchangeMapping?.delete();
    keyed.delete();
    this.functions.delete('keyed');
    this.models.kinesis.streams.delete(exchangeName);
  }

  /** Invokes a function as CloudFormation does for a custom resource: again, if it fails. */
  async requestCheck(request: DeployRequest, handler: 'wake' | 'sweep' = 'wake'): Promise<void> {
    const outcome = await this.#invoke<unknown>(handler, (run, context) => run[handler](request, context));
    if (outcome === 'throttled' || !outcome.ok)
      this.world.scheduler.after(60_000, () => this.requestCheck(request, handler));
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
      secret: async (id: string) => this.account.secrets.get(id),
      driver: driverOf({
        kafka: this.kafka.broker(async (action) => action()),
        aws: asAwsDriver(async (command) => this.models.run(command)),
      }),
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

  addStream(name: string, shardCount: number, retentionMs = dayMs, ageMs?: number): Stream {
    const stream = new Stream(this.world, { name, shardCount, retentionMs, ageMs });
    this.models.kinesis.streams.set(name, stream);
    return stream;
  }

  #addTopicMapping(topic: string): void {
    const { kafka } = this;
    const mapping = new TopicMapping({
      world: this.world,
      topic,
      logs: kafka.topic(topic, this.#options.sourceShardCount),
      batchingMs: batchingOf('topic', this.topology.batchingSeconds).seconds * 1000,
      invoke: async (event) => {
        const outcome = await this.#invoke('source', (run, context) => run.source(event, context));
        return outcome !== 'throttled' && outcome.ok;
      },
    });
    kafka.listeners.set(topic, () => mapping.schedule());
    this.#mappings.push(mapping);
  }

  #loaderOf(graph: JobGraph) {
    const leftOut = this.#options.leftOutOf?.(graph) ?? [];
    const { resources } = this;
    return (environment: AwsEnvironment) =>
      createHandlers(graph, resources, {
        ...environment,
        services: withoutModules(environment.services, leftOut),
      });
  }

  #invoke<Result>(handler: HandlerName, call: Invoke<Result>, invocation?: Invocation) {
    return this.account.invoke<Result>(
      handler,
      async () => this.functions.get(handler)?.invoke(call, invocation) ?? { ok: false },
    );
  }

  /** Reports the age of a batch that reaches its function. */
  #aged(handler: HandlerName, event: KinesisStreamEvent): KinesisStreamEvent {
    const arrivalMs = (event.Records.at(-1)?.kinesis.approximateArrivalTimestamp ?? Infinity) * 1000;
    this.cloudWatch.put({ handler, name: 'IteratorAge' }, this.world.scheduler.nowMs - arrivalMs);
    return event;
  }

  /** What the account denies is an outage. What the role lacks is a fault of ours, and ends the run. */
  #authorize(handler: HandlerName, asked: Access, isStale = false): void {
    const before = this.#isMoving || isStale ? this.#formerPolicyOf?.(handler) : undefined;
    const policy = this.#policyOf?.(handler) ?? before;
    const lacking = this.account.admit(asked, handler).find((access) => policy && !policy.allows(access));
    if (!lacking) return;
    // The roles change before the layout does, and a frozen invocation may wake after both.
    if (before?.allows(lacking)) throw new ServiceError('AccessDeniedException', 400, `${lacking.action} is denied`);
    const error = new Error(`The ${handler} function's role does not allow ${lacking.action} on ${lacking.resource}`);
    this.world.scheduler.fail(error);
    throw error;
  }

  #servers(handler: HandlerName, remote: Remote): Servers {
    const given = this.#options.servers?.(remote);
    const kafka = this.kafka.broker(remote, (call, topics) => {
      for (const access of kafkaAccess(call, topics)) {
        if (this.#options.kafkaUsesIam) this.#authorize(handler, access);
        else this.account.admit(access, handler);
      }
    });
    const secret = (id: string) =>
      remote(() => {
        this.#authorize(handler, { action: 'secretsmanager:GetSecretValue', resource: secretArn(id) });
        this.account.secretReads++;
        return this.account.secrets.get(id);
      });
    return { secret, answerTimeoutMs: answerTimeoutMsOf(), ...given, models: { kafka, ...given?.models } };
  }

  #sandboxOptions(handler: HandlerName): SandboxOptions {
    return {
      world: this.world,
      models: this.models,
      servers: (remote) => this.#servers(handler, remote),
      limits: this.#options.limits ?? defaultLimits,
      hasTypicalTimes: this.#options.hasTypicalTimes,
      authorize: (access, isStale) => this.#authorize(handler, access, isStale),
      log: (text) => this.#log(handler, text),
      report: (gauges) => {
        this.gauges = gauges;
        for (const [gauge, value] of reportedGauges(gauges)) this.cloudWatch.put({ gauge }, value);
      },
    };
  }

  #deploy({ handler, triggers }: FunctionPlan): void {
    const { world, sourceShardCount = 1, exchangeShardCount = 1, exchangeRetentionMs = dayMs } = this.#options;
    const policy = this.#policyOf?.(handler);
    const lambda = new SimulatedFunction(this.#sandboxOptions(handler), this.#loaderOf(this.#graph));
    const batching = () => batchingOf('stream', this.topology.batchingSeconds);
    this.functions.set(handler, lambda);

    for (const trigger of triggers) {
      if (trigger.kind === 'stream' && trigger.stream.kind === 'topic') {
        this.#addTopicMapping(trigger.stream.name);
      } else if (trigger.kind === 'stream') {
        const shardCount = this.#options.sourceShardCounts?.get(trigger.stream.name) ?? sourceShardCount;
        const stream = this.addStream(trigger.stream.name, shardCount, 7 * dayMs, this.#options.sourceAgeMs);
        const invoke = async (event: KinesisStreamEvent) => {
          const outcome = await this.#invoke(
            handler,
            (run, context) => run.source(this.#aged(handler, event), context),
            { rows: rowsOfEvents(event.Records.length, stream.eventBytes) },
          );
          return outcome !== 'throttled' && outcome.ok && outcome.result.batchItemFailures.length === 0;
        };
        const { consumerName } = trigger.stream;
        this.#mappings.push(
          new StreamMapping(
            world,
            { stream, batching, consumerName, isStaggered: this.#options.hasTypicalTimes },
            invoke,
          ),
        );
      } else if (trigger.kind === 'pushed') {
        const invoke = async (event: { Records: readonly object[] }) => {
          const outcome = await this.#invoke(handler, (run, context) => run.source(event, context), {
            rows: event.Records.length,
          });
          return outcome !== 'throttled' && outcome.ok && outcome.result.batchItemFailures.length === 0;
        };
        const { batchingSeconds } = this.topology;
        this.#mappings.push(pushingMapping(trigger.source, { world, models: this.models, batchingSeconds, invoke }));
      } else if (trigger.kind === 'exchange') {
        const stream = this.addStream(exchangeName, exchangeShardCount, exchangeRetentionMs);
        const invoke = async (event: KinesisStreamEvent) => {
          const outcome = await this.#invoke(
            handler,
            (run, context) => run.keyed(this.#aged(handler, event), context),
            { rows: rowsIn(event.Records.map(({ kinesis }) => kinesis.data)) },
          );
          return outcome !== 'throttled' && outcome.ok;
        };
        this.#exchangeMapping = new StreamMapping(world, { stream, batching }, invoke);
        this.#mappings.push(this.#exchangeMapping);
      } else if (trigger.kind === 'queue') {
        const invoke: QueueMappingOptions['invoke'] = (event, hops) => {
          if (this.functions.get('source')?.idle === false) world.faults.note("wake-up during a shard's step");
          return this.#invoke(handler, (run, context) => run.wake(event, context), {
            hops,
            rows: rowsIn(event.Records.map(({ body }) => body)),
          });
        };
        this.#mappings.push(
          new QueueMapping({ world, queue: this.models.sqs, allowsLoops: policy?.allowsLoops ?? true, invoke }),
        );
      } else {
        const tick = () => {
          if (!this.account.isDisabled(handler)) void this.#invoke(handler, (run) => run.sweep());
          world.scheduler.after(sweepMs, tick);
        };
        world.scheduler.after(world.random.between(0, sweepMs), tick);
      }
    }
  }
}
