import { deflateSync, inflateSync } from 'node:zlib';
import { bufferOf } from '../../support/bytes.ts';
import type { FormatIo } from '../format.ts';
import { glueCompression, glueHeadBytes, glueVersion } from '../framing.ts';
import { uuidText } from '../typed/encodings.ts';
import type { GlueOptions } from './options.ts';
import type { SchemaRegistry } from './schema-registry.ts';

const bodyBytesMax = 32 * 2 ** 20;

export function glueRegistry(options: GlueOptions, io: FormatIo): SchemaRegistry {
  const { region, endpoint, registryName, compatibility, autoRegistration, compression } = options;
  const glue = () => io.glue({ region, endpoint });
  return {
    name: 'AWS Glue Schema Registry',
    framing: 'glue',
    idOf: (message) => uuidText(message.subarray(2, glueHeadBytes)),
    bodyOf(message) {
      const body = bufferOf(message).subarray(glueHeadBytes);
      return message[1] === glueCompression.ZLIB ? inflateSync(body, { maxOutputLength: bodyBytesMax }) : body;
    },
    async schema(id) {
      const version = await (await glue()).version(id);
      return version && { ...version, references: [] };
    },
    latest: async (schemaName) => (await glue()).latest(registryName, schemaName),
    async register(schemaName, kind, text) {
      const id = await (await glue()).versionId({
        registryName,
        schemaName,
        kind,
        text,
        compatibility,
        autoRegistration,
      });
      const head = Buffer.from([
        glueVersion,
        glueCompression[compression],
        ...Buffer.from(id.replaceAll('-', ''), 'hex'),
      ]);
      return (body) => Buffer.concat([head, compression === 'ZLIB' ? deflateSync(body) : body]);
    },
  };
}
