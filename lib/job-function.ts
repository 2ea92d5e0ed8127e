import { Duration, RemovalPolicy, Stack, Validations } from 'aws-cdk-lib';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { CfnStreamConsumer, type IStream } from 'aws-cdk-lib/aws-kinesis';
import {
  Architecture,
  type Code,
  Function as Lambda,
  LoggingFormat,
  RecursiveLoop,
  Runtime,
  SystemLogLevel,
} from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { Asset } from 'aws-cdk-lib/aws-s3-assets';
import { Construct } from 'constructs';
import type { StreamLocation } from '../engine/connectors/connector.ts';
import { definitionNamed } from '../engine/connectors/registry.ts';
import { holdsToken } from '../engine/connectors/shared/placeholders.ts';
import { readsKinesis } from '../engine/deployment/alarms.ts';
import { batchingOf, mappingSettings, timeoutVariable } from '../engine/deployment/mapping-settings.ts';
import { permissionsOf } from '../engine/deployment/permissions.ts';
import { type JobResources, resourcesVariable } from '../engine/deployment/resources.ts';
import {
  type FunctionPlan,
  type HandlerName,
  type Topology,
  type Trigger,
  tablesOf,
  tablesReading,
} from '../engine/deployment/topology.ts';
import type { JobStorage } from './job-storage.ts';
import { connectMapping, grantIamLogin } from './kafka-access.ts';
import type { MappingStarts } from './mapping-starts.ts';
import type { StreamingJobProps } from './streaming-job-props.ts';
import type { Tokens } from './tokens.ts';

export interface JobFunctionProps {
  readonly job: StreamingJobProps;
  readonly plan: FunctionPlan;
  readonly topology: Topology;
  readonly storage: JobStorage;
  readonly tokens: Tokens;
  readonly starts: MappingStarts;
  readonly resources: JobResources;
  readonly code: Code;
  /** The savepoint that the job starts from, if it was a local file. */
  readonly savepoint: Asset | undefined;
}

/** What Lambda does with a function's role to join a VPC. These actions cannot be tied to a resource. */
const networkActions = [
  'ec2:AssignPrivateIpAddresses',
  'ec2:CreateNetworkInterface',
  'ec2:DeleteNetworkInterface',
  'ec2:DescribeNetworkInterfaces',
  'ec2:DescribeSubnets',
  'ec2:UnassignPrivateIpAddresses',
];

/** Lambda's Node.js loads Amazon's own authorities only if it is told to. */
const amazonAuthorities = { NODE_EXTRA_CA_CERTS: '/var/runtime/ca-cert.pem' };

/** Lambda still reports an invocation that fails, times out or runs out of memory. */
const failuresOnly = { loggingFormat: LoggingFormat.JSON, systemLogLevelV2: SystemLogLevel.WARN };

/** One of a job's functions, with its role, its logs and what invokes it. */
export class JobFunction extends Construct {
  readonly handler: HandlerName;
  readonly lambda: Lambda;
  readonly role: Role;
  /** Only then does Lambda report the age of its records. */
  readonly readsKinesis: boolean;
  readonly #props: JobFunctionProps;

