import { type CheckpointStore, CommitUncertainError, type StoredHead } from '../engine/runtime/checkpoint/store.ts';
import type { BlobRef, EncodedBlob } from '../engine/state/blobs.ts';

/** Checkpoints in memory, as the bytes that a real store would hold. */
export class MemoryStore implements CheckpointStore {
  readonly compresses: boolean;
  readonly traffic = { bytesWritten: 0, blobsWritten: 0, bytesRead: 0, blobsRead: 0 };
  readonly #heads = new Map<string, StoredHead>();
  readonly #blobs = new Map<string, Map<string, Uint8Array>>();
  #job: { revision: number; record: Uint8Array } | undefined;

  constructor({ compresses = false } = {}) {
    this.compresses = compresses;
  }

  async readJob(): Promise<Uint8Array | undefined> {
    return this.#job?.record;
  }

  async writeJob(revision: number, record: Uint8Array): Promise<void> {
    if (revision === (this.#job?.revision ?? 0) + 1) this.#job = { revision, record };
  }

  async readHead(partition: string): Promise<StoredHead | undefined> {
    return this.#heads.get(partition);
  }

  async commitHead(partition: string, head: StoredHead, carriesOutbox: boolean): Promise<void> {
    const stored = this.#heads.get(partition);
    if ((stored?.epoch ?? 0) !== head.epoch - 1 || (carriesOutbox && stored?.published)) {
      throw new CommitUncertainError(`The head of ${partition} has moved`);
    }
    this.#heads.set(partition, head);
    this.traffic.bytesWritten += head.body.length;
  }

  async markPublished(partition: string, epoch: number): Promise<boolean> {
    const stored = this.#heads.get(partition);
    if (stored?.epoch === epoch) this.#heads.set(partition, { ...stored, published: true });
    return stored?.epoch === epoch;
  }

  async writeBlobs(partition: string, blobs: readonly EncodedBlob[]): Promise<void> {
    for (const { ref, parts } of blobs) {
      this.#blobsOf(partition).set(ref.id, Buffer.concat(parts));
      this.traffic.bytesWritten += ref.bytes;
      this.traffic.blobsWritten++;
    }
  }

  async readBlob(partition: string, ref: BlobRef): Promise<Uint8Array | undefined> {
    this.traffic.bytesRead += ref.bytes;
    this.traffic.blobsRead++;
    return this.#blobsOf(partition).get(ref.id);
  }

  async deleteBlobs(partition: string, refs: readonly BlobRef[]): Promise<void> {
    for (const ref of refs) this.#blobsOf(partition).delete(ref.id);
  }

  async listBlobs(partition: string): Promise<BlobRef[]> {
    return [...this.#blobsOf(partition)].map(([id, envelope]) => ({ id, bytes: envelope.length }));
  }

  #blobsOf(partition: string): Map<string, Uint8Array> {
    const blobs = this.#blobs.get(partition) ?? new Map<string, Uint8Array>();
    this.#blobs.set(partition, blobs);
    return blobs;
  }
}
