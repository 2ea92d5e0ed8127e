import type { DeliveredRecords, StreamRecord } from '../source.ts';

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

function recordOf({ offset, timestamp, timestampType, key, value, headers }: KafkaEventRecord): StreamRecord {
  return {
    sequence: String(offset),
    data: value ?? '',
    timestampMs: timestamp,
    extras: {
      key: typeof key === 'string' ? Buffer.from(key, 'base64') : null,
      tombstone: typeof value !== 'string',
      headers: (headers ?? []).flatMap((header) =>
        Object.entries(header).map(([name, bytes]) => [name, bytes && Uint8Array.from(bytes)] as const),
      ),
      appendTime: timestampType === 'LOG_APPEND_TIME',
    },
  };
}

export function readKafkaEvent(event: object): DeliveredRecords[] | undefined {
  if (!('records' in event)) return undefined;
  return Object.entries((event as KafkaEvent).records).map(([splitId, records]) => ({
    stream: splitId.slice(0, splitId.lastIndexOf('-')),
    splitId,
    records: records.map(recordOf),
  }));
}
