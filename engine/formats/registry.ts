import type { Field } from '../types/data-type.ts';
import { FreshetError, nearest } from '../types/errors.ts';
import type { Options } from '../types/options.ts';
import { avroFormat } from './avro-format.ts';
import { cdcFormats } from './cdc-formats.ts';
import { csvFormat } from './csv-format.ts';
import type { Format, FormatDefinition } from './format.ts';
import { jsonFormat } from './json-format.ts';
import { rawFormat } from './raw-format.ts';

const definitions: readonly FormatDefinition[] = [jsonFormat, csvFormat, rawFormat, avroFormat, ...cdcFormats];

export const formatNames: readonly string[] = definitions.map((definition) => definition.name);

/** `options` are those under the format's prefix. */
export function formatOf(name: string, options: Options, fields: readonly Field[]): Format {
  const definition = definitions.find((candidate) => candidate.name === name);
  if (definition !== undefined) return definition.configure(options, fields);
  const meant = nearest(name, formatNames);
  const hint = meant ? `Did you mean '${meant}'?` : `The formats are: ${formatNames.join(', ')}.`;
  throw new FreshetError(`The format '${name}' is not supported.`, { hint });
}
