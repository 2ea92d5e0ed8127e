import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { CfnOutput, Stack } from 'aws-cdk-lib';
import type { Metric, MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { Connections, type IConnectable } from 'aws-cdk-lib/aws-ec2';
import { Grant, type IGrantable, type IPrincipal, type IRole, type PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import { Code } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { Asset } from 'aws-cdk-lib/aws-s3-assets';
import { Construct } from 'constructs';
import { holdsToken, tokenHint, tokenPlaceholder } from '../engine/connectors/shared/placeholders.ts';
import type { JobOutput, JobResources, StoredPlan } from '../engine/deployment/resources.ts';
import { fileUsesOf, readsFiles, type Topology, tablesOf } from '../engine/deployment/topology.ts';
import { encodeValueEnvelope } from '../engine/state/encoding/envelope.ts';
import { explainError, FreshetError } from '../engine/support/errors.ts';
import { bundleFunctions } from './bundle.ts';
import { addDeployCheck } from './deploy-check.ts';
import { addGlueTables } from './glue-tables.ts';
import { JobFunction } from './job-function.ts';
import { JobMonitoring } from './job-monitoring.ts';
import { JobStorage } from './job-storage.ts';
import { MappingStarts } from './mapping-starts.ts';
import { type PlannedJob, planProps } from './plan-props.ts';
import { RolesPrincipal } from './roles-principal.ts';
import { checkStreamLocations } from './stream-location.ts';
import type { StreamingJobProps } from './streaming-job-props.ts';

const functionIds = { source: 'Source', keyed: 'Keyed', wake: 'Wake', sweep: 'Sweep' } as const;

/** Runs a Flink SQL script on Lambda, with its state in DynamoDB. */
export class StreamingJob extends Construct implements IGrantable, IConnectable {
  /** Holds checkpoints and keyed state. */
  readonly stateTable: ITable;
  /** Holds the files of sinks with a local path, and the records that were set aside. */
  readonly outputBucket: IBucket;
  /** The source streams, by the names that the script uses. One that has no such name goes by its table's. */
  readonly streams: Readonly<Record<string, IStream>>;
  /** The roles of all the job's functions. */
  readonly roles: readonly IRole[];
  /** What is granted to the job is granted to each of its roles. */
  readonly grantPrincipal: IPrincipal;
  readonly #connections: Connections | undefined;
  readonly #topology: Topology;
  readonly #storage: JobStorage;
  readonly #monitoring: JobMonitoring;
  readonly #planAsset: Asset;
  readonly #functions: readonly JobFunction[];

  constructor(scope: Construct, id: string, props: StreamingJobProps) {
    super(scope, id);
    const planned = this.#plan(props);
    const { plan, topology, files, tokens, values, bindings } = planned;
    const storage = new JobStorage(this, planned, props);
    checkStreamLocations(this, topology, storage.existingStreams);
    const starts = new MappingStarts(this, planned, storage);
    const savepoint = this.#uploadSavepoint(plan, topology);
    const resources: JobResources = {
      ...storage.names,
      ...(bindings.deployedNames.size > 0 && { tables: Object.fromEntries(bindings.deployedNames) }),
      ...(Object.keys(values).length > 0 && { values }),
      ...(starts.pinnedTables.length > 0 && { pinnedTables: starts.pinnedTables }),
      savepointUrl: savepoint?.s3ObjectUrl,
      canReplay: true,
      checksTables: props.checkDeploy ?? true,
    };
    const name =
      props.name ?? plan.graph.settings.name ?? (props.file ? basename(props.file).replace(/\.\w+$/, '') : id);

    const folder = mkdtempSync(join(tmpdir(), 'freshet-bundle-'));
    let functions: JobFunction[];
    try {
      writeFileSync(join(folder, 'plan.bin'), encodeValueEnvelope(plan));
      const needs = { readsFiles: readsFiles(topology.stages) };
      // Commands such as `cdk destroy` need no code.
      if (Stack.of(this).bundlingRequired) bundleFunctions(folder, tablesOf(topology.stages), files, needs);
      const shared = {
        job: props,
        topology,
        storage,
        tokens,
        starts,
        resources,
        code: Code.fromAsset(folder),
        savepoint,
      };
      functions = topology.functions.map(
        (one) => new JobFunction(this, functionIds[one.handler], { ...shared, plan: one }),
      );
      this.#planAsset = new Asset(this, 'Plan', { path: join(folder, 'plan.bin') });
    } finally {
      // The CDK has copied it by now.
      rmSync(folder, { recursive: true, force: true });
    }

    const [wake] = functions.filter(({ handler }) => handler === 'wake');
    starts.answerWith(wake.lambda);
    this.roles = functions.map(({ role }) => role);
    this.grantPrincipal = new RolesPrincipal(this.roles);
    this.#connections =
      props.vpc &&
      new Connections({
        securityGroups: [...new Set(functions.flatMap(({ lambda }) => lambda.connections.securityGroups))],
      });
    const { environment } = props;
    const deployCheck = resources.checksTables
      ? addDeployCheck(this, functions, { plan: this.#planAsset.assetHash, resources, environment })
      : undefined;
    this.#topology = topology;
    this.#functions = functions;
    this.#storage = storage;
    this.#monitoring = new JobMonitoring(this, 'Monitoring', { job: props, functions, storage, topology, deployCheck });
    this.stateTable = storage.table;
    this.outputBucket = storage.outputBucket;
    this.streams = Object.fromEntries(storage.streams);
    const glueTables = addGlueTables(this, { plan, topology, storage, properties: props.glueTableProperties ?? {} });
    this.#addOutputs({ name, resources }, glueTables);
  }

  /** The functions' security groups, as in `database.connections.allowDefaultPortFrom(job)`. */
  get connections(): Connections {
    if (this.#connections) return this.#connections;
    throw new FreshetError(`${this.node.path} is in no VPC, so it has no security groups. Give it \`vpc\`.`);
  }

  /** Lets the job's own code, such as a connector or an async function, call AWS. */
  addToRolePolicy(statement: PolicyStatement): void {
    for (const { handler, lambda } of this.#functions) if (handler !== 'sweep') lambda.addToRolePolicy(statement);
  }

  /** Lets a producer write to the job's source streams. */
  grantWriteInput(grantee: IGrantable): void {
    for (const stream of this.#storage.streams.values()) stream.grantWrite(grantee);
  }

  /** Lets a reader, such as Athena's user, read the files of the job's sinks. */
  grantReadOutput(grantee: IGrantable): void {
    for (const { bucket, prefix, access } of fileUsesOf(this.#topology.stages)) {
      if (access !== 'read')
        this.#storage.bucket(bucket).grantRead(grantee, prefix === '' ? '*' : `${this.#storage.reveal(prefix)}/*`);
    }
  }

  /** Lets an operator read the job's plan and state, as `freshet status` and `freshet state` do. */
  grantReadState(grantee: IGrantable): void {
    const { table, stateBucket, streams } = this.#storage;
    table.grantReadData(grantee);
    for (const readable of [stateBucket, this.#planAsset, ...streams.values()]) readable.grantRead(grantee);
    // The commands find a job among the outputs of all stacks.
    const actions = ['cloudformation:DescribeStacks', 'cloudformation:ListStacks'];
    Grant.addToPrincipal({ grantee, actions, resourceArns: ['*'] });
  }

  /** Partitions that are stalled, or whose input or wake-ups do not come. A refused or stuck upgrade counts as one. */
  metricStoppedPartitions(options?: MetricOptions): Metric {
    return this.#monitoring.gauge('stopped', options);
  }

  /** Partitions whose output waits for a single shard's watermark. */
  metricHeldBackPartitions(options?: MetricOptions): Metric {
    return this.#monitoring.gauge('heldBack', options);
  }

  /** Files of records that were set aside and have not been dealt with. */
  metricDeadLetterFiles(options?: MetricOptions): Metric {
    return this.#monitoring.gauge('deadLetterFiles', options);
  }

  /** The age of the source records being read, in milliseconds. It is undefined for a job that reads no stream. */
  metricIteratorAge(options?: MetricOptions): Metric | undefined {
    return this.#monitoring.sourceAge(options);
  }

  #plan(props: StreamingJobProps): PlannedJob {
    try {
      return planProps(this, props);
    } catch (error) {
      // Whoever catches it may print only the message.
      if (!(error instanceof FreshetError)) throw error;
      const { text = '', column = 0 } = error.at ?? {};
      const isAtToken = text.startsWith(tokenPlaceholder('').slice(1, -1), column - 1);
      const onToken = isAtToken || holdsToken(error.message) ? `\n  ${tokenHint}` : '';
      throw new FreshetError(explainError(error) + onToken, { cause: error.cause });
    }
  }

  #uploadSavepoint({ graph }: StoredPlan, topology: Topology): Asset | undefined {
    const path = graph.settings.recoveryPath;
    if (path === undefined || topology.savepoint) return undefined;
    if (existsSync(path)) return new Asset(this, 'Savepoint', { path });
    if (path.includes('://'))
      throw new FreshetError(`A deployed job cannot start from ${path}. Copy the savepoint to S3, or to this machine.`);
    throw new FreshetError(
      `There is no savepoint at ${path}. If the job has started from it already, remove the setting.`,
    );
  }

  #addOutputs(job: Pick<JobOutput, 'name' | 'resources'>, glueTables: readonly string[]): void {
    const { s3BucketName: bucket, s3ObjectKey: key } = this.#planAsset;
    const forTools: JobOutput = { freshetJob: 1, ...job, plan: { bucket, key } };
    const { streams, buckets, table, outputBucket, retainedStreams } = this.#storage;
    const outputs = {
      Tools: Stack.of(this).toJsonString(forTools),
      StateTable: table.tableName,
      Streams: [...streams.values()].map(({ streamName }) => streamName).join(', '),
      Buckets: [...new Set([outputBucket, ...buckets.values()])].map(({ bucketName }) => bucketName).join(', '),
      AthenaTables: glueTables.join(', '),
      StreamsBilledAfterDestroy: retainedStreams.map(({ streamName }) => streamName).join(', '),
    };
    for (const [id, value] of Object.entries(outputs)) if (value !== '') new CfnOutput(this, id, { value });
  }
}
