import type { Field } from '../types/data-type.ts';
import { FreshetError, nearest } from '../types/errors.ts';
import type { Options } from '../types/options.ts';
import { avroFormat } from './avro-format.ts';
import { cdcFormats } from './cdc-formats.ts';
import { csvFormat } from './csv-format.ts';
import type { Format, FormatDefinition } from './format.ts';
import { jsonFormat } from './json-format.ts';
import { parquetFormat } from './parquet-format.ts';
import { protobufFormat } from './protobuf-format.ts';
import { rawFormat } from './raw-format.ts';
import { registryFormats } from './registry-formats.ts';

export const formatDefinitions: readonly FormatDefinition[] = [
  jsonFormat,
  csvFormat,
  rawFormat,
  avroFormat,
  parquetFormat,
  protobufFormat,
  ...registryFormats,
  ...cdcFormats,
];

const definitions = new Map(formatDefinitions.map((definition) => [definition.name, definition]));

/** `options` are those under the format's prefix. */
export function formatOf(
  name: string,
  options: Options,
  fields: readonly Field[],
  primaryKey?: readonly string[],
): Format {
  const definition = definitions.get(name);
  if (definition !== undefined) return definition.configure(options, fields, primaryKey);
  const meant = name === 'orc' ? 'parquet' : nearest(name, definitions.keys());
  const hint = meant ? `Did you mean '${meant}'?` : `The formats are: ${[...definitions.keys()].join(', ')}.`;
  throw new FreshetError(`The format '${name}' is not supported.`, { hint });
}
