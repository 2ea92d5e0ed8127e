import type { MapState, ValueState } from '../../state/state.ts';
import { inRuns } from '../../types/concurrency.ts';
import { invariant } from '../../types/errors.ts';
import type { WriterContext } from '../sink.ts';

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

/** A writer's unfinished files, one for each folder. A commit stores only the pieces added since the last. */
export class OpenFiles {
  readonly #context: WriterContext;
  readonly #files: MapState<OpenFile>;
  readonly #bundles: ValueState<Uint8Array[]>;
  readonly #fileCount: ValueState<number>;
  readonly #unstored = new Map<OpenFile, Uint8Array[]>();

  constructor(context: WriterContext) {
    this.#context = context;
    this.#files = context.state.map('files');
    this.#bundles = context.state.value('bundles');
    this.#fileCount = context.state.value('file-count');
  }

  get count(): number {
    return this.#files.get(null)?.size ?? 0;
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

  /** Removes a file, and gives all its pieces. */
  async close(folder: string, file: OpenFile): Promise<Uint8Array[]> {
    const keys = Array.from({ length: file.bundles }, (_, index) => `${file.number}/${index}`);
    await this.#context.load(keys);
    const pieces = keys.flatMap((key) => this.#bundles.get(key) ?? []).concat(this.#unstored.get(file) ?? []);
    const bytes = pieces.reduce((sum, piece) => sum + piece.length, 0);
    invariant(bytes === file.bytes, `${file.bytes} bytes were written for ${folder}, and ${bytes} are in state`);
    for (const key of keys) this.#bundles.delete(key);
    this.#unstored.delete(file);
    this.#files.delete(null, folder);
    return pieces;
  }

  /** Moves the new pieces into state, for the coming commit. */
  store(): void {
    for (const [file, pieces] of this.#unstored) {
      for (const bundle of inRuns(pieces, { size: bundleBytes, sizeOf: (piece) => piece.length })) {
        this.#bundles.set(`${file.number}/${file.bundles++}`, bundle);
      }
    }
    this.#unstored.clear();
  }
}
