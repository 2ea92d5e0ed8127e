import { dirname } from 'node:path';
import { BIGINT, BYTES, INT, notNull, STRING, timestampLtzType } from '../../types/data-type.ts';
import { mapType } from '../../types/kinds.ts';
import type { Connector, ConnectorDefinition, StreamLocation } from '../connector.ts';
import { untilLatest } from '../shared/bounded-mode.ts';
import { catalogModules, topicCatalog } from './catalog/definition.ts';
import { readKafkaEvent } from './lambda-event.ts';
import { type KafkaTable, readKafkaTable } from './options.ts';

const writableMetadata = {
  topic: notNull(STRING),
  headers: notNull(mapType(STRING, BYTES)),
  timestamp: notNull(timestampLtzType(3)),
};
const readableMetadata = {
  ...writableMetadata,
  partition: notNull(INT),
  offset: notNull(BIGINT),
  'leader-epoch': INT,
  'timestamp-type': notNull(STRING),
};

/** A mapping reads one topic for good, and may deliver aborted records. Any other table is read by the functions. */
function streamOf({ topics, end, start, client }: KafkaTable): StreamLocation | undefined {
  if (topics.length !== 1 || end || client.committedOnly) return undefined;
  const { servers, login, tls } = client;
  const cluster = {
    servers,
    login: login ?? (tls?.key || tls?.keyFile ? 'certificate' : undefined),
    usesTls: !!tls,
  } as const;
  return { kind: 'topic', name: topics[0], cluster, startMs: start.mode === 'timestamp' ? start.ms : undefined };
}

function connectorOf(config: KafkaTable): Connector {
  const { format } = config.value;
  const { tls, servers } = config.client;
  const changelog = config.upsert ? 'upsert' : format.changelog;
  const formatMetadata = Object.entries(format.metadata ?? {}).map(([key, type]) => [`value.${key}`, type]);
  const files = [tls?.authoritiesFile, tls?.keyFile?.path, format.file, config.key?.format.file];
  return {
    localFiles: files.filter((path) => path !== undefined),
    cluster: {
      topics: config.topicPattern ? ['*'] : config.topics,
      transactionalIdPrefix: config.transactionalIdPrefix,
      ...(config.catalog?.declared && { createsTopic: true }),
      servers,
      login: config.client.login,
      usesTls: !!tls,
    },
    source: {
      changelog,
      bounded: config.end !== undefined,
      stream: streamOf(config),
      start: JSON.stringify(config.start, (_, part) => (part instanceof Map ? [...part] : part)),
      metadata: { ...Object.fromEntries(formatMetadata), ...readableMetadata },
      async open(request) {
        if (config.catalog?.declared) await (await import('./catalog/job.ts')).prepareSource(config, request.services);
        return (await import('./source.ts')).openKafkaSource(config, request);
      },
    },
    sink: {
      accepts: changelog,
      metadata: writableMetadata,
      async open(request) {
        const own = config.catalog
          ? await (await import('./catalog/job.ts')).prepareSink(config, request.services)
          : config;
        return (await import('./sink.ts')).openKafkaSink(own, request);
      },
    },
  };
}

const declarations: Omit<ConnectorDefinition, 'name' | 'configure'> = {
  modules: [
    { path: 'connectors/kafka/source.ts' },
    { path: 'connectors/kafka/sink.ts' },
    ...catalogModules,
    {
      path: 'connectors/kafka/msk-token.ts',
      isNeeded: (options) =>
        Object.entries(options).some(
          ([key, value]) => key.startsWith('properties.sasl.') && /AWS_MSK_IAM|\.msk\.|\$\{env/i.test(value),
        ),
    },
  ],
  aliases: (resolve) => ({
    '@platformatic/kafka': resolve('./engine/connectors/kafka/driver-without-registry.js'),
    'kafka-driver-files': dirname(resolve('@platformatic/kafka')),
    // It would look for its WebAssembly in a file.
    '@platformatic/wasm-utils': '@platformatic/wasm-utils/bundled',
  }),
  namingOptions: ['topic'],
  hasRecordTime: true,
  readEvent: readKafkaEvent,
};

export const kafka: ConnectorDefinition = {
  ...declarations,
  name: 'kafka',
  catalog: topicCatalog,
  boundedOptions: (options) => ({
    ...Object.fromEntries(Object.entries(untilLatest(options)).filter(([key]) => !key.startsWith('scan.startup.'))),
    'scan.startup.mode': 'earliest-offset',
  }),
  configure: (options, table) => connectorOf(readKafkaTable(options, table, false)),
};

export const upsertKafka: ConnectorDefinition = {
  ...declarations,
  name: 'upsert-kafka',
  boundedOptions: untilLatest,
  standIn: { readsUpserts: true, writesUpserts: true },
  configure: (options, table) => connectorOf(readKafkaTable(options, table, true)),
};
