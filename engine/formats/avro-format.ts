import type { DataType, Field } from '../types/data-type.ts';
import { isTimestamp, precisionOf } from '../types/kinds.ts';
import { checkColumns, nonStringKeys } from './column-check.ts';
import type { FormatDefinition } from './format.ts';

export interface AvroOptions {
  readonly encoding: 'binary' | 'json';
  readonly codec: 'null' | 'deflate' | 'snappy';
  /** Flink's default, under which TIMESTAMP is Avro's timestamp and not its local-timestamp. */
  readonly legacyTimestamps: boolean;
}

function objection(type: DataType, { legacyTimestamps }: AvroOptions): string | undefined {
  if (type.kind === 'ROW' && type.fields.some(({ name }) => !/^[A-Za-z_]\w*$/.test(name)))
    return 'Avro names have only ASCII letters, digits and underscores, and start with no digit.';
  if (!isTimestamp(type)) return undefined;
  if (precisionOf(type) > 6) return 'Avro timestamps go to microseconds. Declare a precision of at most 6.';
  if (!legacyTimestamps || (type.kind === 'TIMESTAMP' && precisionOf(type) <= 3)) return undefined;
  return "Declare TIMESTAMP(3), or set 'avro.timestamp_mapping.legacy' = 'false'.";
}

export function checkAvroColumns(format: string, fields: readonly Field[], settings: AvroOptions): void {
  for (const field of fields) {
    const badName = objection({ kind: 'ROW', fields: [field], nullable: false }, settings);
    checkColumns(format, [field], (type, depth) => badName ?? nonStringKeys(type, depth) ?? objection(type, settings));
  }
}

export const avroFormat: FormatDefinition = {
  name: 'avro',
  configure(options, fields) {
    const settings: AvroOptions = {
      encoding: options.choice('encoding', ['binary', 'json']) ?? 'binary',
      codec: options.choice('codec', ['null', 'deflate', 'snappy']) ?? 'snappy',
      legacyTimestamps: options.boolean('timestamp_mapping.legacy') ?? true,
    };
    checkAvroColumns('avro', fields, settings);
    return {
      changelog: 'append',
      extension: '.avro',
      decoder: async (request) => (await import('./avro/codec.ts')).avroDecoder(fields, settings, request),
      encoder: async () => (await import('./avro/codec.ts')).avroEncoder(fields, settings),
    };
  },
};
