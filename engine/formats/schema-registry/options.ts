import type { Options } from '../../support/options.ts';
import type { Framing } from '../framing.ts';

interface CommonOptions {
  /** The name that a sink registers its schema under. */
  readonly subject: string | undefined;
  /** The schema to register, in place of the one that the table gives. */
  readonly schema?: string;
  /** A registered schema for a sink to write with. It then registers none. */
  readonly schemaId?: number | undefined;
}

export interface ConfluentOptions extends CommonOptions {
  readonly framing: 'confluent';
  readonly url: string;
  readonly userInfo: string | undefined;
  readonly token: string | undefined;
}

export const defaultGlueRegistry = 'default-registry';

const compatibilities = [
  'NONE',
  'DISABLED',
  'BACKWARD',
  'BACKWARD_ALL',
  'FORWARD',
  'FORWARD_ALL',
  'FULL',
  'FULL_ALL',
] as const;

export interface GlueOptions extends CommonOptions {
  readonly framing: 'glue';
  readonly region: string | undefined;
  readonly endpoint: string | undefined;
  readonly registryName: string;
  readonly autoRegistration: boolean;
  /** Of a schema that a sink creates. */
  readonly compatibility: (typeof compatibilities)[number];
  readonly compression: 'NONE' | 'ZLIB';
}

export type RegistryOptions = ConfluentOptions | GlueOptions;

function readConfluentOptions(options: Options): ConfluentOptions {
  const either = (key: string) => options.string(key) ?? options.string(`schema-registry.${key}`);
  options.choice('basic-auth.credentials-source', ['USER_INFO', 'URL']);
  options.choice('bearer-auth.credentials-source', ['STATIC_TOKEN']);
  for (const store of ['keystore', 'truststore'])
    options.refuse(`ssl.${store}.location`, 'To trust an authority of your own, name its file in NODE_EXTRA_CA_CERTS.');
  return {
    framing: 'confluent',
    url: either('url') ?? options.required('url', 'http://localhost:8081'),
    subject: either('subject'),
    schema: either('schema'),
    schemaId: options.integer('schema-id'),
    userInfo: options.string('basic-auth.user-info'),
    token: options.string('bearer-auth.token'),
  };
}

function readGlueOptions(options: Options): GlueOptions {
  options.acceptTuning('cache.size', 'cache.ttlMs', 'schema.type');
  return {
    framing: 'glue',
    region: options.string('aws.region'),
    endpoint: options.string('aws.endpoint'),
    registryName: options.string('registry.name') ?? defaultGlueRegistry,
    subject: options.string('schema.name'),
    autoRegistration: options.boolean('schema.autoRegistration') ?? false,
    compatibility: options.choice('schema.compatibility', compatibilities) ?? 'NONE',
    compression: options.choice('schema.compression', ['NONE', 'ZLIB']) ?? 'NONE',
  };
}

export function readRegistryOptions(options: Options, framing: Framing): RegistryOptions {
  return framing === 'glue' ? readGlueOptions(options) : readConfluentOptions(options);
}