  constructor(scope: Construct, id: string, props: JobFunctionProps) {
    super(scope, id);
    const { job, plan, resources, code } = props;
    this.#props = props;
    this.handler = plan.handler;
    this.readsKinesis = readsKinesis(plan);
    const logGroup = new LogGroup(this, 'Logs', {
      retention: job.logRetention ?? RetentionDays.ONE_MONTH,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    const role = this.#makeRole();
    this.role = role;
    logGroup.grantWrite(role);
    const definitions = tablesOf(plan.stages).map(({ options }) => definitionNamed(options.connector));
    this.lambda = new Lambda(this, 'Function', {
      code,
      handler: `index.${plan.handler}`,
      runtime: Runtime.NODEJS_24_X,
      architecture: Architecture.ARM_64,
      memorySize: job.memorySize ?? 1024,
      timeout: job.timeout ?? Duration.seconds(mappingSettings.timeoutSeconds),
      // A wake-up that arms the next is a loop, which Lambda would cut at 16 hops.
      recursiveLoop: RecursiveLoop.ALLOW,
      environment: {
        ...(definitions.some((one) => one?.needsAmazonAuthorities) && amazonAuthorities),
        ...job.environment,
        ...(job.timeout && { [timeoutVariable]: String(job.timeout.toSeconds()) }),
        [resourcesVariable]: Stack.of(this).toJsonString(resources),
      },
      vpc: job.vpc,
      vpcSubnets: job.vpcSubnets,
      securityGroups: job.securityGroups && [...job.securityGroups],
      role,
      logGroup,
      ...(!props.topology.logsEachStep && plan.handler !== 'sweep' && failuresOnly),
    });
    Validations.of(this).acknowledge(
      {
        id: 'AwsSolutions-IAM5',
        reason:
          "No action has a wildcard. A resource has one for a prefix's objects, a secret's suffix, listing shards or streams, or reading a Glue schema by its id.",
      },
      { id: 'AwsSolutions-L1', reason: 'Node 24 is the runtime that Freshet is tested on.' },
    );
    for (const trigger of plan.triggers) this.#addTrigger(trigger);
  }

  #makeRole(): Role {
    const { job, plan, topology, storage, savepoint } = this.#props;
    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
    const allow = (actions: readonly string[], arn: string) =>
      role.addToPrincipalPolicy(new PolicyStatement({ actions: [...actions], resources: [arn] }));
    for (const { target, actions } of permissionsOf(plan, topology)) {
      const { arn, key } = storage.resolve(target);
      for (const one of [arn].flat()) allow(actions, one);
      // MSK takes only secrets under a customer's key, and the table most likely logs in with the pollers' secret.
      if (target.kind === 'secret') job.kafka?.secret?.encryptionKey?.grantDecrypt(role);
      key?.grant(
        role,
        'kms:Decrypt',
        ...(actions.some((action) => /:(Put|Send|Publish)/.test(action)) ? ['kms:GenerateDataKey'] : []),
      );
    }
    const keyActions = plan.handler === 'sweep' ? ['kms:Decrypt'] : ['kms:Decrypt', 'kms:GenerateDataKey'];
    for (const key of job.decryptionKeys ?? []) key.grant(role, ...keyActions);
    if (savepoint && plan.handler === 'wake') {
      allow(['s3:GetObject'], savepoint.bucket.arnForObjects(savepoint.s3ObjectKey));
      allow(['s3:ListBucket'], savepoint.bucket.bucketArn);
    }
    grantIamLogin(role, this.#props, plan);
    if (job.vpc) allow(networkActions, '*');
    return role;
  }

  #addTrigger(trigger: Trigger): void {
    switch (trigger.kind) {
      case 'schedule': {
        const schedule = Schedule.rate(Duration.minutes(trigger.everyMinutes));
        new Rule(this, 'Schedule', { schedule, targets: [new LambdaFunction(this.lambda)] });
        return;
      }
      case 'queue':
        this.lambda.addEventSourceMapping('Queue', {
          eventSourceArn: this.#props.storage.queue.queueArn,
          batchSize: mappingSettings.queueBatchSize,
          reportBatchItemFailures: true,
        });
        return;
      case 'pushed': {
        const { id, arn, options } = this.#props.storage.pushed.of(trigger.source.tables[0].name);
        this.lambda.addEventSourceMapping(id, { ...options, eventSourceArn: arn, reportBatchItemFailures: true });
        return;
      }
      case 'exchange':
        this.#readStream('Exchange', {});
        return;
      case 'stream':
        this.#readStream(this.#mappingId(trigger.stream), trigger.stream);
    }
  }

  /** A new id would replace the mapping, and a token's placeholder can change with the script. */
  #mappingId({ name, cluster }: StreamLocation): string {
    return `${cluster ? 'Topic' : 'Stream'}-${holdsToken(name) ? tablesReading(this.#props.topology, name)[0].name : name}`;
  }

  /** Enhanced fan-out: the mapping is pushed its records, and shares no throughput with the stream's other readers. */
  #addConsumer(id: string, { streamArn }: IStream, consumerName: string): string {
    const arn = new CfnStreamConsumer(this, `${id}-Consumer`, { streamArn, consumerName }).attrConsumerArn;
    const actions = ['kinesis:SubscribeToShard', 'kinesis:DescribeStreamConsumer'];
    this.lambda.addToRolePolicy(new PolicyStatement({ actions, resources: [arn] }));
    return arn;
  }

  /** Retries and record age keep their defaults, which are unlimited. */
  #readStream(id: string, location: Partial<StreamLocation>): void {
    const { job, storage, topology, tokens, starts } = this.#props;
    const { name, cluster, consumerName } = location;
    const source =
      cluster && name
        ? connectMapping(this.lambda, this.#props, name, cluster)
        : {
            eventSourceArn: consumerName
              ? this.#addConsumer(id, storage.stream(name), tokens.reveal(consumerName))
              : storage.stream(name).streamArn,
            parallelizationFactor: 1,
            // Without it, a paused job's reply would count as success, and its records as done.
            reportBatchItemFailures: true,
          };
    const batching = batchingOf(cluster ? 'topic' : 'stream', topology.batchingSeconds);
    this.lambda.addEventSourceMapping(id, {
      ...source,
      ...starts.of(location),
      batchSize: job.batchSize ?? (job.maxBatchingWindow ? mappingSettings.streamBatchSize : batching.batchSize),
      maxBatchingWindow: job.maxBatchingWindow ?? Duration.seconds(batching.seconds),
    });
  }
}
