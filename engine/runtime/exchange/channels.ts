// A channel carries one producer's frames to one consumer. Both ends are stored in their partitions' heads.
import type { WatermarkRequest } from './messages.ts';

/** A producer's side of a channel. */
export interface OutChannel {
  sequence: number;
  /** The highest that was sent. */
  watermarkMs: number;
  request: WatermarkRequest | null;
  /** Whether the watermark's last rise went out with rows. After two in a row, the producer sends every rise unasked. */
  pace: 'quiet' | 'busy' | 'following up';
}

/** A consumer's side of a channel. */
export interface InChannel {
  readonly shuffle: string;
  readonly from: string;
  /** The last frame that was applied. */
  sequence: number;
  watermarkMs: number;
  /** How many frames wait in state, whole or in part. */
  parked: number;
  /** The parent shards whose last frames must come first. Null until one of them has named this shard. */
  waitsFor: string[] | null;
  /** The last request that was sent, or that needed no sending. It is open while the watermark is below it. */
  asked: WatermarkRequest | null;
  /** Whether the producer sends every rise of its watermark unasked, as its last frame said. */
  followsUp: boolean;
}

export function channelName(shuffleId: string, producerPart: string): string {
  return `${shuffleId}<${producerPart}`;
}
