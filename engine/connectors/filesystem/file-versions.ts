// A position means something only in the bytes that it was taken in, so a file is held to the version that was begun.
import type { FilePosition } from '../../formats/format.ts';
import type { FileMark, FileVersion } from '../source.ts';
import { changedWhileRead, type FileInfo, type FileStore } from './file-store.ts';

export function stampOf({ size, modifiedMs, etag }: FileInfo): string {
  return etag ?? `${size} ${modifiedMs}`;
}

interface FileVersionsOptions {
  readonly store: FileStore;
  readonly notice: (text: string) => void;
  /** Whether an offset counts the bytes of a file that is not compressed. */
  readonly offsetsAreBytes: boolean;
}

export class FileVersions {
  readonly #options: FileVersionsOptions;

  constructor(options: FileVersionsOptions) {
    this.#options = options;
  }

  /** Gives the version to read on in, or nothing if there is no more to read. `file` is absent if it is gone. */
  resume(path: string, file: FileInfo | undefined, mark: FileMark): FileVersion | undefined {
    const { store, notice } = this.#options;
    if (mark.position === undefined) {
      if (!file) notice(`${store.nameOf(path)} was removed before the job had read any of it.`);
      return file && this.#versionOf(file);
    }
    if (file?.size !== 0 || mark.version?.size === 0) return this.verify(path, file, mark);
    notice(`${store.nameOf(path)} was half read and is now empty, so the job goes on without the rest of it.`);
    return undefined;
  }

  /** A file may have grown or been copied, as long as what can be seen of its earlier bytes is the same. */
  verify(path: string, file: FileInfo | undefined, mark: FileMark): FileVersion | undefined {
    const { store, notice } = this.#options;
    const { version } = mark;
    const name = store.nameOf(path);
    if (!file && this.#isAllRead(mark)) return undefined;
    if (!file) throw changedWhileRead(name, 'was removed');
    if (!version) return this.#versionOf(file);
    if (stampOf(file) === version.stamp) return version;
    if (file.size < version.size) throw changedWhileRead(name, `shrank from ${version.size} to ${file.size} bytes`);
    const isAlike = version.sample !== undefined && store.sample?.(path, version.size) === version.sample;
    if (!isAlike) throw changedWhileRead(name, 'was changed');
    notice(
      file.size > version.size
        ? `${name} grew while the job was reading it. What is added after the job has reached its end is not read.`
        : `${name} was written to while the job was reading it. Its size, start and end are the same, so the job reads on.`,
    );
    return this.#versionOf(file);
  }

  #isAllRead({ position, version }: FileMark): boolean {
    const offset = (position as FilePosition | undefined)?.offset ?? 0;
    return offset === version?.size && (offset === 0 || this.#options.offsetsAreBytes);
  }

  #versionOf(file: FileInfo): FileVersion {
    return { size: file.size, stamp: stampOf(file), sample: this.#options.store.sample?.(file.path, file.size) };
  }
}
