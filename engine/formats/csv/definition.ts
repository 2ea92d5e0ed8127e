import { isComposite } from '../../types/kinds.ts';
import { checkColumns } from '../column-check.ts';
import type { FormatDefinition } from '../format.ts';
import { readOptions } from './options.ts';

export const csvFormat: FormatDefinition = {
  name: 'csv',
  configure(options, fields) {
    const settings = readOptions(options);
    checkColumns('csv', fields, (type, depth) =>
      type.kind === 'MAP' || type.kind === 'MULTISET' || (depth > 0 && isComposite(type))
        ? 'It holds simple values, and one level of ARRAY or ROW. Use the json format.'
        : undefined,
    );
    return {
      changelog: 'append',
      extension: '.csv',
      decoder: async (request) => (await import('./codec.ts')).csvDecoder(fields, settings, request),
      encoder: async (request) => (await import('./codec.ts')).csvEncoder(fields, settings, request),
    };
  },
};
