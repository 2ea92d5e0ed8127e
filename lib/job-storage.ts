import { Duration, type RemovalPolicy } from 'aws-cdk-lib';
import { AttributeType, BillingMode, type ITable, Table } from 'aws-cdk-lib/aws-dynamodb';
import { type IStream, Stream } from 'aws-cdk-lib/aws-kinesis';
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket } from 'aws-cdk-lib/aws-s3';
import { type IQueue, Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import type { Construct } from 'constructs';
import { mappingSettings } from '../engine/runtime/aws/mapping-settings.ts';
import type { Target } from '../engine/runtime/aws/permissions.ts';
import type { JobResources } from '../engine/runtime/aws/resources.ts';
import { fileUsesOf, type Topology } from '../engine/runtime/aws/topology.ts';
import { invariant } from '../engine/types/errors.ts';

export interface StorageOptions {
  readonly topology: Topology;
  readonly streams: Readonly<Record<string, IStream>>;
  readonly buckets: Readonly<Record<string, IBucket>>;
  readonly sourceShardCount: number;
  readonly exchangeShardCount: number;
  readonly removalPolicy: RemovalPolicy;
}

function namesOf<Resource>(resources: ReadonlyMap<string, Resource>, nameOf: (resource: Resource) => string) {
  return Object.fromEntries([...resources].map(([name, resource]) => [name, nameOf(resource)]));
}

/**
 * All that holds a job's data. Frames and wake-ups in flight are as much a part of its state as the table is,
 * so one removal policy covers them all. The construct ids here are promised: a new id would replace the resource.
 */
export class JobStorage {
  readonly table: ITable;
  readonly stateBucket: IBucket;
  readonly outputBucket: IBucket;
  readonly queue: IQueue;
  readonly exchange: IStream | undefined;
  /** By the names that the script uses. */
  readonly streams = new Map<string, IStream>();
  readonly buckets = new Map<string, IBucket>();

  constructor(scope: Construct, options: StorageOptions) {
    const { topology, removalPolicy } = options;
    const makeBucket = (id: string, bucketName?: string) =>
      new Bucket(scope, id, {
        bucketName,
        removalPolicy,
        encryption: BucketEncryption.S3_MANAGED,
        blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
        enforceSSL: true,
      });

    this.table = new Table(scope, 'State', {
      partitionKey: { name: 'pk', type: AttributeType.STRING },
      sortKey: { name: 'sk', type: AttributeType.STRING },
      billingMode: BillingMode.PAY_PER_REQUEST,
      removalPolicy,
    });
    this.stateBucket = makeBucket('LargeState');
    this.outputBucket = makeBucket('Output');
    this.queue = new Queue(scope, 'WakeUps', {
      visibilityTimeout: Duration.seconds(mappingSettings.visibilitySeconds),
      retentionPeriod: Duration.days(14),
      encryption: QueueEncryption.SQS_MANAGED,
      enforceSSL: true,
      removalPolicy,
    });
    const { exchangeShardCount: shardCount } = options;
    this.exchange =
      topology.exchange === 'stream' ? new Stream(scope, 'Exchange', { shardCount, removalPolicy }) : undefined;

    const givenStreams = new Map(Object.entries(options.streams));
    for (const { name, arn } of topology.streams) {
      const id = `Stream-${name}`;
      const create = () =>
        new Stream(scope, id, { streamName: name, shardCount: options.sourceShardCount, removalPolicy });
      this.streams.set(name, givenStreams.get(name) ?? (arn ? Stream.fromStreamArn(scope, id, arn) : create()));
    }

    const givenBuckets = new Map(Object.entries(options.buckets));
    const uses = fileUsesOf(topology.stages);
    for (const name of new Set(uses.flatMap((use) => use.bucket ?? []))) {
      const id = `Bucket-${name}`;
      // A bucket that the job reads must have its files already.
      const exists = uses.some((use) => use.bucket === name && use.access === 'read');
      this.buckets.set(
        name,
        givenBuckets.get(name) ?? (exists ? Bucket.fromBucketName(scope, id, name) : makeBucket(id, name)),
      );
    }
  }

  get names(): JobResources {
    return {
      table: this.table.tableName,
      stateBucket: this.stateBucket.bucketName,
      outputBucket: this.outputBucket.bucketName,
      queueUrl: this.queue.queueUrl,
      exchangeArn: this.exchange?.streamArn,
      streams: namesOf(this.streams, (stream) => stream.streamArn),
      buckets: namesOf(this.buckets, (bucket) => bucket.bucketName),
    };
  }

  stream(target: { kind: 'exchange' } | { kind: 'stream'; name: string }): IStream {
    const stream = target.kind === 'stream' ? this.streams.get(target.name) : this.exchange;
    invariant(stream, `the job has no ${target.kind}`);
    return stream;
  }

  /** The target's ARN, and the customer's key that it is encrypted with, if any. */
  resolve(target: Target) {
    switch (target.kind) {
      case 'table':
        return { arn: this.table.tableArn };
      case 'queue':
        return { arn: this.queue.queueArn };
      case 'exchange':
      case 'stream': {
        const stream = this.stream(target.kind === 'stream' ? target : { kind: 'exchange' });
        return { arn: stream.streamArn, key: stream.encryptionKey };
      }
      default: {
        const own = target.kind === 'state-bucket' ? this.stateBucket : this.outputBucket;
        const bucket = target.kind === 'bucket' ? this.buckets.get(target.name) : own;
        invariant(bucket, 'a permission names a bucket that the job does not have');
        return { arn: target.keys ? bucket.arnForObjects(target.keys) : bucket.bucketArn, key: bucket.encryptionKey };
      }
    }
  }
}
