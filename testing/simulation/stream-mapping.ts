import type { KinesisStreamEvent } from 'aws-lambda';
import { mappingSettings } from '../../engine/runtime/aws/mapping-settings.ts';
import { asBuffer } from '../../engine/state/encoding/bytes.ts';
import { type Shard, type StoredRecord, type Stream, streamArn } from './models/stream.ts';
import { region, type World } from './world.ts';

/** Gives whether the batch is done with. */
type Invoke = (event: KinesisStreamEvent) => Promise<boolean>;

interface Reading {
  /** The first record that has not been handled. */
  next: number;
  /** From the moment a poll is scheduled until its batch has succeeded. */
  busy: boolean;
  failures: number;
}

const payloadBytesMax = 6 * 2 ** 20;
const envelopeBytes = 600;
const retryMsMax = 60_000;

function fitPayload(records: readonly StoredRecord[]): StoredRecord[] {
  let bytes = 0;
  return records.filter(({ data }) => {
    bytes += (data.length * 4) / 3 + envelopeBytes;
    return bytes <= payloadBytesMax;
  });
}

export function kinesisEvent(stream: Stream, shard: Shard, records: readonly StoredRecord[]): KinesisStreamEvent {
  return {
    Records: records.map(({ sequence, key, data, arrivalMs }) => ({
      awsRegion: region,
      eventID: `${shard.id}:${sequence}`,
      eventName: 'aws:kinesis:record',
      eventSource: 'aws:kinesis',
      eventSourceARN: streamArn(stream.name),
      eventVersion: '1.0',
      invokeIdentityArn: '',
      kinesis: {
        approximateArrivalTimestamp: arrivalMs / 1000,
        data: asBuffer(data).toString('base64'),
        kinesisSchemaVersion: '1.0',
        partitionKey: key,
        sequenceNumber: sequence,
      },
    })),
  };
}

/** A Kinesis event source mapping. Each shard is read on its own, so a child does not wait for its parents. */
export class StreamMapping {
  readonly #world: World;
  readonly #stream: Stream;
  readonly #batchingMs: number;
  readonly #invoke: Invoke;
  readonly #readings = new Map<Shard, Reading>();

  constructor(world: World, { stream, batchingMs }: { stream: Stream; batchingMs: number }, invoke: Invoke) {
    this.#world = world;
    this.#stream = stream;
    this.#invoke = invoke;
    this.#batchingMs = batchingMs;
    stream.onRecord = (shard) => this.#schedule(shard);
  }

  get idle(): boolean {
    return [...this.#readings.values()].every(({ busy }) => !busy);
  }

  #schedule(shard: Shard): void {
    const { random, faults, scheduler } = this.#world;
    const reading = this.#readings.get(shard) ?? { next: 0, busy: false, failures: 0 };
    this.#readings.set(shard, reading);
    if (reading.busy || reading.next >= shard.records.length) return;
    reading.busy = true;
    const backOffMs = Math.min(retryMsMax, 100 * 2 ** reading.failures);
    const waiting = shard.records.slice(reading.next);
    const isFull = fitPayload(waiting).length < waiting.length;
    const pollMs = reading.failures > 0 ? backOffMs : (isFull ? 0 : this.#batchingMs) + random.between(0, 200);
    const lagMs = faults.strikes('lagging shard') ? random.between(5000, 120_000) : 0;
    scheduler.after(pollMs + lagMs, async () => {
      await this.#poll(shard, reading);
      reading.busy = false;
      this.#schedule(shard);
    });
  }

  async #poll(shard: Shard, reading: Reading): Promise<void> {
    const { random, faults, scheduler } = this.#world;
    const start = this.#stream.retainedFrom(shard, reading.next);
    if (start > reading.next) faults.note('records that expired unread');
    reading.next = start;
    let batch = fitPayload(shard.records.slice(start, start + mappingSettings.streamBatchSize));
    if (batch.length === 0) return;
    if (reading.failures > 0 && faults.strikes('batch repeated with other bounds'))
      batch = batch.slice(0, random.between(1, batch.length));
    if (this.#stream.shards.some((other) => shard.parents.includes(other.id) && this.#readings.get(other)?.busy)) {
      faults.note('child shard read before its parent');
    }

    const event = kinesisEvent(this.#stream, shard, batch);
    if (faults.strikes('batch in two invocations at once'))
      scheduler.after(random.between(0, 30), () => this.#invoke(event));
    const ok = await this.#invoke(event);
    reading.failures = ok ? 0 : reading.failures + 1;
    if (!ok) return;
    reading.next = start + batch.length;
    if (faults.strikes('batch repeated after success')) {
      // The repeat may start anywhere before, and may come after later batches.
      const again = kinesisEvent(
        this.#stream,
        shard,
        fitPayload(shard.records.slice(random.between(Math.max(0, start - 5), start), reading.next)),
      );
      scheduler.after(random.between(0, 10_000), () => this.#invoke(again));
    }
    if (faults.strikes('mapping replaced')) reading.next = this.#stream.retainedFrom(shard, 0);
  }
}
