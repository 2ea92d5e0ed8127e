import type { FormatDefinition } from '../format.ts';
import { type AvroOptions, checkAvroColumns, codecs } from './options.ts';

export const avroFormat: FormatDefinition = {
  name: 'avro',
  modules: [{ path: 'formats/avro/codec.ts' }],
  configure(options, fields) {
    const settings: AvroOptions = {
      encoding: options.choice('encoding', ['binary', 'json']) ?? 'binary',
      codec: options.choice('codec', codecs) ?? 'snappy',
      legacyTimestamps: options.boolean('timestamp_mapping.legacy') ?? true,
    };
    checkAvroColumns('avro', fields, settings);
    return {
      changelog: 'append',
      extension: '.avro',
      decoder: async (request) => (await import('./codec.ts')).avroDecoder(fields, settings, request),
      async encoder() {
        if (settings.codec === 'bzip2' || settings.codec === 'xz')
          throw options.error('codec', `Avro with ${settings.codec} can be read, but not written.`, "Use 'zstandard'.");
        return (await import('./codec.ts')).avroEncoder(fields, settings);
      },
    };
  },
};
