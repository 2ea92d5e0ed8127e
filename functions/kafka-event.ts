import type { StreamRecord } from '../engine/connectors/source.ts';

/** Lambda leaves out a key or a value that is null, whatever its published types say. */
interface KafkaEventRecord {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly timestamp: number;
  readonly timestampType: 'CREATE_TIME' | 'LOG_APPEND_TIME';
  readonly key?: string | null;
  readonly value?: string | null;
  /** Each holds one header, whose bytes are signed. */
  readonly headers?: readonly Readonly<Record<string, readonly number[] | null>>[];
}

/** What an MSK or self-managed mapping sends. */
export interface KafkaEvent {
  readonly eventSource: 'aws:kafka' | 'SelfManagedKafka';
  /** By `topic-partition`. */
  readonly records: Readonly<Record<string, readonly KafkaEventRecord[]>>;
}

/** A class, for the reason that `KinesisRecord` is. */
export class KafkaRecord implements StreamRecord {
  readonly sequence: string;
  readonly data: string;
  readonly timestampMs: number;
  readonly kafka: StreamRecord['kafka'];

  constructor({ offset, timestamp, timestampType, key, value, headers }: KafkaEventRecord) {
    this.sequence = String(offset);
    this.data = value ?? '';
    this.timestampMs = timestamp;
    this.kafka = {
      key: typeof key === 'string' ? Buffer.from(key, 'base64') : null,
      tombstone: typeof value !== 'string',
      headers: (headers ?? []).flatMap((header) =>
        Object.entries(header).map(([name, bytes]) => [name, bytes && Uint8Array.from(bytes)] as const),
      ),
      appendTime: timestampType === 'LOG_APPEND_TIME',
    };
  }
}
