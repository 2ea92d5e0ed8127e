import type { DeadLetter } from '../graph/counters.ts';

export interface SinkEffects {
  readonly sinkId: string;
  readonly effects: readonly unknown[];
}

/** A message to a partition, sealed and ready to send. */
export interface Mail {
  readonly to: string;
  readonly sealed: Uint8Array;
  /** Frames are bulk. All else is a wake-up, which may be delayed. */
  readonly kind: 'frame' | 'wake-up';
  readonly notBeforeMs?: number;
}

/** All that a commit makes visible. It is published in this order, but for wake-ups, and may be published again. */
export interface Outbox {
  readonly sinks: readonly SinkEffects[];
  readonly deadLetters: readonly DeadLetter[];
  readonly mail: readonly Mail[];
}

/** A run of an outbox's effects or frames, which takes seconds at most to publish. */
export interface OutboxPart {
  /** How far it moves the cursor. */
  readonly length: number;
  /** Set if it takes so much memory that a process publishes one such at a time. */
  readonly isLarge?: boolean;
  publish(): Promise<void>;
}

export function isEmpty(outbox: Outbox): boolean {
  return outbox.sinks.length === 0 && outbox.deadLetters.length === 0 && outbox.mail.length === 0;
}

export const emptyOutbox: Outbox = { sinks: [], deadLetters: [], mail: [] };
