import { FreshetError, nearest } from '../support/errors.ts';
import { Options } from '../support/options.ts';
import { formatNamesIn } from '../types/custom-outline.ts';
import type { TableRef } from '../types/table.ts';
import { blackhole } from './blackhole/definition.ts';
import type { CatalogDefinition } from './catalog.ts';
import type { Connector, ConnectorDefinition, SinkTraits, SourceTraits, StandIn } from './connector.ts';
import { customConnector } from './custom/definition.ts';
import { datagen } from './datagen/definition.ts';
import { dynamodb } from './dynamodb/definition.ts';
import { dynamodbCdc } from './dynamodb-cdc/definition.ts';
import { eventBridge } from './eventbridge/definition.ts';
import { faker } from './faker/definition.ts';
import { filesystem } from './filesystem/definition.ts';
import { firehose } from './firehose/definition.ts';
import { flume } from './flume/definition.ts';
import { hbaseConnectors } from './hbase/definition.ts';
import { httpConnectors } from './http/definition.ts';
import { iceberg } from './iceberg/definition.ts';
import { jdbc } from './jdbc/definition.ts';
import { kafka, upsertKafka } from './kafka/definition.ts';
import { kinesis } from './kinesis/definition.ts';
import { mongodb } from './mongodb/definition.ts';
import { mysqlCdc } from './mysql-cdc/definition.ts';
import { openAi } from './openai/definition.ts';
import { postgresCdc } from './postgres-cdc/definition.ts';
import { print } from './print/definition.ts';
import { programConnector } from './program/definition.ts';
import { searchConnectors } from './search/definition.ts';
import { refuseLegacyOptions } from './shared/legacy-options.ts';
import { resourcePlaceholder } from './shared/placeholders.ts';
import { sns } from './sns/definition.ts';
import { sqs } from './sqs/definition.ts';

const builtIn: readonly ConnectorDefinition[] = [
  blackhole,
  datagen,
  dynamodb,
  dynamodbCdc,
  eventBridge,
  faker,
  filesystem,
  firehose,
  flume,
  ...hbaseConnectors,
  ...httpConnectors,
  iceberg,
  jdbc,
  kafka,
  kinesis,
  mongodb,
  mysqlCdc,
  postgresCdc,
  print,
  sns,
  sqs,
  upsertKafka,
  ...searchConnectors,
];

/** A model is looked up as a table would be, and its provider is that table's connector. */
const modelProviders = [openAi];
export const modelProviderNames = modelProviders.map(({ name }) => name);

const definitions = new Map([...builtIn, ...modelProviders].map((definition) => [definition.name, definition]));

/** For stand-ins that need the engine's own interface. A user's connector comes with its table instead. */
export function registerConnector(definition: ConnectorDefinition): void {
  definitions.set(definition.name, definition);
}

export function connectorDefinitions(): ConnectorDefinition[] {
  return [...definitions.values()];
}

export function catalogDefinitions(): CatalogDefinition[] {
  return connectorDefinitions().flatMap(({ catalog }) => catalog ?? []);
}

export function definitionNamed(name: string): ConnectorDefinition | undefined {
  return definitions.get(name);
}

/** The table with options under which a scan reads what it holds now, and ends. */
export function boundedTable(table: TableRef): TableRef {
  const options = definitions.get(table.options.connector)?.boundedOptions?.(table.options);
  return options ? { ...table, options } : table;
}

/** A version that is not supported, such as `elasticsearch-6`, has the stand-in of one that is. An unknown connector may be any kind. */
export function standInOf({ options, custom }: TableRef): StandIn {
  if (custom?.connector) return { looksUp: custom.connector.looksUp };
  const familyOf = (name = '') => name.replace(/-[\d.]+$/, '');
  const definition = connectorDefinitions().find(({ name }) => familyOf(name) === familyOf(options.connector));
  return definition ? (definition.standIn ?? {}) : { looksUp: true };
}

/** A table that names no resource can be planned all the same, for a host that binds it or never opens it. */
export function withResourcePlaceholder(table: TableRef): TableRef {
  const resource = definitions.get(table.options.connector)?.resource;
  if (!resource || table.custom?.connector || resource.keys.some((key) => Object.hasOwn(table.options, key)))
    return table;
  return { ...table, options: resource.named(table, resourcePlaceholder(table.name)) };
}

function configure(options: Options, table: TableRef): Connector {
  refuseLegacyOptions(options);
  const name = options.required('connector', 'filesystem');
  const outline = table.custom?.connector;
  if (outline?.name === name) return customConnector(outline, options, table);
  const definition = name === programConnector.name ? programConnector : definitions.get(name);
  if (definition) return definition.configure(options, table);
  const names = builtIn.map((one) => one.name);
  const meant = nearest(name, names);
  const hint = meant
    ? `Did you mean '${meant}'?`
    : `The connectors are: ${names.join(', ')}. For another, write your own, as docs/custom-connectors.md shows.`;
  throw options.error('connector', `The connector '${name}' is not supported.`, hint);
}

/** A table never changes, and a running job asks for its connector at every step. */
const configured = new WeakMap<TableRef, Connector>();

export function connectorOf(table: TableRef): Connector {
  const known = configured.get(table);
  if (known) return known;
  const options = new Options(table);
  const connector = configure(options, table);
  options.refuseUnread();
  configured.set(table, connector);
  return connector;
}

function requireFormatsCan(table: TableRef, method: 'decode' | 'encode'): void {
  const used = table.custom?.formats.filter(({ name }) => formatNamesIn(table.options).includes(name));
  const lacking = used?.find(({ decodes, encodes }) => !(method === 'decode' ? decodes : encodes));
  if (!lacking) return;
  throw new FreshetError(`The format '${lacking.name}' of ${table.name} has no ${method}.`, {
    at: table.at,
    hint: 'Add it, or give the table another format.',
  });
}

/** Checks a table's options, as Flink does when a table is used and not when it is created. */
export function sourceOf(table: TableRef): SourceTraits {
  const { source } = connectorOf(table);
  requireFormatsCan(table, 'decode');
  if (source) return source;
  throw new FreshetError(`The table ${table.name} cannot be read: '${table.options.connector}' is only a sink.`, {
    at: table.at,
    hint: 'Select from the tables that fill it instead.',
  });
}

export function sinkOf(table: TableRef): SinkTraits {
  const { sink } = connectorOf(table);
  requireFormatsCan(table, 'encode');
  if (sink) return sink;
  throw new FreshetError(`The table ${table.name} cannot be written: '${table.options.connector}' is only a source.`, {
    at: table.at,
    hint: "Insert into a table with another connector, such as 'filesystem'.",
  });
}
