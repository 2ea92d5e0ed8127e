import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { Annotations, CfnOutput, RemovalPolicy, Stack } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import { Code } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { Asset } from 'aws-cdk-lib/aws-s3-assets';
import { Construct } from 'constructs';
import { readScript } from '../engine/local/read-script.ts';
import type { JobOutput, StoredPlan } from '../engine/runtime/aws/resources.ts';
import { fileUsesOf, requireDeployable, type Topology, topologyOf } from '../engine/runtime/aws/topology.ts';
import { planScript } from '../engine/sql/plan-script.ts';
import { sealValue } from '../engine/state/encoding/envelope.ts';
import { explainError, FreshetError, nearest } from '../engine/types/errors.ts';
import { bundleFunctions } from './bundle.ts';
import { JobFunction } from './job-function.ts';
import { JobStorage } from './job-storage.ts';

export interface StreamingJobProps {
  /** The path of the job's file. It is planned during synth, so mistakes fail before a deploy. Give this or `sql`. */
  readonly file?: string;
  /** The Flink SQL script itself. */
  readonly sql?: string;
  /**
   * Settings that hold unless the script SETs them.
   * @default - Flink's defaults, with UTC as the time zone
   */
  readonly configuration?: Readonly<Record<string, string>>;
  /**
   * Streams that exist already, by the name that the script uses.
   * @default - a stream that the script names is created, unless it is named by its ARN
   */
  readonly streams?: Readonly<Record<string, IStream>>;
  /**
   * Buckets that exist already, by the name that the script uses.
   * @default - a bucket that the job only writes is created
   */
  readonly buckets?: Readonly<Record<string, IBucket>>;
  /**
   * The shards of each source stream that is created.
   * @default 1
   */
  readonly sourceShardCount?: number;
  /**
   * The shards of the stream between the stages. Each carries 1 MB a second, and is read by one invocation at a time.
   * @default 1
   */
  readonly exchangeShardCount?: number;
  /**
   * Each function's memory, in MB. It also sets the function's share of a CPU.
   * @default 1024
   */
  readonly memorySize?: number;
  /**
   * What happens to the job's state, streams and output when the stack is deleted.
   * @default RemovalPolicy.RETAIN
   */
  readonly removalPolicy?: RemovalPolicy;
}

const functionIds = { source: 'Source', keyed: 'Keyed', wake: 'Wake', sweep: 'Sweep' } as const;

function scriptOf({ file, sql }: StreamingJobProps): string {
  if (file !== undefined && sql === undefined) return readScript(file);
  if (sql !== undefined && file === undefined) return sql;
  throw new FreshetError('A StreamingJob needs one script.', { hint: 'Give either `file` or `sql`.' });
}

/** A misspelt name would otherwise leave the given resource unused, and create another. */
function requireNamedByScript(prop: 'streams' | 'buckets', given: object, named: readonly string[]): void {
  const stray = Object.keys(given).find((name) => !named.includes(name));
  if (stray === undefined) return;
  const meant = nearest(stray, named);
  const hint = meant ? `Did you mean '${meant}'?` : `It names: ${named.join(', ') || 'none'}.`;
  throw new FreshetError(`\`${prop}\` has '${stray}', which the script does not name.`, { hint });
}

/** Runs a Flink SQL script on Lambda, with its state in DynamoDB. */
export class StreamingJob extends Construct {
  /** Holds checkpoints and keyed state. */
  readonly stateTable: ITable;
  /** Holds the files of sinks with a local path, and the records that were set aside. */
  readonly outputBucket: IBucket;
  /** The source streams, by the names that the script uses. */
  readonly streams: Readonly<Record<string, IStream>>;

  constructor(scope: Construct, id: string, props: StreamingJobProps) {
    super(scope, id);
    const { plan, topology } = this.#plan(props);
    const { streams = {}, buckets = {}, sourceShardCount = 1, exchangeShardCount = 1, memorySize = 1024 } = props;
    const removalPolicy = props.removalPolicy ?? RemovalPolicy.RETAIN;
    const storage = new JobStorage(this, {
      topology,
      streams,
      buckets,
      sourceShardCount,
      exchangeShardCount,
      removalPolicy,
    });

    const folder = mkdtempSync(join(tmpdir(), 'freshet-bundle-'));
    try {
      writeFileSync(join(folder, 'plan.bin'), sealValue(plan));
      // Commands such as `cdk destroy` need no code.
      if (Stack.of(this).bundlingRequired) bundleFunctions(folder);
      const code = Code.fromAsset(folder);
      for (const one of topology.functions) {
        new JobFunction(this, functionIds[one.handler], { plan: one, topology, storage, code, memorySize });
      }
      const asset = new Asset(this, 'Plan', { path: join(folder, 'plan.bin') });
      const name = plan.graph.settings.name ?? (props.file ? basename(props.file).replace(/\.\w+$/, '') : id);
      const output: JobOutput = {
        freshetJob: 1,
        name,
        resources: storage.names,
        plan: { bucket: asset.s3BucketName, key: asset.s3ObjectKey },
      };
      new CfnOutput(this, 'Job', {
        description: 'For the freshet command',
        value: Stack.of(this).toJsonString(output),
      });
    } finally {
      // The CDK has copied it by now.
      rmSync(folder, { recursive: true, force: true });
    }

    this.stateTable = storage.table;
    this.outputBucket = storage.outputBucket;
    this.streams = Object.fromEntries(storage.streams);
  }

  #plan(props: StreamingJobProps): { plan: StoredPlan; topology: Topology } {
    try {
      const script = scriptOf(props);
      // The zone of whoever runs the synth must not decide a deployed job's answers.
      const options = { 'table.local-time-zone': 'UTC', ...props.configuration };
      const warn = (text: string) => Annotations.of(this).addWarning(text);
      const { graph } = planScript(script, {
        file: props.file && basename(props.file),
        options,
        distributed: true,
        warn,
      });
      requireDeployable(graph);
      const topology = topologyOf(graph);
      requireNamedByScript(
        'streams',
        props.streams ?? {},
        topology.streams.map(({ name }) => name),
      );
      requireNamedByScript(
        'buckets',
        props.buckets ?? {},
        fileUsesOf(topology.stages).flatMap(({ bucket }) => bucket ?? []),
      );
      return { plan: { graph, script, options }, topology };
    } catch (error) {
      // Whoever catches it may print only the message.
      throw error instanceof FreshetError ? new FreshetError(explainError(error), { cause: error.cause }) : error;
    }
  }
}
