import type { LazyModule } from '../formats/format.ts';
import type { Options } from '../support/options.ts';
import type { ChangelogMode } from '../types/batch.ts';
import type { DataType, Field } from '../types/data-type.ts';
import type { TableRef } from '../types/table.ts';
import type { CatalogDefinition } from './catalog.ts';
import type { JobTime, Sink, SinkRequest } from './sink.ts';
import type { DeliveredRecords, Lookup, LookupRequest, Source, SourceRequest } from './source.ts';

/** The part of a connector that planning needs. It is always loaded, so it imports no client library. */
export interface ConnectorDefinition {
  readonly name: string;
  /** Reads every option of the connector, for both directions, and refuses what cannot work. It does no I/O. */
  configure(options: Options, table: TableRef): Connector;
  /** A kind of `CREATE CATALOG` whose tables it reads and writes. */
  readonly catalog?: CatalogDefinition;
  /** What a function's bundle holds only if one of its tables needs it. */
  readonly modules?: readonly LazyModule[];
  /** Packages that a bundle must load another way. `resolve` gives the file of a package, or of a path from Freshet's root. */
  aliases?(resolve: (name: string) => string): Record<string, string>;
  /** How files stand in for its tables, under `--from` and `--to` and in tests. Absent, they hold plain rows. */
  readonly standIn?: StandIn;
  /** Set if the construct can bind its tables to a resource. */
  readonly resource?: BindableResource;
  /** The options that a grant or a mapping is made from. An environment variable in one is filled in at the deploy. */
  readonly namingOptions?: readonly string[];
  /** Set if its servers may be RDS's or DocumentDB's, whose authorities Lambda's Node.js does not trust by itself. */
  readonly needsAmazonAuthorities?: boolean;
  /** Set if its tables have the metadata `timestamp`, which SQL can name as `$rowtime`. */
  readonly hasRecordTime?: boolean;
  /** The primary key of a table that declares none, if the server keys its rows all the same. */
  impliedKey?(fields: readonly Field[]): readonly string[];
  /** For an endless table: the options under which a scan reads all that it holds now, and then ends. */
  boundedOptions?(options: TableRef['options']): TableRef['options'];
  /** Reads the event of its own kind of event source mapping. Gives undefined for any other event. */
  readEvent?(event: object): readonly DeliveredRecords[] | undefined;
}

/** Each is spelt as in its ARN, where that names it. */
export type ResourceKind = 'stream' | 'table' | 'bucket' | 'queue' | 'topic' | 'event-bus' | 'deliverystream';

export interface BindableResource {
  readonly kind: ResourceKind;
  /** A table needs one of these options unless it is bound. */
  readonly keys: readonly string[];
  /** The table's options, with this name or ARN in the place of all that they say of the resource. */
  named(table: TableRef, name: string): TableRef['options'];
}

/** It goes by the connector's name alone, so that it also serves a table whose options are wrong or lacking. */
export interface StandIn {
  /** It makes its rows up, so a test that does not feed it may look them up in the table itself. */
  readonly needsNoServer?: boolean;
  /** Its tables are files already, so a sink needs only another path. */
  readonly isFiles?: boolean;
  /** A record replaces the one before it with the same primary key. */
  readonly readsUpserts?: boolean;
  /** A table with a primary key takes changes, so its files are written as change events. */
  readonly writesUpserts?: boolean;
  /** Its tables can be looked up, so their files can too. */
  readonly looksUp?: boolean;
}

export interface Connector {
  readonly source?: SourceTraits;
  readonly sink?: SinkTraits;
  /** Where the table's files are, if it has any. Deployed, this must be in S3 or have a `filesUrl`. */
  readonly filesPath?: string;
  /** Set if a server outside AWS holds them: the path by which they are reached. A deploy leaves them where they are. */
  readonly filesUrl?: string | undefined;
  /** Files that the options name, such as schemas and certificates. A deployed job carries them in its bundle. */
  readonly localFiles?: readonly string[];
  /** What the functions' roles need for the table. */
  readonly awsAccess?: AwsAccess;
  /** The same, for a table that lies in several resources. */
  awsGrants?(use: keyof AwsAccess['actions']): readonly AwsGrant[];
  /** The topics that the table uses, with `*` for a pattern, and what its sink's transactional ids and groups start with. */
  readonly cluster?: Cluster & {
    readonly topics: readonly string[];
    readonly transactionalIdPrefix?: string | undefined;
    /** Set if opening the table makes its topic. */
    readonly createsTopic?: boolean;
  };
}

