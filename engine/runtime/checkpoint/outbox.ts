import { decodeValue, encodeValue } from '../../state/encoding/codec.ts';
import type { DeadLetter } from '../graph/counters.ts';

export interface SinkEffects {
  readonly sinkId: string;
  readonly effects: readonly unknown[];
}

/** A message to a partition, encoded and ready to send. */
export interface OutboundMessage {
  readonly to: string;
  readonly envelope: Uint8Array;
  /** Frames are bulk. All else is a wake-up, which may be delayed. */
  readonly kind: 'frame' | 'wake-up';
  readonly notBeforeMs?: number;
}

/** All that a commit makes visible. It is published in this order, but for wake-ups, and may be published again. */
export interface Outbox {
  readonly sinks: readonly SinkEffects[];
  readonly deadLetters: readonly DeadLetter[];
  readonly outbound: readonly OutboundMessage[];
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
  return outbox.sinks.length === 0 && outbox.deadLetters.length === 0 && outbox.outbound.length === 0;
}

export const emptyOutbox: Outbox = { sinks: [], deadLetters: [], outbound: [] };

/** An outbox under the names that it is stored with. */
interface StoredOutbox extends Omit<Outbox, 'outbound'> {
  readonly mail: readonly (Omit<OutboundMessage, 'envelope'> & { readonly sealed: Uint8Array })[];
}

export function encodeOutbox({ outbound, ...rest }: Outbox): Uint8Array {
  const stored: StoredOutbox = {
    ...rest,
    mail: outbound.map(({ envelope, ...message }) => ({ ...message, sealed: envelope })),
  };
  return encodeValue(stored);
}

export function decodeOutbox(bytes: Uint8Array): Outbox {
  const { mail, ...rest } = decodeValue<StoredOutbox>(bytes);
  return { ...rest, outbound: mail.map(({ sealed, ...message }) => ({ ...message, envelope: sealed })) };
}
