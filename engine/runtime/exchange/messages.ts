import type { Split } from '../../connectors/source.ts';
import { encodeRows } from '../../state/encoding/columns.ts';
import { decodeValueEnvelope, encodeValueEnvelope } from '../../state/encoding/envelope.ts';
import type { Batch } from '../../types/batch.ts';
import type { JobRecord } from '../checkpoint/job-record.ts';
import type { OutboundMessage } from '../checkpoint/outbox.ts';

/** One of a stage's partitions: a shard's id, or a number from 0. */
export interface Address {
  readonly stage: string;
  readonly part: string;
}

export function partitionName({ stage, part }: Address): string {
  return `${stage}/${part}`;
}

/** What one commit of a producer sends one consumer. */
export interface Frame {
  readonly batch: Batch;
  /** It follows the rows. */
  readonly watermarkMs: number;
  /** The producer will send another frame whenever its watermark rises, so it need not be asked. */
  readonly followsUp: boolean;
  /** Present in a closed shard's last frame: the shards that take over. */
  readonly children?: readonly Split[];
}

/** A frame whose rows are still encoded. */
export interface StoredFrame extends Omit<Frame, 'batch'> {
  readonly rows: Uint8Array;
  readonly kinds: Batch['kinds'];
}

export function encodeFrame({ batch, ...rest }: Frame): Uint8Array {
  return encodeValueEnvelope({ rows: encodeRows(batch.rows), kinds: batch.kinds, ...rest });
}

export function decodeFrame(envelope: Uint8Array, what: string): StoredFrame {
  return decodeValueEnvelope<StoredFrame>(envelope, what);
}

/** An encoded frame is cut into parts that each fit a record. Parts come in any order, and any number of times. */
export interface FramePart {
  readonly kind: 'frame';
  readonly shuffle: string;
  /** The producer's part. */
  readonly from: string;
  /** Counts the channel's frames, from 1. */
  readonly sequence: number;
  readonly index: number;
  readonly count: number;
  readonly bytes: Uint8Array;
}

/** "Tell me when you reach this watermark." */
export interface WatermarkRequest {
  readonly watermarkMs: number;
  /** The idle watermark. Others had come this far before the request was sent, so a shard that is then found idle may move here. */
  readonly excuseMs?: number;
}

/** The kinds and their fields are part of the stored format. */
export type Message =
  | FramePart
  | ({ readonly kind: 'ask'; readonly shuffle: string; readonly consumer: number } & WatermarkRequest)
  /** From a partition to itself. It counts only while its time is the one in the head. */
  | { readonly kind: 'wake'; readonly dueMs: number }
  /** To a shard that has been split or merged: read to your end, and say so. */
  | { readonly kind: 'drain' }
  /** Forces a step and a commit, whatever is due. */
  | { readonly kind: 'nudge' }
  /** To the whole job: see whether a deploy, or a user's request, calls for a change. */
  | { readonly kind: 'reconcile'; readonly waitedMs: number };

export const jobAddress: Address = { stage: '', part: '' };

export interface AddressedMessage {
  readonly job: string;
  readonly generation: number;
  readonly to: Address;
  readonly message: Message;
}

export function messageTo(record: JobRecord, to: Address, message: Message, notBeforeMs?: number): OutboundMessage {
  const addressed: AddressedMessage = { job: record.id, generation: record.generation, to, message };
  // A frame's bytes are compressed already, and the other messages are tiny.
  const envelope = encodeValueEnvelope(addressed, false);
  return { to: partitionName(to), envelope, kind: message.kind === 'frame' ? 'frame' : 'wake-up', notBeforeMs };
}

/** Several messages in one envelope, in which their like addresses compress to little. */
export function packMessages(envelope: readonly Uint8Array[]): Uint8Array {
  return envelope.length === 1 ? envelope[0] : encodeValueEnvelope(envelope);
}

export function decodeMessages(envelope: Uint8Array): AddressedMessage[] {
  const content = decodeValueEnvelope<AddressedMessage | Uint8Array[]>(envelope, 'A message between the stages');
  return Array.isArray(content) ? content.flatMap(decodeMessages) : [content];
}

/** Whether the sweep sends this again for as long as it is needed. It does so for all but frames. */
export function isResent(envelope: Uint8Array): boolean {
  const kinds: readonly Message['kind'][] = ['ask', 'wake', 'drain', 'nudge', 'reconcile'];
  try {
    return decodeMessages(envelope).every(({ message }) => kinds.includes(message.kind));
  } catch {
    // It may be a frame from a newer Freshet.
    return false;
  }
}

/** Carries messages at least once, in any order. */
export interface Transport {
  send(outbound: readonly OutboundMessage[]): Promise<void>;
}
