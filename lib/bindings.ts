// Ties a job's tables to the CDK's resources: those in the `resources` prop, and those that an option names by a token.
import { Resource, Stack, Token } from 'aws-cdk-lib';
import { type ITable, Table } from 'aws-cdk-lib/aws-dynamodb';
import { type IStream, Stream } from 'aws-cdk-lib/aws-kinesis';
import { Bucket, type IBucket } from 'aws-cdk-lib/aws-s3';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { Construct } from 'constructs';
import type { ResourceKind } from '../engine/connectors/connector.ts';
import { definitionNamed } from '../engine/connectors/registry.ts';
import { holdsResource, holdsToken, resourcePlaceholder } from '../engine/connectors/shared/placeholders.ts';
import { type NamedResource, resourceOf } from '../engine/deployment/topology.ts';
import { FreshetError } from '../engine/support/errors.ts';
import type { TableRef } from '../engine/types/table.ts';
import type { StreamingJobProps } from './streaming-job-props.ts';
import type { Tokens } from './tokens.ts';

interface Resources {
  readonly stream: IStream;
  readonly table: ITable;
  readonly bucket: IBucket;
  readonly secret: ISecret;
}

type Bindable = Resources[ResourceKind];

const nouns = { stream: 'a Kinesis stream', table: 'a DynamoDB table', bucket: 'an S3 bucket' };

/** Every such resource has these two attributes, such as `streamArn` and `streamName`. */
function attributeOf(resource: object, kind: keyof Resources, attribute: 'Arn' | 'Name'): string {
  return Reflect.get(resource, kind + attribute);
}

function isOfKind<Kind extends keyof Resources>(resource: unknown, kind: Kind): resource is Resources[Kind] {
  const members = ['env', `${kind}Arn`, `${kind}Name`];
  return typeof resource === 'object' && resource !== null && members.every((member) => member in resource);
}

/** The resource of the app that has this as its ARN, or whose name is this token. */
export function findResource<Kind extends keyof Resources>(scope: Construct, kind: Kind, id: string) {
  const isIt = (resource: object) =>
    attributeOf(resource, kind, 'Arn') === id || (Token.isUnresolved(id) && attributeOf(resource, kind, 'Name') === id);
  const all: unknown[] = scope.node.root.node.findAll().filter(Resource.isResource);
  return all.filter((one) => isOfKind(one, kind)).find(isIt);
}

/** A name finds a table only in the job's own account and region. An imported table's `env` is the stack's, wherever it is. */
function isFoundByName(scope: Construct, table: ITable): boolean {
  const stack = Stack.of(scope);
  if (Resource.isOwnedResource(table)) return table.env.account === stack.account && table.env.region === stack.region;
  return table.tableArn === stack.formatArn({ service: 'dynamodb', resource: 'table', resourceName: table.tableName });
}

/**
 * The construct works from a graph in which each bound table names its resource by a key of these maps.
 * A stream's key is part of its mapping's id. It is the name in the script or else the table's, and never a token.
 */
export class Bindings {
  readonly streams: Map<string, IStream>;
  readonly buckets: Map<string, IBucket>;
  readonly tables = new Map<string, ITable>();
  /** The keys of `streams` that are no name of an unbound table. */
  readonly streamKeys = new Set<string>();
  /** As `JobResources.tables`. */
  readonly deployedNames = new Map<string, string>();
  readonly #scope: Construct;
  readonly #tokens: Tokens;
  readonly #resources: ReadonlyMap<string, unknown>;
  /** The resources that a token names, and that are not in the app. */
  readonly #imported = new Map<string, Bindable>();
  /** The streams that unbound tables name, each with one of those tables. */
  readonly #plainStreams = new Map<string, string>();

