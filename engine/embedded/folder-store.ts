import { closeSync, openSync, readSync } from 'node:fs';
import { mkdir, readdir, readFile, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { type CheckpointStore, CommitUncertainError, type StoredHead } from '../runtime/checkpoint/store.ts';
import type { BlobRef, ByteRange, EncodedBlob } from '../state/blobs.ts';
import { decodeValueEnvelope, encodeValueEnvelope } from '../state/encoding/envelope.ts';
import { mapConcurrently } from '../support/concurrency.ts';
import { codeOf, fileFailure, syncFolder, writeAtomically } from '../support/files.ts';

const filesAtOnce = 4;

async function readIfThere(path: string): Promise<Uint8Array | undefined> {
  try {
    return await readFile(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw fileFailure(`read ${path}`, error);
  }
}

/** Checkpoints in a local folder: `job`, and for each partition `NAME/head` and `NAME/blobs/`. One process uses it at a time. */
export class FolderStore implements CheckpointStore {
  readonly compresses = false;
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  readJob(): Promise<Uint8Array | undefined> {
    return readIfThere(join(this.#folder, 'job'));
  }

  /** The folder's lock leaves no other writer to check the revision against. */
  async writeJob(_revision: number, record: Uint8Array): Promise<void> {
    await writeAtomically(join(this.#folder, 'job'), record);
    await syncFolder(this.#folder);
  }

  async readHead(partition: string): Promise<StoredHead | undefined> {
    const path = this.#path(partition, 'head');
    const envelope = await readIfThere(path);
    return envelope && decodeValueEnvelope<StoredHead>(envelope, `The checkpoint ${path}`);
  }

  async commitHead(partition: string, head: StoredHead): Promise<void> {
    const stored = await this.readHead(partition);
    if ((stored?.epoch ?? 0) !== head.epoch - 1)
      throw new CommitUncertainError(`The head of ${partition} was replaced or removed under this run`);
    await this.#writeHead(partition, head);
  }

  async markPublished(partition: string, epoch: number): Promise<boolean> {
    const stored = await this.readHead(partition);
    if (stored?.epoch !== epoch) return false;
    await this.#writeHead(partition, { ...stored, published: true });
    return true;
  }

  async writeBlobs(partition: string, blobs: readonly EncodedBlob[]): Promise<void> {
    if (blobs.length === 0) return;
    await mapConcurrently(blobs, filesAtOnce, ({ ref, parts }) =>
      writeAtomically(this.#path(partition, 'blobs', ref.id), ...parts),
    );
    await syncFolder(this.#path(partition, 'blobs'));
  }

  readBlob(partition: string, ref: BlobRef): Promise<Uint8Array | undefined> {
    return readIfThere(this.#path(partition, 'blobs', ref.id));
  }

  /** There are thousands for a batch, and handing each to another thread would take longer than the read. */
  readRanges(partition: string, ref: BlobRef, ranges: readonly ByteRange[]): Uint8Array | undefined {
    const path = this.#path(partition, 'blobs', ref.id);
    const bytes = Buffer.allocUnsafe(ranges.reduce((sum, { from, to }) => sum + to - from, 0));
    let file: number | undefined;
    try {
      file = openSync(path, 'r');
      let filled = 0;
      for (const { from, to } of ranges) filled += readSync(file, bytes, filled, to - from, from);
      return bytes.subarray(0, filled);
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw fileFailure(`read ${path}`, error);
    } finally {
      if (file !== undefined) closeSync(file);
    }
  }

  async deleteBlobs(partition: string, refs: readonly BlobRef[]): Promise<void> {
    await mapConcurrently(refs, filesAtOnce, (ref) => rm(this.#path(partition, 'blobs', ref.id), { force: true }));
  }

  /** It also removes what a killed run left half written. */
  async listBlobs(partition: string): Promise<BlobRef[]> {
    const folder = this.#path(partition, 'blobs');
    await mkdir(folder, { recursive: true }).catch((error) => Promise.reject(fileFailure(`make ${folder}`, error)));
    const refs: BlobRef[] = [];
    for (const name of await readdir(folder)) {
      if (name.endsWith('.tmp')) await rm(join(folder, name));
      else refs.push({ id: name, bytes: (await stat(join(folder, name))).size });
    }
    return refs;
  }

  /** Raises the head's epoch with no commit. It changes nothing else, and its outbox keeps the epoch that it has. */
  async skipToEpoch(partition: string, epoch: number): Promise<void> {
    const stored = await this.readHead(partition);
    if (stored && stored.epoch < epoch) await this.#writeHead(partition, { ...stored, epoch });
  }

  async partitions(): Promise<string[]> {
    const entries = await readdir(this.#folder, { withFileTypes: true });
    return entries.filter((entry) => entry.isDirectory()).map(({ name }) => name);
  }

  async deletePartition(partition: string): Promise<void> {
    await rm(this.#path(partition), { recursive: true, force: true });
  }

  async #writeHead(partition: string, head: StoredHead): Promise<void> {
    await writeAtomically(this.#path(partition, 'head'), encodeValueEnvelope(head, false));
    await syncFolder(this.#path(partition));
  }

  #path(partition: string, ...rest: string[]): string {
    return join(this.#folder, encodeURIComponent(partition), ...rest);
  }
}
