import type { Options } from '../types/options.ts';
import { type AvroOptions, checkAvroColumns } from './avro-format.ts';
import type { FormatDefinition } from './format.ts';

export interface RegistryOptions {
  readonly url: string;
  readonly subject: string | undefined;
  /** The schema to register, in place of the one that the table gives. */
  readonly schema: string | undefined;
  readonly userInfo: string | undefined;
  readonly token: string | undefined;
  /** Set when each record is a Debezium event, with the row in `before` and `after`. */
  readonly debezium: boolean;
}

/** Flink has no option for timestamps here. What its mapping cannot hold is written with Avro's finer types. */
const avroOptions: AvroOptions = { encoding: 'binary', codec: 'null', legacyTimestamps: false };

function readRegistryOptions(options: Options, debezium: boolean): RegistryOptions {
  const either = (key: string) => options.string(key) ?? options.string(`schema-registry.${key}`);
  options.choice('basic-auth.credentials-source', ['USER_INFO', 'URL']);
  options.choice('bearer-auth.credentials-source', ['STATIC_TOKEN']);
  for (const store of ['keystore', 'truststore'])
    options.refuse(`ssl.${store}.location`, 'To trust an authority of your own, name its file in NODE_EXTRA_CA_CERTS.');
  return {
    url: either('url') ?? options.required('url', 'http://localhost:8081'),
    subject: either('subject'),
    schema: either('schema'),
    userInfo: options.string('basic-auth.user-info'),
    token: options.string('bearer-auth.token'),
    debezium,
  };
}

function confluentFormat(name: string, debezium: boolean): FormatDefinition {
  return {
    name,
    configure(options, fields) {
      const settings = readRegistryOptions(options, debezium);
      checkAvroColumns(name, fields, avroOptions);
      return {
        changelog: debezium ? 'retract' : 'append',
        extension: '',
        only: 'messages',
        decoder: async (request) => (await import('./avro/confluent.ts')).confluentDecoder(fields, settings, request),
        async encoder(request) {
          const subject = settings.subject ?? request.subject ?? options.required('subject', 'payments-value');
          return (await import('./avro/confluent.ts')).confluentEncoder(fields, { ...settings, subject }, request);
        },
      };
    },
  };
}

export const confluentFormats: readonly FormatDefinition[] = [
  confluentFormat('avro-confluent', false),
  confluentFormat('debezium-avro-confluent', true),
];
