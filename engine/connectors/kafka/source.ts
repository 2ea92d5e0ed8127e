import { inRuns } from '../../support/concurrency.ts';
import { FreshetError } from '../../support/errors.ts';
import { LazyConnection, withRetry } from '../../support/retry.ts';
import { emptyBatch } from '../../types/batch.ts';
import type { Position, Source, SourceBatch, SourceRequest, StreamRecord } from '../source.ts';
import { firstPositions, type KafkaPosition, offsetsOf, positionBefore } from './boundaries.ts';
import { type Broker, type Fetched, partitionOf, splitIdOf } from './broker.ts';
import { kafkaServer, openBroker } from './connection.ts';
import type { KafkaTable } from './options.ts';
import { type RecordDecoder, recordDecoder } from './record-decoder.ts';

const pollGapMs = 100;
const recordsAtOnce = 1000;

/** Each partition is a split. No group is joined, and no offset is committed to Kafka. */
export function openKafkaSource(config: KafkaTable, request: SourceRequest): Source {
  const { client, topicPattern } = config;
  const { services } = request;
  const server = kafkaServer(client, services);
  const connection = new LazyConnection(() => openBroker(client, services));
  const { fromMs } = request;
  const resetStart = fromMs ? ({ mode: 'timestamp', ms: fromMs } as const) : ({ mode: 'earliest-offset' } as const);
  const start = fromMs === undefined ? config.start : resetStart;
  const decoders = new Map<string, RecordDecoder>();

  function ask<T>(doing: string, action: (broker: Broker) => Promise<T>, signal?: AbortSignal): Promise<T> {
    // A read that outlives its source must not connect again.
    const attempt = () => (signal?.aborted ? Promise.reject(signal.reason) : connection.use(action));
    return withRetry(server, doing, attempt, signal);
  }

  function forEachTopic<T>(action: (broker: Broker, topic: string) => Promise<T[]>): Promise<T[]> {
    return ask(`find the partitions of ${config.table.name}`, async (broker) => {
      const topics = topicPattern
        ? (await broker.topics()).filter((topic) => topic.search(topicPattern) >= 0)
        : config.topics;
      const found: T[] = [];
      for (const topic of topics) found.push(...(await action(broker, topic)));
      return found;
    });
  }

  async function decode(splitId: string, records: readonly StreamRecord[]) {
    const decoder = decoders.get(splitId) ?? (await recordDecoder(config, request, splitId));
    decoders.set(splitId, decoder);
    return decoder(records);
  }

  async function fetchOldest(broker: Broker, splitId: string, committedOnly: boolean): Promise<Fetched> {
    const from = partitionOf(splitId);
    const oldest = (await broker.offsets(from.topic, 'earliest'))[from.partition];
    const fetched = await broker.fetch(from, oldest, committedOnly);
    if (!fetched) throw new Error('its oldest record has just expired');
    return fetched;
  }

  async function fetch(broker: Broker, splitId: string, next: number | undefined): Promise<Fetched> {
    const fetched = await broker.fetch(partitionOf(splitId), next ?? 0, client.committedOnly);
    if (fetched) return fetched;
    const loss = `The offset ${next} of ${splitId} is not in Kafka: it has expired, or the topic was made anew.`;
    if (next !== undefined && client.offsetReset !== 'earliest') {
      const hint = "To go on from the oldest record that is left, set 'properties.auto.offset.reset' = 'earliest'.";
      throw new FreshetError(loss, { at: config.table.at, hint });
    }
    if (next !== undefined) request.listenerOf(splitId).notice(`${loss} Reading goes on from the oldest record.`);
    return fetchOldest(broker, splitId, client.committedOnly);
  }

  async function* read(splitId: string, from: Position, signal: AbortSignal): AsyncIterable<SourceBatch> {
    let { next, end } = offsetsOf(from as KafkaPosition);
    // A partition that came after a bounded scan began is not part of it.
    if (config.end && from === undefined) return;
    while (!signal.aborted && (next ?? 0) < end) {
      const fetched = await ask(`read ${splitId}`, (broker) => fetch(broker, splitId, next), signal);
      const wanted = fetched.records.filter(({ sequence }) => Number(sequence) < end);
      for (const records of inRuns(wanted, { count: recordsAtOnce })) {
        const position = positionBefore(Number(records[records.length - 1].sequence) + 1, end);
        yield { batch: await decode(splitId, records), position };
      }
      const moved = fetched.next !== (next ?? 0);
      next = fetched.next;
      if (moved) continue;
      // What lies behind an open transaction cannot be read yet, and a function must not run until it can.
      const drained = client.committedOnly || next >= fetched.end;
      yield { batch: emptyBatch, position: positionBefore(next, end), drained };
      await services.sleep(pollGapMs, signal);
    }
  }

  /** Markers, aborted records and compacted gaps may never be delivered, so only committed records count as waiting. */
  async function isDrained(broker: Broker, splitId: string, after: string | undefined): Promise<boolean> {
    for (let next = offsetsOf(after).next ?? 0; ; ) {
      const fetched =
        (await broker.fetch(partitionOf(splitId), next, true)) ?? (await fetchOldest(broker, splitId, true));
      if (fetched.records.length > 0) return false;
      if (fetched.next >= fetched.end || fetched.next === next) return fetched.next >= fetched.end;
      next = fetched.next;
    }
  }

  /** It passes over what holds no record, such as markers and compacted gaps. */
  async function recordsAfter(
    broker: Broker,
    splitId: string,
    after: string | undefined,
  ): Promise<readonly StreamRecord[]> {
    for (let { next } = offsetsOf(after); ; ) {
      const fetched = await fetch(broker, splitId, next);
      if (fetched.records.length > 0 || fetched.next >= fetched.end) return fetched.records;
      if (fetched.next === next) throw new Error(`the broker gave nothing at the offset ${next}`);
      next = fetched.next;
    }
  }

  return {
    finiteSplits: false,
    discoveryIntervalMs: config.discoveryIntervalMs,
    splits: () =>
      forEachTopic(async (broker, topic) => {
        const length = await broker.partitionCount(topic);
        return Array.from({ length }, (_, partition) => ({ id: splitIdOf({ topic, partition }), parents: [] }));
      }),
    starts: async (latestMs) =>
      new Map(await forEachTopic((broker, topic) => firstPositions(broker, topic, { ...config, start }, latestMs))),
    read,
    delivery: {
      decode,
      async probe(splitId, after) {
        const drained = ask(`read ${splitId}`, (broker) => isDrained(broker, splitId, after));
        return { found: (await drained.finally(() => connection.drop())) ? 'drained' : 'behind' };
      },
      async fetch(splitId, after) {
        const reading = ask(`read ${splitId}`, (broker) => recordsAfter(broker, splitId, after));
        const records = await reading.finally(() => connection.drop());
        return { found: records.length > 0 ? 'behind' : 'drained', records };
      },
    },
    close: () => connection.drop(),
  };
}
