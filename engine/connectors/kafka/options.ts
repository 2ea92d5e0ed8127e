import { compileJavaRegex } from '../../expr/java/regex.ts';
import type { Format } from '../../formats/format.ts';
import type { Options } from '../../support/options.ts';
import type { Field } from '../../types/data-type.ts';
import { columnIndexes, type TableRef } from '../../types/table.ts';
import { readFormat } from '../shared/format-option.ts';
import { type CatalogLink, readCatalogLink } from './catalog/options.ts';
import { type ClientSettings, readClientSettings } from './client-settings.ts';
import { type Boundary, readEnd, readStart } from './scan-options.ts';

/** The key or the value of a record: its format, and the table's columns that it holds. */
export interface RecordPart {
  readonly format: Format;
  readonly columns: readonly number[];
}

export interface KafkaTable {
  readonly table: TableRef;
  readonly upsert: boolean;
  readonly client: ClientSettings;
  /** Empty when there is a pattern. */
  readonly topics: readonly string[];
  readonly topicPattern: RegExp | undefined;
  readonly key: RecordPart | undefined;
  readonly value: RecordPart;
  readonly start: Boundary;
  readonly end: Boundary | undefined;
  readonly discoveryIntervalMs: number | undefined;
  readonly partitioner: 'default' | 'fixed' | 'round-robin';
  readonly idHeader: string | undefined;
  /** Present if the sink writes exactly once. */
  readonly transactionalIdPrefix: string | undefined;
  /** Present for a table of a catalog. */
  readonly catalog: CatalogLink | undefined;
}

function readTopics(options: Options): Pick<KafkaTable, 'topics' | 'topicPattern'> {
  const pattern = options.string('topic-pattern');
  if (pattern !== undefined) {
    options.refuse('topic', "Give either 'topic' or 'topic-pattern'.");
    return { topics: [], topicPattern: compileJavaRegex(`\\A(?:${pattern})\\z`).regex };
  }
  const topics = options.required('topic', 'payments').split(';');
  return { topics: [...new Set(topics.map((topic) => topic.trim()))], topicPattern: undefined };
}

function readKeyNames(options: Options, table: TableRef, upsert: boolean): readonly string[] {
  if (upsert) {
    options.refuse('key.fields', 'The key of an upsert-kafka table is its PRIMARY KEY.');
    if (table.primaryKey.length > 0) return table.primaryKey;
    const hint = 'Add PRIMARY KEY (…) NOT ENFORCED.';
    throw options.error('connector', `The upsert-kafka table ${table.name} has no primary key.`, hint);
  }
  if (options.string('key.format') === undefined && options.string('key.fields') === undefined) return [];
  const names = options.required('key.fields', table.fields[0]?.name ?? 'id').split(';');
  const stray = names.find((name) => !table.fields.some((field) => field.name === name.trim()));
  if (stray === undefined) return names.map((name) => name.trim());
  const hint = `Name physical columns, with ; between them: ${table.fields.map(({ name }) => name).join(';')}.`;
  throw options.error('key.fields', `The table ${table.name} has no column ${stray} for its key.`, hint);
}

function readParts(options: Options, table: TableRef, upsert: boolean): Pick<KafkaTable, 'key' | 'value'> {
  const keyNames = readKeyNames(options, table, upsert);
  const prefix = options.string('key.fields-prefix') ?? '';
  const exceptKey = options.choice('value.fields-include', ['ALL', 'EXCEPT_KEY']) === 'EXCEPT_KEY';
  if (prefix !== '' && (!exceptKey || keyNames.some((name) => !name.startsWith(prefix)))) {
    const hint = "Start each key column's name with it, and set 'value.fields-include' = 'EXCEPT_KEY'.";
    throw options.error('key.fields-prefix', `The prefix '${prefix}' does not set the key's columns apart.`, hint);
  }
  const keyColumns = columnIndexes(table, keyNames);
  const keyFields = keyColumns.map((i) => ({ ...table.fields[i], name: table.fields[i].name.slice(prefix.length) }));
  const columns = [...table.fields.keys()].filter((index) => !exceptKey || !keyColumns.includes(index));
  const valueOptions = upsert || options.string('value.format') !== undefined ? options.under('value.') : options;
  const valueFields = columns.map((index) => table.fields[index]);
  const formatFor = (own: Options, fields: readonly Field[]) => readFormat(own, { ...table, fields }, 'messages');
  const keyFormat = keyNames.length > 0 ? formatFor(options.under('key.'), keyFields) : undefined;
  const format = formatFor(valueOptions, valueFields);
  for (const [key, used] of [
    ['key.format', keyFormat],
    ['value.format', upsert ? format : undefined],
  ] as const) {
    if (!used || used.changelog === 'append') continue;
    throw options.error(key, `The '${key}' of this table cannot be a format of changes.`, "Use 'json' or 'avro'.");
  }
  return { key: keyFormat && { format: keyFormat, columns: keyColumns }, value: { format, columns } };
}

function readSinkOptions(options: Options): Pick<KafkaTable, 'partitioner' | 'idHeader' | 'transactionalIdPrefix'> {
  options.acceptTuning('parallelism', 'buffer-flush.max-rows', 'buffer-flush.interval');
  const guarantees = ['delivery-guarantee', 'semantic'].map((key) =>
    options.choice(key, ['at-least-once', 'none', 'exactly-once']),
  );
  const prefix = options.string('transactional-id-prefix') ?? 'freshet';
  options.acceptTuning('transaction-naming-strategy');
  return {
    transactionalIdPrefix: guarantees.includes('exactly-once') ? prefix : undefined,
    partitioner: options.choice('partitioner', ['default', 'fixed', 'round-robin']) ?? 'default',
    idHeader: options.string('id-header'),
  };
}

export function readKafkaTable(options: Options, table: TableRef, upsert: boolean): KafkaTable {
  options.acceptTuning('scan.parallelism');
  const end = readEnd(options);
  const discoveryMs = options.durationMs('scan.topic-partition-discovery.interval') ?? 300_000;
  return {
    table,
    upsert,
    client: readClientSettings(options),
    ...readTopics(options),
    ...readParts(options, table, upsert),
    start: upsert ? { mode: 'earliest-offset' } : readStart(options),
    end,
    catalog: readCatalogLink(options),
    discoveryIntervalMs: end || discoveryMs === 0 ? undefined : discoveryMs,
    ...readSinkOptions(options.under('sink.')),
  };
}
