import type { DataType, Field } from '../../types/data-type.ts';
import { isTimestamp, precisionOf } from '../../types/kinds.ts';
import { checkColumns, nonStringKeys } from '../column-check.ts';

export const codecs = ['null', 'deflate', 'snappy', 'zstandard', 'bzip2', 'xz'] as const;

export interface AvroOptions {
  readonly encoding: 'binary' | 'json';
  readonly codec: (typeof codecs)[number];
  /** Flink's default, under which TIMESTAMP is Avro's timestamp and not its local-timestamp. */
  readonly legacyTimestamps: boolean;
}

function objection(type: DataType, { legacyTimestamps, encoding }: AvroOptions): string | undefined {
  const names = type.kind === 'ROW' ? type.fields.map(({ name }) => name) : [];
  if (names.some((name) => !/^[\p{L}_][\p{L}\p{Nd}_]*$/u.test(name)))
    return 'Avro names have only letters, digits and underscores, and start with no digit.';
  if (encoding === 'json' && names.some((name) => /\W|^__(proto__|\d+)$/.test(name)))
    return "Rename it in ASCII, or use 'avro.encoding' = 'binary'.";
  if (!isTimestamp(type)) return undefined;
  if (!legacyTimestamps || (type.kind === 'TIMESTAMP' && precisionOf(type) <= 3)) return undefined;
  return "Declare TIMESTAMP(3), or set 'avro.timestamp_mapping.legacy' = 'false'.";
}

export function checkAvroColumns(format: string, fields: readonly Field[], settings: AvroOptions): void {
  for (const field of fields) {
    const badName = objection({ kind: 'ROW', fields: [field], nullable: false }, settings);
    checkColumns(format, [field], (type, depth) => badName ?? nonStringKeys(type, depth) ?? objection(type, settings));
  }
}
