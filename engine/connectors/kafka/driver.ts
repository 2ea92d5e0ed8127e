import './node-20.ts';
import { promisify } from 'node:util';
import {
  Admin,
  type API,
  type BaseOptions,
  Consumer,
  compressionsAlgorithms,
  type fetchV17,
  kGetApi,
  kGetConnection,
  Producer,
} from '@platformatic/kafka';
import { zstdCompressor, zstdDecompress } from '../../formats/compression/zstd.ts';
import { bufferOf } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { answerTimeoutOf, reasonOf } from '../../support/retry.ts';
import type { Services } from '../services.ts';
import { recordsIn } from './batches.ts';
import type { Broker, Fetched, OutgoingMessage, TopicPartition, Transactions } from './broker.ts';
import { type ClientSettings, serverList } from './client-settings.ts';
import { has, sendWith } from './driver-send.ts';
import { DriverTransactions } from './driver-transactions.ts';
import { saslOptions, tlsOptions } from './security.ts';

// The driver has zstd only where Node has.
const { zstd } = compressionsAlgorithms;
Object.assign(zstd, { available: true, decompressSync: (data: Buffer) => bufferOf(zstdDecompress(data)) });

const specialTimes = { latest: -1n, earliest: -2n };
/** From this version on, a fetch names its topic by an id. */
const fetchByIdVersion = 13;

/** It joins no group. After a failure the connector tries again, on a fresh client. */
class DriverBroker implements Broker {
  readonly #settings: ClientSettings;
  readonly #options: BaseOptions;
  readonly #consumer: Consumer;
  #producer: Producer | undefined;

  constructor(settings: ClientSettings, options: BaseOptions) {
    this.#settings = settings;
    this.#options = options;
    this.#consumer = new Consumer({ ...options, groupId: settings.groupId ?? 'freshet' });
  }

  async topics(): Promise<string[]> {
    const admin = new Admin(this.#options);
    return admin.listTopics().finally(() => admin.close());
  }

  async partitionCount(topic: string): Promise<number> {
    const { topics } = await this.#consumer.metadata({ topics: [topic], forceUpdate: true }).catch((error) => {
      if (!reasonOf(error).startsWith('Unknown topic')) throw error;
      throw new FreshetError(`Kafka at ${this.#settings.servers} has no topic ${topic}.`, {
        hint: 'Check its name, or create it.',
      });
    });
    return topics.get(topic)?.partitionsCount ?? 0;
  }

  async offsets(topic: string, at: 'earliest' | 'latest' | number): Promise<number[]> {
    // The end is read first, so that a record which arrives between the two reads is not passed over.
    const ends = typeof at === 'number' ? await this.offsets(topic, 'latest') : [];
    const timestamp = typeof at === 'number' ? BigInt(at) : specialTimes[at];
    const isolationLevel = Number(this.#settings.committedOnly);
    const found = await this.#consumer.listOffsets({ topics: [topic], timestamp, isolationLevel });
    return (found.get(topic) ?? []).map((offset, partition) => (offset < 0n ? ends[partition] : Number(offset)));
  }

  async groupOffsets(topic: string): Promise<(number | undefined)[]> {
    const partitions = Array.from({ length: await this.partitionCount(topic) }, (_, index) => index);
    const found = await this.#consumer.listCommittedOffsets({ topics: [{ topic, partitions }] });
    return (found.get(topic) ?? []).map((offset) => (offset < 0n ? undefined : Number(offset)));
  }

  /** The driver's own `fetch` keeps one session for each broker, which partitions that are read apart cannot share. */
  async fetch({ topic, partition }: TopicPartition, offset: number, committedOnly: boolean) {
    const consumer = this.#consumer;
    const { topics, brokers } = await consumer.metadata({ topics: [topic] });
    const known = topics.get(topic);
    const leader = brokers.get(known?.partitions[partition]?.leader ?? -1);
    if (!known || !leader) throw new Error('the partition has no leader');
    const connection = await promisify(consumer[kGetConnection]).call(consumer, leader);
    const api = (await promisify(consumer[kGetApi]).call(consumer, 'Fetch')) as typeof fetchV17.api & API<[], unknown>;
    if (!connection) throw new Error('there is no connection to its leader');
    const { fetchBytes } = this.#settings;
    const wanted = {
      topicId: api.version >= fetchByIdVersion ? known.id : topic,
      partitions: [
        {
          partition,
          fetchOffset: BigInt(offset),
          partitionMaxBytes: fetchBytes,
          currentLeaderEpoch: -1,
          lastFetchedEpoch: -1,
        },
      ],
    };
    try {
      const reply = await api.async(connection, 0, 1, fetchBytes, Number(committedOnly), 0, -1, [wanted], [], '');
      const [{ records, abortedTransactions, highWatermark }] = reply.responses[0].partitions;
      const aborted = committedOnly ? (abortedTransactions ?? []) : [];
      return { ...recordsIn(records ?? [], aborted, offset), end: Number(highWatermark) } satisfies Fetched;
    } catch (error) {
      if (has(error, 'OFFSET_OUT_OF_RANGE')) return undefined;
      throw error;
    }
  }

  async send(messages: readonly OutgoingMessage[]): Promise<string | undefined> {
    const { compression } = this.#settings;
    // Its own few retries repeat no record, which covers a leader that has just moved.
    this.#producer ??= new Producer({
      ...this.#options,
      autocreateTopics: true,
      idempotent: true,
      retries: 3,
      retryDelay: 200,
    });
    return sendWith(this.#producer, messages, compression);
  }

  transactions(id: string): Promise<Transactions> {
    return DriverTransactions.open(id, this.#settings, this.#options);
  }

  async close(): Promise<void> {
    await Promise.all([this.#consumer.close(), this.#producer?.close()]);
  }
}

export async function clientOptionsOf(settings: ClientSettings, services: Services): Promise<BaseOptions> {
  const sasl = saslOptions(settings, services);
  const timeoutMs = answerTimeoutOf(services, settings.timeoutMs);
  return {
    clientId: settings.clientId,
    bootstrapBrokers: serverList(settings.servers),
    retries: 0,
    timeout: timeoutMs,
    requestTimeout: timeoutMs,
    metadataMaxAge: 60_000,
    ...(settings.tls && { tls: await tlsOptions(settings.tls, services), tlsServerName: true }),
    ...(sasl && { sasl }),
  };
}

export async function connect(settings: ClientSettings, services: Services): Promise<Broker> {
  if (settings.compression === 'zstd') {
    const compress = await zstdCompressor();
    Object.assign(zstd, { compressSync: (data: Buffer) => bufferOf(compress(data)) });
  }
  return new DriverBroker(settings, await clientOptionsOf(settings, services));
}
