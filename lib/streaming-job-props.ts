import type { Duration, RemovalPolicy } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { ISecurityGroup, IVpc, SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import type { IEventBus, IRule } from 'aws-cdk-lib/aws-events';
import type { CfnDatabase } from 'aws-cdk-lib/aws-glue';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import type { IDeliveryStream } from 'aws-cdk-lib/aws-kinesisfirehose';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { CfnTableBucket } from 'aws-cdk-lib/aws-s3tables';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';

/** What Lambda's pollers need to read the job's topics. The functions log in as the tables' options say. */
export interface KafkaProps {
  /**
   * The MSK cluster. Its pollers use the cluster's own subnets and security groups.
   * @default - the brokers that the tables name, reached through the job's `vpc`
   */
  readonly clusterArn?: string;
  /**
   * The pollers' login: JSON with `username` and `password`, or with `certificate` and `privateKey`.
   * @default - none, which is right for IAM and for a cluster with no login
   */
  readonly secret?: ISecret;
  /**
   * JSON with the `certificate` of a private authority that signed the brokers' own.
   * @default - none
   */
  readonly rootCertificate?: ISecret;
  /**
   * The consumer group of the mapping, for a cluster with ACLs on groups. With several topics, give one for each, by the topic's name.
   * It must be new, since a group's stored offsets override the mapping's start, and it cannot be changed later.
   * @default - an id that Lambda makes
   */
  readonly consumerGroupId?: string | Readonly<Record<string, string>>;
}

export interface StreamingJobProps {
  /** The path of the job's file. It is planned during synth, so mistakes fail before a deploy. Give this or `sql`. */
  readonly file?: string;
  /** The Flink SQL script itself. */
  readonly sql?: string;
  /**
   * What `freshet --job` knows the job by.
   * @default - the setting `pipeline.name`, the file's name, or the construct's id
   */
  readonly name?: string;
  /**
   * The resource of a table, by the table's name. It takes the place of any that the options name.
   * For an `sqs` table that is given a topic or a rule, the job makes a queue.
   * @default - those that the options name
   */
  readonly resources?: Readonly<
    Record<string, IStream | ITable | IBucket | IQueue | ITopic | IRule | IEventBus | IDeliveryStream>
  >;
  /**
   * The S3 table bucket or Glue database of an Iceberg catalog, by the catalog's name. It takes the place of the catalog's options.
   * @default - the catalog that the options name
   */
  readonly catalogs?: Readonly<Record<string, CfnTableBucket | { readonly tableBucketArn: string } | CfnDatabase>>;
  /**
   * Settings that hold unless the script SETs them.
   * @default - Flink's defaults, with UTC as the time zone
   */
  readonly configuration?: Readonly<Record<string, string>>;
  /**
   * The text that stands for each `${var:NAME}` in the script's options and literals. In an option, it may hold CDK tokens.
   * @default - none
   */
  readonly variables?: Readonly<Record<string, string>>;
  /**
   * Streams that exist already, by the name that the script uses.
   * @default - a stream that the job reads is created, unless it is named by its ARN
   */
  readonly streams?: Readonly<Record<string, IStream>>;
  /**
   * Buckets that exist already, by the name that the script uses.
   * @default - a named bucket exists. Without the flag `freshet:useExistingBuckets`, one that is only written is created
   */
  readonly buckets?: Readonly<Record<string, IBucket>>;
  /** @default - self-managed Kafka with no login */
  readonly kafka?: KafkaProps;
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
   * How long each source stream that is created keeps its records. A replay reaches back no further.
   * @default Duration.hours(24)
   */
  readonly sourceRetention?: Duration;
  /**
   * How long the stream between the stages keeps its frames. The job survives an outage of up to this long.
   * @default Duration.hours(24)
   */
  readonly exchangeRetention?: Duration;
  /**
   * Each function's memory, in MB. It also sets the function's share of a CPU.
   * @default 1024
   */
  readonly memorySize?: number;
  /**
   * What happens to the job's state, streams and output when the stack is deleted.
   * @default - they are retained, but for the streams under the flag `freshet:deleteStreamsWithStack`
   */
  readonly removalPolicy?: RemovalPolicy;
  /**
   * Each function's timeout. Work that does not fit is committed in part, and goes on in the next invocation.
   * @default Duration.minutes(1)
   */
  readonly timeout?: Duration;
  /**
   * The most records that a stream's mapping puts in one batch.
   * @default 10000
   */
  readonly batchSize?: number;
  /**
   * How long a stream's mapping gathers records.
   * @default - the setting `freshet.latency`, shared out among the stages
   */
  readonly maxBatchingWindow?: Duration;
  /**
   * Variables for the functions, which an option can refer to as `${env:NAME}`. They show in the template.
   * @default - none
   */
  readonly environment?: Readonly<Record<string, string>>;
  /**
   * The network for the functions. It needs a way to DynamoDB, S3, Kinesis and SQS, to Secrets Manager for a secret
   * and to STS for an assumed role. The pollers of a Kafka mapping need one to Lambda and STS.
   * @default - none
   */
  readonly vpc?: IVpc;
  /** @default - the VPC's private subnets */
  readonly vpcSubnets?: SubnetSelection;
  /** @default - a new group for each function */
  readonly securityGroups?: readonly ISecurityGroup[];
  /**
   * Encrypts the table, the queue, and the buckets and streams that are created.
   * @default - keys that AWS manages
   */
  readonly encryptionKey?: IKey;
  /**
   * Your own keys of what the job does not create: secrets, and streams, tables and buckets that it knows by name.
   * Every function may decrypt with them, and those that write may also make data keys.
   * @default - none
   */
  readonly decryptionKeys?: readonly IKey[];
  /** @default RetentionDays.ONE_MONTH */
  readonly logRetention?: RetentionDays;
  /**
   * Where alarms are sent. The deploy that creates them takes three minutes longer, to wait for their first data.
   * @default - alarms show in CloudWatch, and are sent nowhere
   */
  readonly alarmTopic?: ITopic;
  /**
   * Whether to make a CloudWatch dashboard.
   * @default false
   */
  readonly dashboard?: boolean;
  /**
   * Properties of a sink's Glue table, by the sink's name, such as `projection.year_rec.range`.
   * @default - projections that follow the expression that fills each partition key
   */
  readonly glueTableProperties?: Readonly<Record<string, Readonly<Record<string, string>>>>;
  /**
   * Whether the deploy checks that every table can be reached, and waits until the new plan is in force.
   * If either fails, so does the deploy, and the earlier plan runs on.
   * @default true
   */
  readonly checkDeploy?: boolean;
}
