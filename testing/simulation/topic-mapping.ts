import type { StreamRecord } from '../../engine/connectors/source.ts';
import { bytesOfMessage } from '../../engine/formats/message.ts';
import { bytesToBase64 } from '../../engine/types/bytes.ts';
import type { KafkaEvent } from '../../functions/kafka-event.ts';
import { type PartitionLog, recordsFrom } from './models/kafka.ts';
import type { World } from './world.ts';

interface TopicMappingOptions {
  readonly world: World;
  readonly topic: string;
  readonly logs: readonly PartitionLog[];
  readonly batchingMs: number;
  /** Gives whether the batch is done with. */
  readonly invoke: (event: KafkaEvent) => Promise<boolean>;
}

const retryMsMax = 60_000;

/** A Kafka event source mapping. One batch spans partitions, and its offsets are committed only if all of it succeeds. */
export class TopicMapping {
  idle = true;
  readonly #options: TopicMappingOptions;
  #committed: number[] = [];
  #failures = 0;

  constructor(options: TopicMappingOptions) {
    this.#options = options;
  }

  schedule(): void {
    const { world, batchingMs } = this.#options;
    if (!this.idle || this.#waiting().every((records) => records.length === 0)) return;
    this.idle = false;
    const delayMs = this.#failures > 0 ? Math.min(retryMsMax, 100 * 2 ** this.#failures) : batchingMs;
    world.scheduler.after(delayMs + world.random.between(0, 200), async () => {
      await this.#poll();
      this.idle = true;
      this.schedule();
    });
  }

  #waiting(): StreamRecord[][] {
    return this.#options.logs.map((log, partition) => recordsFrom(log, this.#committed[partition] ?? 0));
  }

  async #poll(): Promise<void> {
    const { invoke, world } = this.#options;
    const { faults, random, scheduler } = world;
    const batch = this.#waiting().map((records) => {
      if (faults.strikes('lagging shard')) return [];
      return faults.strikes('batch repeated with other bounds') ? records.slice(0, random.between(1, 5)) : records;
    });
    const event = this.#eventOf(batch);
    if (Object.keys(event.records).length > 1) faults.note('batch that spans partitions');
    if (faults.strikes('batch in two invocations at once')) scheduler.after(random.between(0, 30), () => invoke(event));
    const ok = await invoke(event);
    this.#failures = ok ? 0 : this.#failures + 1;
    if (!ok) return;
    for (const [partition, records] of batch.entries())
      if (records.length > 0) this.#committed[partition] = Number(records[records.length - 1].sequence) + 1;
    if (faults.strikes('batch repeated after success')) scheduler.after(random.between(0, 10_000), () => invoke(event));
    if (faults.strikes('mapping replaced')) this.#committed = [];
  }

  #eventOf(batch: readonly StreamRecord[][]): KafkaEvent {
    const { topic } = this.#options;
    const entries = batch.map((records, partition) => {
      const shaped = records.map(({ sequence, data, timestampMs, kafka }) => ({
        topic,
        partition,
        offset: Number(sequence),
        timestamp: timestampMs,
        timestampType: 'CREATE_TIME' as const,
        ...(kafka?.key && { key: bytesToBase64(kafka.key) }),
        ...(!kafka?.tombstone && { value: bytesToBase64(bytesOfMessage(data)) }),
        headers: kafka?.headers.map(([name, bytes]) => ({ [name]: [...Int8Array.from(bytes ?? [])] })),
      }));
      return [`${topic}-${partition}`, shaped] as const;
    });
    return { eventSource: 'aws:kafka', records: Object.fromEntries(entries.filter(([, shaped]) => shaped.length > 0)) };
  }
}
