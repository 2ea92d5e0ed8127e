import { closeSync, createReadStream, existsSync, openSync, readSync, type Stats, statSync } from 'node:fs';
import { readdir, readFile, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import { batchSizeAt } from '../../formats/format.ts';
import type { FileContent } from '../../support/bytes.ts';
import { codeOf, fileFailure, syncFolder, writeAtomically } from '../../support/files.ts';
import {
  type FileInfo,
  type FileStore,
  type InProgressFile,
  isFolderBefore,
  isHidden,
  standardInput,
} from './file-store.ts';
import { inProgressFile } from './in-progress-file.ts';

async function statOf(path: string): Promise<Stats | undefined> {
  try {
    return await stat(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw fileFailure(`read ${path}`, error);
  }
}

/**
 * A blocking read of a chunk costs far less CPU time than a trip through the thread pool. Chunks end at multiples
 * of their size, so that batches, and with them watermarks, do not depend on where the reading began.
 */
function* readRegularFile(path: string, from: number, { inPlace = false } = {}): Generator<Uint8Array> {
  const descriptor = openSync(path, 'r');
  try {
    for (let offset = from, chunk = Buffer.alloc(0); ; ) {
      const size = batchSizeAt(offset);
      if (!inPlace || chunk.length < size) chunk = Buffer.allocUnsafeSlow(size);
      const count = readSync(descriptor, chunk, 0, size - (offset % size), offset);
      if (count === 0) return;
      offset += count;
      yield chunk.subarray(0, count);
    }
  } finally {
    closeSync(descriptor);
  }
}

const sampleBytes = 4096;

export class LocalFiles implements FileStore {
  readonly #root: string;
  #pipe: Readable | undefined;

  constructor(path: string) {
    this.#root = path.replace(/^file:(\/\/)?/, '');
  }

  nameOf(path: string): string {
    return this.#root === standardInput ? 'standard input' : this.#fullPath(path);
  }

  absolutePathOf(path: string): string {
    return resolve(this.#root, path);
  }

  async requireExists(): Promise<void> {
    if (this.#root === standardInput || (await statOf(this.#root))) return;
    throw fileFailure(`read ${this.#root}`, { code: 'ENOENT' });
  }

  async foldersIn(folder: string): Promise<string[]> {
    const entries = await this.#entries(folder);
    return entries.filter(({ stats }) => stats.isDirectory()).map(({ name }) => name);
  }

  async filesUnder(folder: string, after?: string): Promise<FileInfo[]> {
    if (this.#root === standardInput) return [{ path: '', size: Infinity, modifiedMs: 0 }];
    const own = await statOf(this.#fullPath(folder));
    if (own && !own.isDirectory())
      return [{ path: '', size: own.isFile() ? own.size : Infinity, modifiedMs: own.mtimeMs }];
    const files: FileInfo[][] = [];
    const isWanted = (name: string) =>
      !isHidden(name) && (folder + name > (after ?? '') || !isFolderBefore(`${folder}${name}/`, after));
    for (const { name, stats } of await this.#entries(folder, isWanted)) {
      if (stats.isDirectory()) files.push(await this.filesUnder(`${folder}${name}/`, after));
      else if (folder + name > (after ?? ''))
        files.push([{ path: folder + name, size: stats.size, modifiedMs: stats.mtimeMs }]);
    }
    return files.flat();
  }

  lookAgain(path: string): FileInfo | undefined {
    try {
      const stats = statSync(this.#fullPath(path), { throwIfNoEntry: false });
      return stats && { path, size: stats.size, modifiedMs: stats.mtimeMs };
    } catch (error) {
      throw fileFailure(`read ${this.nameOf(path)}`, error);
    }
  }

  sample(path: string, size: number): number {
    const bytes = Buffer.alloc(Math.min(size, sampleBytes));
    let descriptor: number | undefined;
    try {
      descriptor = openSync(this.#fullPath(path), 'r');
      readSync(descriptor, bytes, 0, bytes.length, 0);
      const start = crc32(bytes);
      readSync(descriptor, bytes, 0, bytes.length, size - bytes.length);
      return crc32(bytes, start);
    } catch (error) {
      throw fileFailure(`read ${this.nameOf(path)}`, error);
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }

  async *read(file: FileInfo, offset: number): AsyncIterable<Uint8Array> {
    const path = this.#fullPath(file.path);
    try {
      if (file.size < Infinity) yield* readRegularFile(path, offset);
      else yield* this.#openPipe(path);
    } catch (error) {
      throw fileFailure(`read ${this.nameOf(file.path)}`, error);
    }
  }

  async *readInPlace(file: FileInfo, offset: number): AsyncIterable<Uint8Array> {
    try {
      for (const chunk of readRegularFile(this.#fullPath(file.path), offset, { inPlace: true })) yield chunk;
    } catch (error) {
      throw fileFailure(`read ${this.nameOf(file.path)}`, error);
    }
  }

  async create(path: string, content: FileContent): Promise<boolean> {
    const full = this.#fullPath(path);
    if (existsSync(full)) {
      const existing = await readFile(full).catch((error) => Promise.reject(fileFailure(`read ${full}`, error)));
      return existing.equals(content.subarray());
    }
    await writeAtomically(full, content);
    await syncFolder(dirname(full));
    return true;
  }

  begin(path: string): InProgressFile {
    return inProgressFile(this.#fullPath(path));
  }

  async remove(paths: readonly string[]): Promise<void> {
    for (const path of paths) await rm(this.#fullPath(path), { force: true });
  }

  close(): void {
    this.#pipe?.destroy();
  }

  #openPipe(path: string): Readable {
    this.#pipe = this.#root === standardInput ? process.stdin : createReadStream(path);
    return this.#pipe;
  }

  #fullPath(path: string): string {
    return path === '' ? this.#root : join(this.#root, path);
  }

  async #entries(folder: string, isWanted = (_name: string) => true): Promise<{ name: string; stats: Stats }[]> {
    const path = this.#fullPath(folder);
    if (!(await statOf(path))?.isDirectory()) return [];
    const names = await readdir(path).catch((error) => Promise.reject(fileFailure(`list ${path}`, error)));
    const entries = await Promise.all(
      names.filter(isWanted).map(async (name) => ({ name, stats: await statOf(join(path, name)) })),
    );
    return entries.filter((entry): entry is { name: string; stats: Stats } => entry.stats !== undefined);
  }
}
