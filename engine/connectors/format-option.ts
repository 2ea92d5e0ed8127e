import type { Format } from '../formats/format.ts';
import { formatOf } from '../formats/registry.ts';
import type { Field } from '../types/data-type.ts';
import { FreshetError } from '../types/errors.ts';
import type { Options } from '../types/options.ts';

/** Reads the `format` option, and the options of the format that it names. */
export function readFormat(options: Options, fields: readonly Field[]): Format {
  const name = options.required('format', 'json');
  try {
    return formatOf(name, options.under(`${name}.`), fields);
  } catch (error) {
    throw error instanceof FreshetError ? error.withDefaults({ at: options.error('format', '', '').at }) : error;
  }
}