  constructor(scope: Construct, props: StreamingJobProps, tokens: Tokens, used: readonly TableRef[]) {
    this.#scope = scope;
    this.#tokens = tokens;
    this.#resources = new Map(Object.entries(props.resources ?? {}));
    this.streams = new Map(Object.entries(props.streams ?? {}));
    this.buckets = new Map(Object.entries(props.buckets ?? {}));
    for (const table of used) {
      const named = resourceOf(table);
      if (named?.kind === 'stream' && !this.#resources.has(table.name)) this.#plainStreams.set(named.name, table.name);
    }
    // The first table on a stream gives it its key, so the order must not change with the plan.
    for (const name of this.#resources.keys()) for (const table of used) if (table.name === name) this.bind(table);
  }

  bind(table: TableRef): TableRef {
    const declared = definitionNamed(table.options.connector)?.resource;
    const named = resourceOf(table);
    const isGiven = this.#resources.has(table.name);
    if (!declared) {
      if (!isGiven) return table;
      throw new FreshetError(
        `\`resources\` has ${table.name}, whose connector '${table.options.connector}' takes no resource.`,
        {
          at: table.at,
          hint: "Put the resource's attributes into the table's options, through `variables`.",
        },
      );
    }
    const { kind } = declared;
    const resource = isGiven ? this.#given(table, kind) : named && this.#namedByToken(table, named);
    if (!resource) return table;
    const key = kind === 'stream' ? this.#streamKey(table, resource as IStream, named?.name) : this.#keyOf(resource);
    if (kind === 'table') this.tables.set(key, resource as ITable);
    if (kind === 'bucket') this.buckets.set(key, resource as IBucket);
    if (isGiven) {
      const byArn = kind === 'stream' || (kind === 'table' && !isFoundByName(this.#scope, resource as ITable));
      this.deployedNames.set(table.name, attributeOf(resource, kind, byArn ? 'Arn' : 'Name'));
    }
    return { ...table, options: declared.named(table, key) };
  }

  /** Hints can give one table several buckets, so the table's name would not do. */
  #keyOf(resource: Bindable): string {
    const known = [...this.tables, ...this.buckets].find(([key, one]) => one === resource && holdsResource(key));
    return known?.[0] ?? resourcePlaceholder(String(this.tables.size + this.buckets.size));
  }

  #given({ name, at }: TableRef, kind: ResourceKind): Bindable {
    const resource = this.#resources.get(name);
    if (isOfKind(resource, kind)) return resource;
    const other = Object.entries(nouns).find(([each]) => isOfKind(resource, each as ResourceKind))?.[1];
    throw new FreshetError(
      `The table ${name} needs ${nouns[kind]}, and \`resources\` gives it ${other ?? 'something else'}.`,
      {
        at,
        hint: 'Give the construct itself. For one that exists already, use its `from…Arn` method.',
      },
    );
  }

  #namedByToken(table: TableRef, { kind, name, arn, region }: NamedResource): Bindable | undefined {
    if (holdsResource(name)) {
      const [key] = definitionNamed(table.options.connector)?.resource?.keys ?? [];
      throw new FreshetError(`The table ${table.name} has no option '${key}', and is bound to no resource.`, {
        at: table.at,
        hint: `Add the option to its WITH clause, or give ${nouns[kind]} as \`resources: { ${table.name}: … }\`.`,
      });
    }
    if (!holdsToken(arn ?? name)) return undefined;
    const id = this.#tokens.reveal(arn ?? name);
    const found = findResource(this.#scope, kind, id);
    if (found) {
      this.#requireRightAttribute(table, { kind, id, found, wantsArn: arn !== undefined });
      return found;
    }
    const known = this.#imported.get(`${kind} ${id}`) ?? this.#import({ kind, name: id, arn: arn && id, region });
    this.#imported.set(`${kind} ${id}`, known);
    return known;
  }

  #requireRightAttribute(
    table: TableRef,
    { kind, id, found, wantsArn }: { kind: ResourceKind; id: string; found: Bindable; wantsArn: boolean },
  ): void {
    // DynamoDB takes either as a table's name.
    if (kind === 'table' || (attributeOf(found, kind, 'Arn') === id) === wantsArn) return;
    const [wanted, given] = wantsArn ? ['Arn', 'Name'] : ['Name', 'Arn'];
    throw new FreshetError(`The table ${table.name} has ${kind}${given} where it needs ${kind}${wanted}.`, {
      at: table.at,
      hint: `Give the other, or bind it with \`resources: { ${table.name}: … }\`.`,
    });
  }

  #import({ kind, name, arn, region }: NamedResource): Bindable {
    const scope = this.#scope;
    const id = `Imported-${this.#imported.size}`;
    const arnIn = (service: string) =>
      arn ??
      Stack.of(scope).formatArn({
        service,
        region: region && this.#tokens.reveal(region),
        resource: kind,
        resourceName: name,
      });
    if (kind === 'bucket') return Bucket.fromBucketName(scope, id, name);
    return kind === 'stream'
      ? Stream.fromStreamArn(scope, id, arnIn('kinesis'))
      : Table.fromTableArn(scope, id, arnIn('dynamodb'));
  }

  /** Lambda allows a function one mapping on a stream, so the tables on one stream must have one key. */
  #streamKey(table: TableRef, stream: IStream, written = table.name): string {
    const same = [...this.streams].find(([, { streamArn }]) => streamArn === stream.streamArn);
    if (same) return same[0];
    const wanted = written.includes('${') ? table.name : written;
    const key = this.streams.has(wanted) ? table.name : wanted;
    const rival = this.#plainStreams.get(key);
    if (rival !== undefined || this.streams.has(key)) {
      throw new FreshetError(
        `The bound table ${table.name} and ${rival ?? 'another'} both go by the stream's name '${key}'.`,
        {
          at: table.at,
          hint: 'Bind both in `resources`, or rename one.',
        },
      );
    }
    this.streams.set(key, stream);
    this.streamKeys.add(key);
    return key;
  }
}
