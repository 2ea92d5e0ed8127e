import { charsetHelp, findCharset } from '../../support/charset.ts';
import { FreshetError } from '../../support/errors.ts';
import { isComposite, isDatetime } from '../../types/kinds.ts';
import { checkColumns } from '../column-check.ts';
import type { FormatDefinition } from '../format.ts';

export const rawFormat: FormatDefinition = {
  name: 'raw',
  configure(options, fields) {
    const settings = {
      charset: options.parsed('charset', findCharset, charsetHelp),
      prefix: options.nameOf(''),
      littleEndian: options.choice('endianness', ['big-endian', 'little-endian']) === 'little-endian',
    };
    if (fields.length !== 1)
      throw new FreshetError(`The raw format holds exactly one column, and the table has ${fields.length}.`, {
        hint: 'Keep one physical column, and compute the others from it with `name AS expression`.',
      });
    checkColumns('raw', fields, (type) =>
      isComposite(type) || isDatetime(type) || type.kind === 'DECIMAL'
        ? 'It holds a string, bytes, a boolean, an integer, a FLOAT or a DOUBLE.'
        : undefined,
    );
    return {
      changelog: 'append',
      extension: '.txt',
      decoder: async (request) => (await import('./codec.ts')).rawDecoder(fields[0], settings, request),
      encoder: async () => (await import('./codec.ts')).rawEncoder(fields[0], settings),
    };
  },
};
