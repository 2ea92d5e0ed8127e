import type { Options } from '../../support/options.ts';
import type { FormatOutline } from '../../types/custom-outline.ts';
import type { TableRef } from '../../types/table.ts';
import { tableInfoOf } from '../../types/table.ts';
import type { Format } from '../format.ts';

/** A format that the user wrote. `table` has only the columns that the format holds. */
export function customFormat(outline: FormatOutline, options: Options, table: TableRef): Format {
  const settings = {
    name: outline.name,
    fields: table.fields,
    table: tableInfoOf(table, outline, options),
    leniency: {
      ignoreParseErrors: options.boolean('ignore-parse-errors') ?? false,
      optionName: options.nameOf('ignore-parse-errors'),
    },
  };
  return {
    changelog: 'append',
    extension: outline.extension,
    decoder: async (request) => (await import('./codec.ts')).customDecoder(settings, request),
    encoder: async (request) => (await import('./codec.ts')).customEncoder(settings, request),
  };
}
