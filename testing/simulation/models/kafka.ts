import type { Broker, Fetched, OutgoingMessage, TopicPartition } from '../../../engine/connectors/kafka/broker.ts';
import type { StreamRecord } from '../../../engine/connectors/source.ts';
import { hashText } from '../../../engine/state/encoding/key-hash.ts';
import { bytesToHex } from '../../../engine/types/bytes.ts';
import type { World } from '../world.ts';

export interface PartitionLog {
  readonly records: StreamRecord[];
  /** The next offset. Transactions' markers take offsets too, so it can be past the last record's. */
  end: number;
}

/** Makes a call to a server that is not AWS's, over the simulated network. */
export type Remote = <T>(action: () => T) => Promise<T>;

export function recordsFrom({ records }: PartitionLog, offset: number): StreamRecord[] {
  return records.filter(({ sequence }) => Number(sequence) >= offset);
}

/** A cluster whose topics are made when they are first named. */
export class KafkaModel {
  /** By topic: who hears of a new record. */
  readonly listeners = new Map<string, () => void>();
  readonly #world: World;
  readonly #topics = new Map<string, PartitionLog[]>();

  constructor(world: World) {
    this.#world = world;
  }

  /** The topic's partitions, after adding as many as it takes to have this many. */
  topic(name: string, partitionCount = 1): PartitionLog[] {
    const logs = this.#topics.get(name) ?? [];
    while (logs.length < partitionCount) logs.push({ records: [], end: 0 });
    this.#topics.set(name, logs);
    return logs;
  }

  append({ topic, key, value, headers, timestampMs, partition }: OutgoingMessage): void {
    const { faults, random } = this.#world;
    const logs = this.topic(topic);
    const chosen = partition ?? (key ? hashText(bytesToHex(key)) >>> 1 : random.between(0, logs.length));
    const log = logs[chosen % logs.length];
    const kafka = { key, tombstone: value === null, headers, appendTime: false };
    log.records.push({ sequence: String(log.end++), data: value ?? new Uint8Array(), timestampMs, kafka });
    if (faults.strikes('gap in offsets')) log.end += random.between(1, 20);
    this.listeners.get(topic)?.();
  }

  /** `admit` hears of each call as it arrives, and may refuse it. */
  broker(remote: Remote, admit?: (call: keyof Broker, topics: string[]) => void): Broker {
    const serve = <T>(call: keyof Broker, topics: string[], action: () => T) =>
      remote(() => {
        admit?.(call, topics);
        return action();
      });
    const offsetOf = ({ records, end }: PartitionLog, at: 'earliest' | 'latest' | number) => {
      if (typeof at !== 'number') return at === 'latest' ? end : 0;
      return Number(records.find(({ timestampMs }) => timestampMs >= at)?.sequence ?? end);
    };
    const fetch = ({ topic, partition }: TopicPartition, offset: number): Fetched => {
      const log = this.topic(topic)[partition];
      return { records: recordsFrom(log, offset), next: log.end, end: log.end };
    };
    return {
      topics: () => serve('topics', [], () => [...this.#topics.keys()]),
      partitionCount: (topic) => serve('partitionCount', [topic], () => this.topic(topic).length),
      offsets: (topic, at) => serve('offsets', [topic], () => this.topic(topic).map((log) => offsetOf(log, at))),
      groupOffsets: (topic) => serve('groupOffsets', [topic], () => []),
      fetch: (from, offset) => serve('fetch', [from.topic], () => fetch(from, offset)),
      send: (messages) =>
        serve(
          'send',
          [...new Set(messages.map(({ topic }) => topic))],
          () => void messages.map((message) => this.append(message)),
        ),
      close: async () => {},
    };
  }
}
