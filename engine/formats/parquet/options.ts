export const writtenCodecs = ['SNAPPY', 'GZIP', 'ZSTD', 'BROTLI', 'UNCOMPRESSED'] as const;

export const readOnlyCodecs = ['LZ4', 'LZ4_RAW'] as const;

export interface ParquetOptions {
  readonly codec: (typeof writtenCodecs)[number] | (typeof readOnlyCodecs)[number];
  /** Absent, timestamps are written as INT96. */
  readonly timestampUnit: 'MILLIS' | 'MICROS' | 'NANOS' | undefined;
  /** Whether a TIMESTAMP that is stored as an instant has UTC's wall clock, and not the session's. */
  readonly utc: boolean;
}
