import { customFormat } from '../../formats/custom/definition.ts';
import type { Format } from '../../formats/format.ts';
import { formatOf } from '../../formats/registry.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Options } from '../../support/options.ts';
import type { TableRef } from '../../types/table.ts';

/** Reads the `format` option, and the options of the format that it names. `table` has only the columns that it holds. */
export function readFormat(options: Options, table: TableRef, use: 'files' | 'messages'): Format {
  const name = options.required('format', 'json');
  const own = options.under(`${name}.`);
  const outline = table.custom?.formats.find((one) => one.name === name);
  try {
    const format = outline ? customFormat(outline, own, table) : formatOf(name, own, table.fields, table.primaryKey);
    if (format.only === undefined || format.only === use) return format;
    const where = format.only === 'files' ? 'in files' : "in a stream's records";
    throw new FreshetError(`The format '${name}' works only ${where}.`, { hint: "Use 'avro' or 'json' here." });
  } catch (error) {
    throw error instanceof FreshetError ? error.withDefaults({ at: options.error('format', '', '').at }) : error;
  }
}
