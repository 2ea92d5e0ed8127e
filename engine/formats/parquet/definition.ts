import { isComposite } from '../../types/kinds.ts';
import { checkColumns } from '../column-check.ts';
import type { FormatDefinition } from '../format.ts';
import { type ParquetOptions, readOnlyCodecs, writtenCodecs } from './options.ts';

export const parquetFormat: FormatDefinition = {
  name: 'parquet',
  modules: [{ path: 'formats/parquet/decoder.ts' }, { path: 'formats/parquet/encoder.ts' }],
  configure(options, fields) {
    const unit = options.choice('timestamp.time.unit', ['MILLIS', 'MICROS', 'NANOS']) ?? 'MICROS';
    const settings: ParquetOptions = {
      codec: options.choice('compression', [...writtenCodecs, ...readOnlyCodecs]) ?? 'SNAPPY',
      timestampUnit: options.boolean('write.int64.timestamp') ? unit : undefined,
      utc: options.boolean('utc-timezone') ?? false,
    };
    options.acceptTuning('batch-size', 'block.size', 'page.size', 'dictionary.page.size', 'enable.dictionary');
    checkColumns('parquet', fields, (type) => {
      const key = type.kind === 'MAP' ? type.key : type.kind === 'MULTISET' ? type.element : undefined;
      return key && isComposite(key) ? 'The keys of its maps and multisets must be single values.' : undefined;
    });
    return {
      changelog: 'append',
      extension: '.parquet',
      only: 'files',
      knowsRanges: true,
      decoder: async (request) => (await import('./decoder.ts')).parquetDecoder(fields, settings, request),
      async encoder({ timeZone }) {
        if (settings.codec.startsWith('LZ4'))
          throw options.error(
            'compression',
            'Parquet with LZ4 can be read, but not written.',
            "Use 'SNAPPY' or 'ZSTD'.",
          );
        return (await import('./encoder.ts')).parquetEncoder(fields, settings, timeZone);
      },
    };
  },
};
