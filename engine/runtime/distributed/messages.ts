import type { Split } from '../../connectors/source.ts';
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
  /** Present in a closed shard's last frame: the shards that take over. */
  readonly children?: readonly Split[];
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

export function openLetter(sealed: Uint8Array): Letter {
  return unsealValue<Letter>(sealed, 'A message between the stages');
}

/** Carries mail at least once, in any order. */
export interface Post {
  send(mail: readonly Mail[]): Promise<void>;
}
