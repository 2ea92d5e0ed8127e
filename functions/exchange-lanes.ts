import { createHash } from 'node:crypto';
import type { OutgoingRecord } from '../engine/connectors/kinesis/stream.ts';
import type { OutboundMessage } from '../engine/runtime/checkpoint/outbox.ts';
import { packMessages } from '../engine/runtime/exchange/messages.ts';
import { hashText } from '../engine/state/encoding/key-hash.ts';
import { inRuns } from '../engine/support/concurrency.ts';

/** A key for each of a stream's shards, if they are of equal size. Kinesis places a key by its MD5. */
function keysOfShards(count: number): string[] {
  const keys = new Map<number, string>();
  for (let candidate = 0; keys.size < count; candidate++) {
    const key = String(candidate);
    const shard = Math.floor((createHash('md5').update(key).digest().readUInt32BE() * count) / 2 ** 32);
    if (!keys.has(shard)) keys.set(shard, key);
  }
  return [...keys.values()];
}

/**
 * Deals each stage's partitions out over the exchange's shards, and packs a commit's frames for one shard into one record.
 * If the stream has other shards than it is thought to, only the balance suffers: a frame carries its own address.
 */
export class ExchangeLanes {
  readonly #keys: readonly string[];
  readonly #packBytes: number;

  constructor({ shardCount, packBytes }: { shardCount: number; packBytes: number }) {
    this.#keys = keysOfShards(shardCount);
    this.#packBytes = packBytes;
  }

  recordsOf(frames: readonly OutboundMessage[]): OutgoingRecord[] {
    const lanes = new Map<string, Uint8Array[]>();
    for (const { to, envelope } of frames) {
      const [stage, part] = to.split('/');
      const key = this.#keys[(hashText(stage) + Number(part)) % this.#keys.length];
      const received = lanes.get(key) ?? [];
      received.push(envelope);
      lanes.set(key, received);
    }
    const limits = { size: this.#packBytes, sizeOf: (envelope: Uint8Array) => envelope.length };
    return [...lanes].flatMap(([key, received]) =>
      inRuns(received, limits).map((run) => ({ key, data: packMessages(run) })),
    );
  }
}
