// The options of a catalog of topics and of its tables. A table's have the names that they have in Confluent's Flink.
import { FreshetError } from '../../../support/errors.ts';
import { Options } from '../../../support/options.ts';
import type { Field } from '../../../types/data-type.ts';
import type { CatalogTable } from '../../catalog.ts';

export interface RegistryAccess {
  readonly url: string;
  readonly userInfo: string | undefined;
  readonly token: string | undefined;
}

/** What a job needs of a table's catalog. */
export interface CatalogLink {
  readonly registry: RegistryAccess;
  /** Present if the job declares the table, and so makes it unless it is there. */
  readonly declared: CatalogTable | undefined;
}

/** Each with the format that reads and writes it. */
export const topicFormats = {
  'avro-registry': 'avro-confluent',
  'json-registry': 'json-confluent',
  'proto-registry': 'protobuf-confluent',
  raw: 'raw',
} as const;
export type TopicFormat = keyof typeof topicFormats;
export type Role = 'key' | 'value';

/** A record's key or value. Its fields have the names that they have in its schema. */
export interface Part {
  readonly format: TopicFormat;
  readonly fields: readonly Field[];
}

/** How a table's rows lie in a topic. */
export interface Layout {
  readonly key: Part | undefined;
  readonly value: Part;
  readonly keyNames: readonly string[];
  readonly isUpsert: boolean;
  /** By Kafka's names. */
  readonly topicConfigs: Readonly<Record<string, string>>;
  /** Those for the connector, apart from the formats'. */
  readonly options: Readonly<Record<string, string>>;
}

/** The options that are kept in the topic's own configuration, with Kafka's names for them. */
export const topicConfigNames = {
  'kafka.cleanup-policy': 'cleanup.policy',
  'kafka.compaction.time': 'min.compaction.lag.ms',
  'kafka.max-message-size': 'max.message.bytes',
  'kafka.retention.size': 'retention.bytes',
  'kafka.retention.time': 'retention.ms',
} as const;

export function readRegistryAccess(outer: Options): RegistryAccess {
  const options = outer.under('schema-registry.');
  return {
    url: options.required('url', 'http://localhost:8081'),
    userInfo: options.string('basic-auth.user-info'),
    token: options.string('bearer-auth.token'),
  };
}

export function readCatalogLink(tableOptions: Options): CatalogLink | undefined {
  const options = tableOptions.under('catalog.');
  if (options.keys().length === 0) return undefined;
  const declared = options.string('table');
  return { registry: readRegistryAccess(options), declared: declared === undefined ? undefined : JSON.parse(declared) };
}

function present(values: Record<string, string | number | undefined>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(values).flatMap(([key, value]) => (value === undefined ? [] : [[key, `${value}`]])),
  );
}

function readTopicConfigs(options: Options): Record<string, string> {
  const policy = options.choice('kafka.cleanup-policy', ['delete', 'compact', 'delete-compact']);
  const unlimitedAtZero = (limit: number | undefined) => (limit === 0 ? -1 : limit);
  return present({
    'cleanup.policy': policy?.replace('-', ','),
    'min.compaction.lag.ms': options.durationMs('kafka.compaction.time'),
    'max.message.bytes': options.bytes('kafka.max-message-size'),
    'retention.bytes': unlimitedAtZero(options.bytes('kafka.retention.size')),
    'retention.ms': unlimitedAtZero(options.durationMs('kafka.retention.time')),
  });
}

function keyNamesOf({ primaryKey, distribution, partitionKeys }: CatalogTable): readonly string[] {
  if (partitionKeys.length > 0)
    throw new FreshetError('A topic cannot be PARTITIONED BY.', { hint: 'Use DISTRIBUTED BY (…) INTO n BUCKETS.' });
  const names = distribution?.columns ?? [];
  if (primaryKey.length === 0) return names;
  if (names.length === 0 || `${names.toSorted()}` === `${primaryKey.toSorted()}`) return primaryKey;
  throw new FreshetError('DISTRIBUTED BY names other columns than the PRIMARY KEY, and a record has only one key.', {
    hint: 'Name the same columns in both, or write only DISTRIBUTED INTO n BUCKETS.',
  });
}

/** Checks a table's options, but for those that the connector checks. */
export function layoutOf(table: CatalogTable): Layout {
  const { columns, primaryKey } = table;
  const options = new Options(table);
  const keyNames = keyNamesOf(table);
  const mode = options.choice('changelog.mode', ['append', 'upsert']) ?? (primaryKey.length > 0 ? 'upsert' : 'append');
  if (mode === 'upsert' && primaryKey.length === 0)
    throw new FreshetError('A table of upserts needs a primary key.', { hint: 'Add PRIMARY KEY (…) NOT ENFORCED.' });
  const keyOption = options.keys().find((key) => key.startsWith('key.'));
  if (keyOption && keyNames.length === 0)
    throw new FreshetError(`The table has '${keyOption}', but no key.`, {
      hint: 'Add DISTRIBUTED BY or a PRIMARY KEY.',
    });
  const formatOf = (role: Role) => options.choice(`${role}.format`, Object.keys(topicFormats) as TopicFormat[]);
  const format = formatOf('value') ?? 'avro-registry';
  const prefix = options.string('key.fields-prefix');
  const include = options.choice('value.fields-include', ['except-key', 'all']);
  const hasAll = include ? include === 'all' : columns.length === keyNames.length;
  const keyFields = keyNames.flatMap((name) => columns.filter((column) => column.name === name));
  const passed = options.keys().filter((key) => /^(scan|sink)\./.test(key));
  const layout = {
    key:
      keyNames.length === 0
        ? undefined
        : {
            format: formatOf('key') ?? format,
            fields: keyFields.map((field) => ({ ...field, name: field.name.slice(prefix?.length) })),
          },
    value: { format, fields: columns.filter(({ name }) => hasAll || !keyNames.includes(name)) },
    keyNames,
    isUpsert: mode === 'upsert',
    topicConfigs: readTopicConfigs(options),
    options: present({
      'key.fields-prefix': prefix,
      'value.fields-include': hasAll ? 'ALL' : 'EXCEPT_KEY',
      'properties.isolation.level': options
        .choice('kafka.consumer.isolation-level', ['read-committed', 'read-uncommitted'])
        ?.replace('-', '_'),
      'properties.compression.type': options.string('kafka.producer.compression.type'),
      ...Object.fromEntries(passed.map((key) => [key, options.string(key)])),
    }),
  };
  options.refuseUnread();
  return layout;
}
