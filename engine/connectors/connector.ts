import type { ChangelogMode } from '../types/batch.ts';
import type { DataType } from '../types/data-type.ts';
import type { Options } from '../types/options.ts';
import type { TableRef } from '../types/table.ts';
import type { JobTime, Sink, SinkRequest } from './sink.ts';
import type { Lookup, LookupRequest, Source, SourceRequest } from './source.ts';

/** The part of a connector that planning needs. It is always loaded, so it imports no client library. */
export interface ConnectorDefinition {
  readonly name: string;
  /** Reads every option of the connector, for both directions, and refuses what cannot work. It does no I/O. */
  configure(options: Options, table: TableRef): Connector;
}

export interface Connector {
  readonly source?: SourceTraits;
  readonly sink?: SinkTraits;
  /** Where the table's files are, if it has any. Deployed, this must be in S3. */
  readonly filesPath?: string;
  /** Files that the options name, such as schemas and certificates. A deployed job carries them in its bundle. */
  readonly localFiles?: readonly string[];
  /** The AWS resource that the table writes or looks up, for the functions' roles. */
  readonly awsTarget?: AwsTarget;
  /** The topics that the table uses, with `*` for a pattern. */
  readonly kafka?: KafkaCluster & { readonly topics: readonly string[] };
}

export interface SourceTraits {
  readonly changelog: ChangelogMode;
  readonly bounded: boolean;
  /** Set when a deployed job has its records delivered by a Lambda mapping, so that the source has a `delivery`. */
  readonly stream?: StreamLocation;
  /** The type of each metadata key that can be read. */
  readonly metadata: Readonly<Record<string, DataType>>;
  /** Set when it can use a condition on any of its columns to read fewer rows. */
  readonly takesFilter?: boolean;
  /** Absent when the table can only be looked up. */
  open?(request: SourceRequest): Promise<Source>;
  /** Present when rows can be fetched by key, for a join FOR SYSTEM_TIME AS OF a processing time. */
  lookup?(request: LookupRequest): Promise<Lookup>;
}

export interface SinkTraits {
  /** `upsert` takes changes by primary key, and `retract` takes any. */
  readonly accepts: ChangelogMode;
  /** The type of each metadata key that can be written. */
  readonly metadata: Readonly<Record<string, DataType>>;
  readonly canOverwrite?: boolean;
  /** Rows that agree in these columns must all reach one writer. With none, all rows must. */
  readonly gathersBy?: readonly string[];
  /** Set when the sink has a `committer`. */
  readonly needsCommitter?: boolean;
  /** What is allowed, but most likely not what the user means. */
  warnings?(time: JobTime): string[];
  open(request: SinkRequest): Promise<Sink>;
}

export interface AwsTarget {
  readonly service: 'kinesis' | 'dynamodb';
  readonly name: string;
  readonly arn?: string;
  readonly region?: string;
}

export interface KafkaCluster {
  readonly servers: string;
  readonly login: 'PLAIN' | 'SCRAM-SHA-256' | 'SCRAM-SHA-512' | 'AWS_MSK_IAM' | 'certificate' | undefined;
}

export interface StreamLocation {
  readonly service: 'kinesis' | 'kafka';
  /** The stream or the topic. */
  readonly name: string;
  /** Present for a topic. */
  readonly cluster?: KafkaCluster;
  /** Set when the stream is read through a consumer of its own, and shares no throughput with other readers. */
  readonly consumerName?: string;
  /** Present when the table names the stream by its ARN. */
  readonly arn?: string;
  /** Present when the user wrote a time to start at. */
  readonly startMs?: number;
}
