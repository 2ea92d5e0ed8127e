import { type BlobCache, type BlobChanges, BlobReader, type BlobRef } from '../../state/blobs.ts';
import { decodeValueEnvelope } from '../../state/encoding/envelope.ts';
import type { StateManifest } from '../../state/partition-state.ts';
import type { CheckpointStore } from './store.ts';

/** Bytes that lie in the head while they are few, since every write of a head is billed whole. */
export type InlineOrBlob = Uint8Array | BlobRef;

/** Asks others to leave the publishing to one invocation. It saves repeats, and nothing else rests on it. */
export interface Lease {
  readonly holder: string;
  readonly untilMs: number;
}

export interface Publishing {
  /** How many of the outbox's effects and frames have gone out. An outbox that is soon published has none. */
  readonly cursor?: number;
  readonly lease?: Lease | undefined;
}

export interface PendingOutbox extends Publishing {
  /** That of the commit that made it, which is earlier than the head's if it had to be carried along. */
  readonly epoch: number;
  readonly content: InlineOrBlob;
}

export interface HeadBody {
  /** The partition's clock at the commit. It never goes back. */
  readonly clockMs: number;
  readonly manifest: StateManifest;
  /** Positions, watermarks and counts, in a shape that is the host's own. */
  readonly progress: InlineOrBlob;
  readonly outbox: PendingOutbox | null;
}

export interface Head extends HeadBody {
  readonly epoch: number;
}

/** An outbox that is marked as published is no part of the head any more. */
export async function readHead(store: CheckpointStore, partition: string): Promise<Head | undefined> {
  const stored = await store.readHead(partition);
  if (!stored) return undefined;
  const body = decodeValueEnvelope<HeadBody>(stored.body, `The checkpoint of ${partition}`);
  return { ...body, epoch: stored.epoch, outbox: stored.published ? null : body.outbox };
}

export function blobsOf(store: CheckpointStore, partition: string, cache: BlobCache): BlobReader {
  return new BlobReader({
    owner: partition,
    cache,
    fetch: (ref) => store.readBlob(partition, ref),
    fetchRanges: store.readRanges?.bind(store, partition),
  });
}

export function inlineOrBlob(content: Uint8Array, inlineBytesMax: number, changes: BlobChanges): InlineOrBlob {
  return content.length <= inlineBytesMax ? content : changes.add(content);
}

export async function contentOf(stored: InlineOrBlob, blobs: BlobReader): Promise<Uint8Array> {
  return stored instanceof Uint8Array ? stored : blobs.content(stored);
}

export function blobsAmong(...stored: (InlineOrBlob | undefined)[]): BlobRef[] {
  return stored.filter((stored): stored is BlobRef => !!stored && !(stored instanceof Uint8Array));
}