export interface SourceTraits {
  readonly changelog: ChangelogMode;
  readonly bounded: boolean;
  /** Set when a deployed job has its records delivered by a Lambda mapping, so that the source has a `delivery`. */
  readonly stream?: StreamLocation;
  /** Set when a mapping brings a deployed job records that belong to no shard. One partition takes them all. */
  readonly pushed?: PushedFrom | undefined;
  /** The type of each metadata key that can be read. */
  readonly metadata: Readonly<Record<string, DataType>>;
  /** Set when it can use a condition on any of its columns to read fewer rows. */
  readonly takesFilter?: boolean;
  /** Set when it only inserts, and knows the least and greatest values of a run of rows before it reads them. */
  readonly knowsRanges?: boolean;
  /** Where its options say that it starts, as text to compare. It is present if the source takes a request's `fromMs`. */
  readonly start?: string;
  /** Set when a deployed job cannot read the table as it is declared. It says why not, and what to do. */
  readonly notDeployable?: { readonly reason: string; readonly hint: string } | undefined;
  /** What AWS charges for a million small rows that are read or looked up, and for a month of reading even none. */
  readonly dollarsPerMillionRows?: number;
  readonly dollarsPerMonth?: number;
  /** Says which records the job leaves out, for a user who waits for its first row. */
  readonly startHint?: string;
  /** Absent when the table can only be looked up. */
  open?(request: SourceRequest): Promise<Source>;
  /** For the provider of a model: how many keys it answers in a few seconds. */
  readonly keysAtOnce?: number;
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
  /** The rows that its writers send their committer. Absent, they name folders, and the sinks of one path hear each other's. */
  readonly committerFields?: readonly Field[];
  /** Set if a writer keeps rows past a commit, and opening one changes nothing. `freshet status` then asks it what they wait for. */
  readonly holdsRows?: boolean;
  /** Set if nothing is lost when it is cut short, since it keeps no row. */
  readonly storesNothing?: boolean;
  /** What AWS charges for writing a million small rows, at list prices. `explain` prices the rows by it. */
  readonly dollarsPerMillionRows?: number;
  /** What is allowed, but most likely not what the user means. */
  warnings?(time: JobTime): string[];
  open(request: SinkRequest): Promise<Sink>;
}

/** The parts of an ARN. The account and, by default, the region are the stack's. */
export interface AwsResource {
  readonly service: string;
  readonly type: ResourceKind;
  readonly name: string;
  readonly arn?: string;
  readonly region?: string;
  readonly account?: string;
}

export interface AwsAccess {
  readonly resource: AwsResource;
  /** The ARN of the role that the table assumes. That role has the actions, and the functions' own need none. */
  readonly role?: string;
  /** IAM actions, for each use of the table. `check` is for the deploy check, which runs under the wake function's role, and `probe` for the sweep. */
  readonly actions: Readonly<Partial<Record<'source' | 'sink' | 'lookup' | 'check' | 'probe', readonly string[]>>>;
}

export interface AwsGrant {
  /** Whole, or in parts. A region or an account that is left out is the stack's. */
  readonly arn:
    | string
    | { service: string; region?: string | undefined; account?: string | undefined; resource: string };
  readonly actions: readonly string[];
}

/** What the mapping of a `pushed` source reads. */
export type PushedFrom =
  | { readonly kind: 'queue'; readonly queue: AwsResource }
  /** With no queue, the construct makes one, and has the table's bucket notify it. */
  | { readonly kind: 'notifications'; readonly queue: AwsResource | undefined }
  /** With no ARN, the table must be bound. */
  | { readonly kind: 'table-stream'; readonly table: AwsResource; readonly arn: string | undefined };

/** The brokers that hold a topic. */
export interface Cluster {
  readonly servers: string;
  readonly login: 'PLAIN' | 'SCRAM-SHA-256' | 'SCRAM-SHA-512' | 'AWS_MSK_IAM' | 'certificate' | undefined;
  readonly usesTls: boolean;
}

export interface StreamLocation {
  /** A stream is in Kinesis and has shards. A topic is on a cluster of brokers and has partitions. */
  readonly kind: 'stream' | 'topic';
  readonly name: string;
  /** Present for a topic. */
  readonly cluster?: Cluster;
  /** Set when the stream is read through a consumer of its own, and shares no throughput with other readers. */
  readonly consumerName?: string;
  /** Present when the table names the stream by its ARN. */
  readonly arn?: string;
  /** Present when the user wrote a time to start at. */
  readonly startMs?: number;
  /** Set when the table leaves out the records from before the job's start. */
  readonly startsWithJob?: boolean;
}
