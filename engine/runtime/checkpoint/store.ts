import type { BlobRef, ByteRange, EncodedBlob } from '../../state/blobs.ts';

export interface StoredHead {
  /** Rises by one with each commit, from 1. A state folder's also skips ahead between runs. */
  readonly epoch: number;
  /** False while the head has an outbox that may not have been published. */
  readonly published: boolean;
  readonly body: Uint8Array;
}

/** A commit was refused, or its outcome is not known. Either way, only the head can say what holds now. */
export class CommitUncertainError extends Error {}

/** Where checkpoints live: DynamoDB and S3, or a local folder. Every read sees every write that has finished. */
export interface CheckpointStore {
  /** Whether stored bytes cost enough to be worth compressing. */
  readonly compresses: boolean;

  readJob(): Promise<Uint8Array | undefined>;
  /** Writes the job's record if the stored one's revision is one less, and otherwise does nothing. */
  writeJob(revision: number, record: Uint8Array): Promise<void>;

  readHead(partition: string): Promise<StoredHead | undefined>;
  /**
   * The commit: writes the head if the stored one's epoch is one less, or else throws a CommitUncertainError.
   * A head that carries the last one's outbox along also needs that one unmarked, or the outbox's blob may be gone.
   */
  commitHead(partition: string, head: StoredHead, carriesOutbox: boolean): Promise<void>;
  /** Gives false, and does nothing, if the head has moved past the epoch. */
  markPublished(partition: string, epoch: number): Promise<boolean>;

  writeBlobs(partition: string, blobs: readonly EncodedBlob[]): Promise<void>;
  readBlob(partition: string, ref: BlobRef): Promise<Uint8Array | undefined>;
  /** Gives the ranges one after the other. Only a store that does not compress, and whose small reads are cheap, has it. */
  readRanges?(partition: string, ref: BlobRef, ranges: readonly ByteRange[]): Uint8Array | undefined;
  deleteBlobs(partition: string, refs: readonly BlobRef[]): Promise<void>;
  listBlobs(partition: string): Promise<BlobRef[]>;
}
