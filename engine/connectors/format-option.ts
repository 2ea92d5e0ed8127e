import type { Format } from '../formats/format.ts';
import { formatOf } from '../formats/registry.ts';
import type { Field } from '../types/data-type.ts';
import { FreshetError } from '../types/errors.ts';
import type { Options } from '../types/options.ts';

/** Reads the `format` option, and the options of the format that it names. */
export function readFormat(options: Options, fields: readonly Field[], use: 'files' | 'messages'): Format {
  const name = options.required('format', 'json');
  try {
    const format = formatOf(name, options.under(`${name}.`), fields);
    if (format.only === undefined || format.only === use) return format;
    const where = format.only === 'files' ? 'in files' : "in a stream's records";
    throw new FreshetError(`The format '${name}' works only ${where}.`, { hint: "Use 'avro' or 'json' here." });
  } catch (error) {
    throw error instanceof FreshetError ? error.withDefaults({ at: options.error('format', '', '').at }) : error;
  }
}
