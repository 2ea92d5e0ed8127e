import { ArnFormat, Duration, RemovalPolicy, Stack, Validations } from 'aws-cdk-lib';
import { AttributeType, BillingMode, type ITable, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import { type IStream, Stream } from 'aws-cdk-lib/aws-kinesis';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket } from 'aws-cdk-lib/aws-s3';
import { type IQueue, Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import type { Construct } from 'constructs';
import { mappingSettings } from '../engine/deployment/mapping-settings.ts';
import type { Target } from '../engine/deployment/permissions.ts';
import type { JobResources } from '../engine/deployment/resources.ts';
import { fileUsesOf, type Topology } from '../engine/deployment/topology.ts';
import { invariant } from '../engine/support/errors.ts';
import type { StreamingJobProps } from './streaming-job-props.ts';

/** A restored table points at the blobs of its time, so deleted ones are kept for as long as this. */
const deletedBlobDays = 2;
/** A function that is cut short leaves the parts of its upload behind, and they are billed. */
const forFiles = { lifecycleRules: [{ abortIncompleteMultipartUploadAfter: Duration.days(1) }] };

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
  readonly #scope: Construct;
  readonly #exchangeShardCount: number;
  readonly #common: { readonly removalPolicy: RemovalPolicy; readonly encryptionKey: IKey | undefined };

  constructor(scope: Construct, topology: Topology, props: StreamingJobProps) {
    const { encryptionKey, removalPolicy = RemovalPolicy.RETAIN, exchangeShardCount = 1 } = props;
    this.#scope = scope;
    this.#exchangeShardCount = exchangeShardCount;
    this.#common = { removalPolicy, encryptionKey };
    this.table = new Table(scope, 'State', {
      ...this.#common,
      partitionKey: { name: 'pk', type: AttributeType.STRING },
      sortKey: { name: 'sk', type: AttributeType.STRING },
      billingMode: BillingMode.PAY_PER_REQUEST,
      encryption: encryptionKey && TableEncryption.CUSTOMER_MANAGED,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
    });
    const keepsDeleted = {
      noncurrentVersionExpiration: Duration.days(deletedBlobDays),
      expiredObjectDeleteMarker: true,
    };
    this.stateBucket = this.#makeBucket('LargeState', { versioned: true, lifecycleRules: [keepsDeleted] });
    this.outputBucket = this.#makeBucket('Output', forFiles);
    this.queue = this.#makeQueue(props.timeout?.toSeconds() ?? mappingSettings.timeoutSeconds);
    this.exchange =
      topology.exchange === 'stream' ? this.#makeStream('Exchange', { shardCount: exchangeShardCount }) : undefined;
    this.#addStreams(topology, props);
    this.#addBuckets(topology, props);
  }

  get names(): JobResources {
    return {
      table: this.table.tableName,
      stateBucket: this.stateBucket.bucketName,
      outputBucket: this.outputBucket.bucketName,
      queueUrl: this.queue.queueUrl,
      exchangeArn: this.exchange?.streamArn,
      exchangeShardCount: this.exchange && this.#exchangeShardCount,
      streams: namesOf(this.streams, (stream) => stream.streamArn),
      buckets: namesOf(this.buckets, (bucket) => bucket.bucketName),
    };
  }

  /** With no name, the exchange. */
  stream(name: string | undefined): IStream {
    const stream = name === undefined ? this.exchange : this.streams.get(name);
    invariant(stream, `the job has no stream ${name}`);
    return stream;
  }

  /** With no name, the output bucket. One that only a savepoint is in is not the job's, and is looked up by its name. */
  bucket(name: string | undefined): IBucket {
    if (name === undefined) return this.outputBucket;
    const id = `Bucket-${name}`;
    return (
      this.buckets.get(name) ??
      (this.#scope.node.tryFindChild(id) as IBucket | undefined) ??
      Bucket.fromBucketName(this.#scope, id, name)
    );
  }

  /** The target's ARN, and the customer's key that it is encrypted with, if any. */
  resolve(target: Target): { arn: string; key?: IKey | undefined } {
    const stack = Stack.of(this.#scope);
    switch (target.kind) {
      case 'table':
        return { arn: this.table.tableArn, key: this.#common.encryptionKey };
      case 'queue':
        return { arn: this.queue.queueArn, key: this.#common.encryptionKey };
      case 'any-stream':
        return { arn: stack.formatArn({ service: 'kinesis', resource: 'stream', resourceName: '*' }) };
      case 'outside': {
        const { service, type: resource, name: resourceName, region } = target;
        const own = service === 'kinesis' ? this.streams.get(resourceName) : undefined;
        const arn = own?.streamArn ?? target.arn ?? stack.formatArn({ service, region, resource, resourceName });
        return { arn, key: own?.encryptionKey };
      }
      case 'any-schema':
        return { arn: '*' };
      case 'glue': {
        const { region, resource, name: resourceName } = target;
        return { arn: stack.formatArn({ service: 'glue', region, resource, resourceName }) };
      }
      case 'secret': {
        // Secrets Manager ends a secret's ARN with six characters of its own.
        const parts = { service: 'secretsmanager', resource: 'secret', resourceName: `${target.id}-??????` };
        return {
          arn: target.id.startsWith('arn:')
            ? target.id
            : stack.formatArn({ ...parts, arnFormat: ArnFormat.COLON_RESOURCE_NAME }),
        };
      }
      case 'exchange':
      case 'stream': {
        const stream = this.stream(target.kind === 'stream' ? target.name : undefined);
        return { arn: stream.streamArn, key: stream.encryptionKey };
      }
      default: {
        const bucket =
          target.kind === 'state-bucket'
            ? this.stateBucket
            : this.bucket(target.kind === 'bucket' ? target.name : undefined);
        return { arn: target.keys ? bucket.arnForObjects(target.keys) : bucket.bucketArn, key: bucket.encryptionKey };
      }
    }
  }

  #makeBucket(id: string, props: ConstructorParameters<typeof Bucket>[2]): Bucket {
    const { encryptionKey } = this.#common;
    const bucket = new Bucket(this.#scope, id, {
      ...this.#common,
      ...props,
      encryption: encryptionKey ? BucketEncryption.KMS : BucketEncryption.S3_MANAGED,
      bucketKeyEnabled: encryptionKey && true,
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      enforceSSL: true,
    });
    const reason =
      'An access log for every state blob and file would cost more than they do. CloudTrail can record them instead.';
    Validations.of(bucket).acknowledge({ id: 'AwsSolutions-S1', reason });
    return bucket;
  }

  #makeStream(id: string, props: { shardCount: number; streamName?: string }): Stream {
    const stream = new Stream(this.#scope, id, { ...this.#common, ...props });
    const reason = 'It is encrypted with the key that AWS manages, unless the job is given an `encryptionKey`.';
    Validations.of(stream).acknowledge({ id: 'AwsSolutions-KDS3', reason });
    return stream;
  }

  #makeQueue(timeoutSeconds: number): Queue {
    const { removalPolicy, encryptionKey } = this.#common;
    const queue = new Queue(this.#scope, 'WakeUps', {
      visibilityTimeout: Duration.seconds(timeoutSeconds + mappingSettings.visibilityMarginSeconds),
      retentionPeriod: Duration.days(14),
      encryption: encryptionKey ? QueueEncryption.KMS : QueueEncryption.SQS_MANAGED,
      encryptionMasterKey: encryptionKey,
      enforceSSL: true,
      removalPolicy,
    });
    const reason =
      'A message must be tried until it is handled: one that was moved aside could leave a gap in a channel.';
    Validations.of(queue).acknowledge({ id: 'AwsSolutions-SQS3', reason });
    return queue;
  }

  #addStreams({ streams }: Topology, { streams: given = {}, sourceShardCount = 1 }: StreamingJobProps): void {
    for (const { name, arn } of streams) {
      const id = `Stream-${name}`;
      if (Object.hasOwn(given, name)) this.streams.set(name, given[name]);
      else if (arn) this.streams.set(name, Stream.fromStreamArn(this.#scope, id, arn));
      else this.streams.set(name, this.#makeStream(id, { streamName: name, shardCount: sourceShardCount }));
    }
  }

  #addBuckets({ stages }: Topology, { buckets: given = {} }: StreamingJobProps): void {
    const uses = fileUsesOf(stages);
    for (const name of new Set(uses.flatMap((use) => use.bucket ?? []))) {
      // A bucket that the job reads must have its files already.
      const isRead = uses.some((use) => use.bucket === name && use.access === 'read');
      if (Object.hasOwn(given, name)) this.buckets.set(name, given[name]);
      else
        this.buckets.set(
          name,
          isRead ? this.bucket(name) : this.#makeBucket(`Bucket-${name}`, { ...forFiles, bucketName: name }),
        );
    }
  }
}
