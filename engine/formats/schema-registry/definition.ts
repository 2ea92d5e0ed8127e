// The formats whose records start with a schema registry's header: each payload, with each registry.

import type { Options } from '../../support/options.ts';
import { type AvroOptions, checkAvroColumns } from '../avro/options.ts';
import type { RegisteredAvroOptions } from '../avro/registered.ts';
import { readChangeOptions, refuseUpsertSink } from '../cdc/options.ts';
import type { EncodeRequest, FormatDefinition, LazyModule } from '../format.ts';
import type { Framing } from '../framing.ts';
import { jsonFormat } from '../json/definition.ts';
import { checkProtobufColumns, readProtobufOptions } from '../protobuf/options.ts';
import { type RegistryOptions, readRegistryOptions } from './options.ts';

/** Flink has no option for timestamps here. What its mapping cannot hold is written with Avro's finer types. */
const avroOptions: AvroOptions = { encoding: 'binary', codec: 'null', legacyTimestamps: false };
const messagesOnly = { changelog: 'append', extension: '', only: 'messages' } as const;

function withSubject<Settings extends RegistryOptions>(settings: Settings, options: Options, request: EncodeRequest) {
  if (settings.schemaId !== undefined) return { ...settings, subject: '' };
  const fallback = () =>
    settings.framing === 'glue'
      ? options.required('schema.name', 'payments')
      : (request.subject ?? options.required('subject', 'payments-value'));
  return { ...settings, subject: settings.subject ?? fallback() };
}

function modulesOf(framing: Framing, ...paths: string[]): LazyModule[] {
  return [...paths, ...(framing === 'glue' ? ['connectors/aws/glue-schemas.ts'] : [])].map((path) => ({ path }));
}

function avroIn(framing: Framing, isDebezium: boolean): FormatDefinition {
  const name = `${isDebezium ? 'debezium-' : ''}avro-${framing}`;
  return {
    name,
    modules: modulesOf(framing, 'formats/avro/registered.ts'),
    standIn: isDebezium ? 'debezium-json' : 'json',
    configure(options, fields, primaryKey) {
      const settings: RegisteredAvroOptions = {
        ...readRegistryOptions(options, framing),
        ...(isDebezium && { debezium: readChangeOptions(options, primaryKey) }),
        ...(framing === 'glue' && {
          namespace: options.string('avro.namespace'),
          recordName: options.string('avro.record-name'),
          usesLatest: options.boolean('schema.fetchFromRegistry'),
        }),
      };
      checkAvroColumns(name, fields, avroOptions);
      return {
        ...messagesOnly,
        changelog: settings.debezium?.changelog ?? 'append',
        decoder: async (request) =>
          (await import('../avro/registered.ts')).registeredAvroDecoder(fields, settings, request),
        async encoder(request) {
          refuseUpsertSink(options, settings.debezium);
          const named = withSubject(settings, options, request);
          return (await import('../avro/registered.ts')).registeredAvroEncoder(fields, named, request);
        },
      };
    },
  };
}

function jsonIn(framing: Framing): FormatDefinition {
  return {
    name: `json-${framing}`,
    modules: modulesOf(framing, 'formats/schema-registry/json.ts'),
    standIn: 'json',
    configure(options, fields) {
      const json = jsonFormat.configure(options, fields);
      const settings = {
        ...readRegistryOptions(options, framing),
        ignoreParseErrors: options.boolean('ignore-parse-errors') ?? false,
        optionName: options.nameOf('ignore-parse-errors'),
      };
      return {
        ...messagesOnly,
        decoder: async (request) =>
          (await import('./json.ts')).framedJsonDecoder(await json.decoder(request), settings, request),
        async encoder(request) {
          const named = withSubject(settings, options, request);
          const { framedJsonEncoder } = await import('./json.ts');
          return framedJsonEncoder(await json.encoder(request), fields, named, request.io);
        },
      };
    },
  };
}

function protobufIn(framing: Framing): FormatDefinition {
  const name = `protobuf-${framing}`;
  return {
    name,
    modules: modulesOf(framing, 'formats/protobuf/codec.ts', 'formats/protobuf/registered.ts'),
    standIn: 'json',
    configure(options, fields) {
      options.refuse('schema', "Name a .proto file in the format's 'schema-file'.");
      const settings = { ...readRegistryOptions(options, framing), ...readProtobufOptions(options) };
      const [file, messageName] = [options.string('schema-file'), options.string('message-class-name')];
      checkProtobufColumns(name, fields);
      return {
        ...messagesOnly,
        file,
        decoder: async (request) =>
          (await import('../protobuf/registered.ts')).registeredProtobufDecoder(fields, settings, request),
        async encoder(request) {
          const named = withSubject(settings, options, request);
          const codec = await import('../protobuf/registered.ts');
          if (named.schemaId !== undefined) return codec.protobufEncoderById(fields, named, messageName, request);
          const written = {
            ...named,
            file: file ?? options.required('schema-file', 'order.proto'),
            messageName: messageName ?? options.required('message-class-name', 'shop.Order'),
          };
          return codec.registeredProtobufEncoder(fields, written, request);
        },
      };
    },
  };
}

export const registryFormats: readonly FormatDefinition[] = (['confluent', 'glue'] as const).flatMap((framing) => [
  avroIn(framing, false),
  avroIn(framing, true),
  jsonIn(framing),
  protobufIn(framing),
]);
