import { randomUUID } from 'node:crypto';
import { posix } from 'node:path';
import type { FileContent } from '../../support/bytes.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { FreshetError } from '../../support/errors.ts';
import { RefusedForNow, type Server, withRetry } from '../../support/retry.ts';
import {
  changedWhileRead,
  chunkBytes,
  type FileInfo,
  type FileStore,
  isFolderBefore,
  isHidden,
} from '../filesystem/file-store.ts';
import type { Services } from '../services.ts';
import { addressOf, type HdfsAddress } from './address.ts';
import { hdfsServer } from './errors.ts';
import { type FileStatus, WebHdfs } from './webhdfs.ts';

/** A file is read in ranges, so that no connection stays open while the job is busy elsewhere. */
const rangeBytes = 8 * 2 ** 20;
const deletesAtOnce = 8;
/** What `hdfs dfs -put` adds to a file's name until it is whole. */
const copyingSuffix = '._COPYING_';

function infoOf(path: string, { length, modificationTime, fileId }: FileStatus): FileInfo {
  return { path, size: length, modifiedMs: modificationTime, etag: `${fileId} ${length} ${modificationTime}` };
}

export function openHdfsFiles(path: string, services: Services): FileStore {
  return new HdfsFiles(path, services);
}

class HdfsFiles implements FileStore {
  readonly #address: HdfsAddress;
  readonly #hdfs: WebHdfs;
  readonly #server: Server;

  constructor(path: string, services: Services) {
    this.#address = addressOf(path, services);
    this.#hdfs = new WebHdfs(this.#address, services);
    this.#server = hdfsServer(this.#address, services);
  }

  nameOf(path: string): string {
    return this.#address.lead + this.absolutePathOf(path);
  }

  absolutePathOf(path: string): string {
    return posix.resolve(this.#address.root, `./${path}`);
  }

  async requireExists(): Promise<void> {
    if (await this.#retrying('read', '', (root) => this.#hdfs.status(root))) return;
    throw new FreshetError(`Could not read ${this.nameOf('')}: there is no such file or folder.`, {
      hint: "Check the path. It starts at the root of HDFS, and not at the user's home.",
    });
  }

  async foldersIn(folder: string): Promise<string[]> {
    const entries = await this.#entries(folder);
    return entries.filter(({ type }) => type === 'DIRECTORY').map(({ pathSuffix }) => pathSuffix);
  }

  /** HDFS sorts a few names otherwise, such as those beyond ASCII. With `after`, they are left to the next full listing. */
  async filesUnder(folder: string, after = ''): Promise<FileInfo[]> {
    const lastName = after.startsWith(folder) ? after.slice(folder.length) : '';
    const files: FileInfo[][] = [];
    for (const entry of await this.#entries(folder, /^[^/]+$/.test(lastName) ? lastName : undefined)) {
      const name = entry.pathSuffix;
      const path = folder + name;
      if (isHidden(name) || name.endsWith(copyingSuffix)) continue;
      if (entry.type === 'FILE') {
        if (name === '' ? folder === '' : path > after) files.push([infoOf(path, entry)]);
      } else if (entry.type === 'DIRECTORY' && !isFolderBefore(`${path}/`, after)) {
        files.push(await this.filesUnder(`${path}/`, after));
      }
    }
    return files.flat();
  }

  async find(path: string): Promise<FileInfo | undefined> {
    const status = await this.#retrying('read', path, (full) => this.#hdfs.status(full));
    return status?.type === 'FILE' ? infoOf(path, status) : undefined;
  }

  async *read(file: FileInfo, offset: number): AsyncIterable<Uint8Array> {
    // Even a file that is listed as empty is asked for, since it may be open.
    for (let from = offset; from < file.size || from === 0; from += rangeBytes) {
      const bytes = await this.slice(file, from, from + rangeBytes);
      for (let start = 0; start < bytes.length; start += chunkBytes) yield bytes.subarray(start, start + chunkBytes);
    }
  }

  /**
   * HDFS has no conditional read, so the file's version is checked after each range. What an open file's last block
   * holds is not in its version, and shows only if a byte past the listed size is asked for.
   */
  async slice(file: FileInfo, from: number, to: number): Promise<Uint8Array> {
    const { path, size, etag } = file;
    const length = Math.min(to, size) - from;
    // A damaged file's index may point anywhere.
    if (from < 0 || length < 0 || (length === 0 && size > 0)) return new Uint8Array();
    return this.#retrying('read', path, async (full) => {
      const [read] = await Promise.allSettled([this.#hdfs.read(full, from, to < size ? length : length + 1)]);
      const status = await this.#hdfs.status(full);
      if (!status) throw changedWhileRead(this.nameOf(path), 'was removed');
      if (infoOf(path, status).etag !== etag) throw changedWhileRead(this.nameOf(path), 'was changed');
      if (read.status === 'rejected') throw read.reason;
      if (read.value.length === length) return read.value;
      if (read.value.length < length) throw new RefusedForNow('the answer was cut short');
      throw new FreshetError(`${this.nameOf(path)} is still being written.`, {
        hint: "Run the job again once it is closed. Have its writer rename it when it is whole, from a name that starts with a dot, or leave it out with 'source.path.regex-pattern'.",
      });
    });
  }

  /**
   * Each attempt writes a file of its own in a hidden folder, and renames it unless the name is taken. Once it is taken,
   * the folder can go, and with it whatever an attempt that was killed has left there.
   */
  create(path: string, content: FileContent): Promise<boolean> {
    return this.#retrying('write', path, async (full) => {
      const attempts = posix.join(posix.dirname(full), `.${posix.basename(full)}.inprogress`);
      const existing = await this.#hdfs.status(full);
      if (!existing) {
        const attempt = `${attempts}/${randomUUID()}`;
        try {
          await this.#hdfs.write(attempt, content);
          const isWhole = (await this.#hdfs.status(attempt))?.length === content.length;
          if (!isWhole || !(await this.#hdfs.rename(attempt, full)))
            throw new RefusedForNow('another write was racing this one');
        } catch (error) {
          // A long outage of the data nodes would otherwise leave a file for each attempt.
          await this.#hdfs.delete(attempt).catch(() => {});
          throw error;
        }
      }
      await this.#hdfs.delete(attempts, { recursive: true });
      return !existing || (existing.type === 'FILE' && this.#holds(infoOf(path, existing), content));
    });
  }

  async remove(paths: readonly string[]): Promise<void> {
    await mapConcurrently(paths, deletesAtOnce, (path) =>
      this.#retrying('delete', path, (full) => this.#hdfs.delete(full)),
    );
  }

  async #holds(file: FileInfo, content: FileContent): Promise<boolean> {
    if (file.size !== content.length) return false;
    for (let from = 0; from < file.size; from += rangeBytes) {
      const to = from + rangeBytes;
      if (Buffer.compare(await this.slice(file, from, to), content.subarray(from, to)) !== 0) return false;
    }
    return true;
  }

  async #entries(folder: string, after?: string): Promise<FileStatus[]> {
    const pages: (readonly FileStatus[])[] = [];
    for (let last = after; ; ) {
      const { entries, hasMore } = await this.#retrying('list', folder, (full) => this.#hdfs.list(full, last));
      pages.push(entries);
      if (!hasMore) return pages.flat();
      last = entries.at(-1)?.pathSuffix;
    }
  }

  #retrying<T>(verb: string, path: string, action: (absolutePath: string) => Promise<T>): Promise<T> {
    return withRetry(this.#server, `${verb} ${this.nameOf(path)}`, () => action(this.absolutePathOf(path)));
  }
}
