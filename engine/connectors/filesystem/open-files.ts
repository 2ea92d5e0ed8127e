import type { MapState, ValueState } from '../../state/state.ts';
import { inRuns } from '../../support/concurrency.ts';
import { invariant } from '../../support/errors.ts';
import type { StateReader, WriterContext } from '../sink.ts';
import type { StoredFile } from './effects.ts';

/** A file whose rows are still in state. */
export interface OpenFile {
  readonly number: number;
  readonly openedMs: number;
  writtenMs: number;
  bytes: number;
  /** How many bundles of pieces are stored for it. */
  bundles: number;
  /** The watermark at which its folder is complete, when folders are marked by partition time. */
  readonly completeAtMs: number | undefined;
  /** Set when its folder was already complete as it was opened. */
  readonly late: boolean;
}

/** Keeps a state entry well below a page's worth of rewriting. */
const bundleBytes = 64 * 1024;

const bundlesName = 'bundles';

function keysOf({ number, bundles }: StoredFile): string[] {
  return Array.from({ length: bundles }, (_, index) => `${number}/${index}`);
}

function requireWhole(file: StoredFile, pieces: Uint8Array[]): Uint8Array[] {
  const bytes = pieces.reduce((sum, piece) => sum + piece.length, 0);
  invariant(
    bytes === file.bytes,
    `${file.bytes} bytes were written for file ${file.number}, and ${bytes} are in state`,
  );
  return pieces;
}

export async function readPieces(file: StoredFile, read: StateReader): Promise<Uint8Array[]> {
  const bundles = await read<Uint8Array[]>(bundlesName, keysOf(file));
  return requireWhole(
    file,
    bundles.flatMap((bundle) => bundle ?? []),
  );
}

/** A writer's unfinished files, one for each folder. A commit stores only the pieces added since the last. */
export class OpenFiles {
  readonly #context: WriterContext;
  readonly #files: MapState<OpenFile>;
  readonly #bundles: ValueState<Uint8Array[]>;
  readonly #fileCount: ValueState<number>;
  /** The files that the last effects point at, and since when. */
  readonly #closed: ValueState<{ atMs: number; files: StoredFile[] }>;
  readonly #unstored = new Map<OpenFile, Uint8Array[]>();

  constructor(context: WriterContext) {
    this.#context = context;
    this.#files = context.state.map('files');
    this.#bundles = context.state.value(bundlesName);
    this.#closed = context.state.value('closed');
    this.#fileCount = context.state.value('file-count');
  }

  get count(): number {
    return this.#files.get(null)?.size ?? 0;
  }

  get closedAtMs(): number | undefined {
    return this.#closed.get(null)?.atMs;
  }

  all(): [folder: string, file: OpenFile][] {
    return [...(this.#files.get(null) ?? [])].map(([folder, file]) => [String(folder), file]);
  }

  get(folder: string): OpenFile | undefined {
    return this.#files.get(null)?.get(folder);
  }

  open(folder: string, completion: Pick<OpenFile, 'completeAtMs' | 'late'>): OpenFile {
    const number = this.#fileCount.get(null) ?? 0;
    const { nowMs } = this.#context;
    const file = { number, openedMs: nowMs, writtenMs: nowMs, bytes: 0, bundles: 0, ...completion };
    this.#fileCount.set(null, number + 1);
    this.#files.set(null, folder, file);
    return file;
  }

  append(folder: string, file: OpenFile, piece: Uint8Array): void {
    const pieces = this.#unstored.get(file) ?? [];
    pieces.push(piece);
    this.#unstored.set(file, pieces);
    file.bytes += piece.length;
    file.writtenMs = this.#context.nowMs;
    this.#files.changed(null, folder);
  }

  /** Gives up the pieces that have come since the last call, for a file that is written as they come. */
  takeUnstored(file: OpenFile): Uint8Array[] {
    const pieces = this.#unstored.get(file) ?? [];
    this.#unstored.delete(file);
    return pieces;
  }

  /** Removes such a file. */
  forget(folder: string): void {
    this.#files.delete(null, folder);
  }

  /** Removes a file, and gives all its pieces. */
  async close(folder: string, file: OpenFile): Promise<Uint8Array[]> {
    const keys = keysOf(file);
    await this.#context.load(keys);
    const pieces = keys.flatMap((key) => this.#bundles.get(key) ?? []).concat(this.#unstored.get(file) ?? []);
    for (const key of keys) this.#bundles.delete(key);
    this.#unstored.delete(file);
    this.#files.delete(null, folder);
    return requireWhole(file, pieces);
  }

  /** Removes a file, and leaves its pieces in state until `deleteClosed`. */
  closeInPlace(folder: string, file: OpenFile): StoredFile {
    this.#storePieces(file);
    const stored = { number: file.number, bundles: file.bundles, bytes: file.bytes };
    const closed = this.#closed.get(null) ?? { atMs: this.#context.nowMs, files: [] };
    closed.files.push(stored);
    this.#closed.set(null, closed);
    this.#files.delete(null, folder);
    return stored;
  }

  deleteClosed(): void {
    for (const file of this.#closed.get(null)?.files ?? [])
      for (const key of keysOf(file)) this.#bundles.deleteUnread(key);
    this.#closed.delete(null);
  }

  /** Moves the new pieces into state, for the coming commit. */
  store(): void {
    for (const file of this.#unstored.keys()) this.#storePieces(file);
  }

  #storePieces(file: OpenFile): void {
    for (const bundle of inRuns(this.#unstored.get(file) ?? [], {
      size: bundleBytes,
      sizeOf: (piece) => piece.length,
    })) {
      this.#bundles.set(`${file.number}/${file.bundles++}`, bundle);
    }
    this.#unstored.delete(file);
  }
}
