import type { Split } from '../../connectors/source.ts';
import { encodeRows } from '../../state/encoding/columns.ts';
import { sealValue, unsealValue } from '../../state/encoding/envelope.ts';
import type { Batch } from '../../types/batch.ts';
import type { JobRecord } from '../checkpoint/job-record.ts';
import type { Mail } from '../checkpoint/outbox.ts';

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

export function sealFrame({ batch, ...rest }: Frame): Uint8Array {
  return sealValue({ rows: encodeRows(batch.rows), kinds: batch.kinds, ...rest });
}

export function openFrame(sealed: Uint8Array, what: string): StoredFrame {
  return unsealValue<StoredFrame>(sealed, what);
}

/** A sealed frame is cut into parts that each fit a record. Parts come in any order, and any number of times. */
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
export interface Request {
  readonly watermarkMs: number;
  /** Others had come this far before it was sent, so a shard that is then found idle may follow them to here. */
  readonly excuseMs?: number;
}

export type Message =
  | FramePart
  | ({ readonly kind: 'ask'; readonly shuffle: string; readonly consumer: number } & Request)
  /** From a partition to itself. It counts only while its time is the one in the head. */
  | { readonly kind: 'wake'; readonly dueMs: number }
  /** To a shard that has been split or merged: read to your end, and say so. */
  | { readonly kind: 'drain' }
  /** Take a step and commit, whatever is due. */
  | { readonly kind: 'nudge' }
  /** To the whole job: see whether a deploy, or a user's wish, calls for a change. */
  | { readonly kind: 'reconcile'; readonly waitedMs: number };

export const wholeJob: Address = { stage: '', part: '' };

export interface Letter {
  readonly job: string;
  readonly generation: number;
  readonly to: Address;
  readonly message: Message;
}

export function mailTo(record: JobRecord, to: Address, message: Message, notBeforeMs?: number): Mail {
  const letter: Letter = { job: record.id, generation: record.generation, to, message };
  // A frame's bytes are compressed already, and the other messages are tiny.
  const sealed = sealValue(letter, false);
  return { to: partitionName(to), sealed, kind: message.kind === 'frame' ? 'frame' : 'wake-up', notBeforeMs };
}

/** Several sealed letters as one message, in which their like addresses compress to little. */
export function packLetters(sealed: readonly Uint8Array[]): Uint8Array {
  return sealed.length === 1 ? sealed[0] : sealValue(sealed);
}

export function openLetters(sealed: Uint8Array): Letter[] {
  const content = unsealValue<Letter | Uint8Array[]>(sealed, 'A message between the stages');
  return Array.isArray(content) ? content.flatMap(openLetters) : [content];
}

/** Whether the sweep sends this again for as long as it is needed. It does so for all but frames. */
export function isResent(sealed: Uint8Array): boolean {
  const kinds: readonly Message['kind'][] = ['ask', 'wake', 'drain', 'nudge', 'reconcile'];
  try {
    return openLetters(sealed).every(({ message }) => kinds.includes(message.kind));
  } catch {
    // It may be a frame from a newer Freshet.
    return false;
  }
}

/** Carries mail at least once, in any order. */
export interface Post {
  send(mail: readonly Mail[]): Promise<void>;
}
