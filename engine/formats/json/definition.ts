import { checkColumns, nonStringKeys } from '../column-check.ts';
import type { FormatDefinition } from '../format.ts';
import { readJsonOptions } from './options.ts';

export const jsonFormat: FormatDefinition = {
  name: 'json',
  configure(options, fields) {
    const failOnMissingField = options.boolean('fail-on-missing-field') ?? false;
    const settings = { ...readJsonOptions(options), failOnMissingField };
    options.acceptTuning('decode.json-parser.enabled');
    if (failOnMissingField && settings.ignoreParseErrors)
      throw options.error(
        'fail-on-missing-field',
        `The options '${options.nameOf('fail-on-missing-field')}' and '${settings.optionName}' contradict each other.`,
        'Remove one of them.',
      );
    checkColumns('json', fields, nonStringKeys);
    return {
      changelog: 'append',
      extension: '.json',
      decoder: async (request) => (await import('./codec.ts')).jsonDecoder(fields, settings, request),
      encoder: async () => (await import('./codec.ts')).jsonEncoder(fields, settings),
    };
  },
};
