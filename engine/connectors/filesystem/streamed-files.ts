import type { Encoder, FileEncoder } from '../../formats/format.ts';
import type { FileStore, InProgressFile } from './file-store.ts';

interface Streamed {
  readonly encoder: FileEncoder;
  readonly file: InProgressFile;
}

/**
 * The large files of a job that keeps no state, by their paths. No checkpoint needs their pieces, so those go to the
 * disk as they come.
 */
export class StreamedFiles {
  readonly #open: (path: string) => Streamed;
  readonly #files = new Map<string, Streamed>();

  private constructor(open: (path: string) => Streamed) {
    this.#open = open;
  }

  /** Undefined if the store or the format can only write a file whole. */
  static of(store: FileStore, { openFile }: Encoder): StreamedFiles | undefined {
    const begin = store.begin?.bind(store);
    return begin && openFile && new StreamedFiles((path) => ({ encoder: openFile(), file: begin(path) }));
  }

  has(path: string): boolean {
    return this.#files.has(path);
  }

  append(path: string, pieces: readonly Uint8Array[]): void {
    const streamed = this.#files.get(path) ?? this.#open(path);
    this.#files.set(path, streamed);
    for (const piece of pieces) write(streamed, streamed.encoder.add(piece));
  }

  async publish(path: string): Promise<void> {
    const streamed = this.#files.get(path) as Streamed;
    write(streamed, streamed.encoder.finish());
    await streamed.file.publish();
    this.#files.delete(path);
  }

  /** Removes what a failed job leaves. */
  async discard(): Promise<void> {
    for (const { file } of this.#files.values()) await file.discard();
    this.#files.clear();
  }
}

function write({ file }: Streamed, parts: readonly Uint8Array[]): void {
  for (const bytes of parts) file.append(bytes);
}
