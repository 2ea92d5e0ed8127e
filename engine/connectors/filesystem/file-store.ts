import { batchBytes } from '../../formats/format.ts';
import type { FileContent } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';

export interface FileInfo {
  /** Below the store's root, with forward slashes. It is empty when the root is itself a file. */
  readonly path: string;
  readonly size: number;
  readonly modifiedMs: number;
  /** For a file in S3 or HDFS. Every read of it holds to this version. */
  readonly etag?: string;
}

export interface InProgressFile {
  append(bytes: Uint8Array): void;
  /** Makes the file appear whole. */
  publish(): Promise<void>;
  discard(): Promise<void>;
}

/** The files under one path, on a disk, in S3 or in HDFS. Folder paths are empty or end in a slash. */
export interface FileStore {
  /** The full name of a path, for messages. */
  nameOf(path: string): string;
  /** The path as `file.path` gives it: absolute, with no scheme. */
  absolutePathOf(path: string): string;
  /** The names of the folders right inside one. */
  foldersIn(folder: string): Promise<string[]>;
  /** Every file at any depth, but for those with a hidden name on the way, and any whose path is not after `after`. */
  filesUnder(folder: string, after?: string): Promise<FileInfo[]>;
  /** For a store on a server: one of its files, with no listing. */
  find?(path: string): Promise<FileInfo | undefined>;
  /** For a store whose reads do not hold to one version: the file as it is now, unless it is gone. */
  lookAgain?(path: string): FileInfo | undefined;
  /** For such a store: a checksum of the start and the end of the file's first `size` bytes. */
  sample?(path: string, size: number): number;
  read(file: FileInfo, offset: number): AsyncIterable<Uint8Array>;
  /** For a store in which a range costs less than reading on from its start. */
  slice?(file: FileInfo, from: number, to: number): Promise<Uint8Array>;
  /** A quicker `read` for a file that can seek, which writes each chunk over the one before. */
  readInPlace?(file: FileInfo, offset: number): AsyncIterable<Uint8Array>;
  /** Makes the file appear whole, unless it exists. Gives false if the one that exists has other content. */
  create(path: string, content: FileContent): Promise<boolean>;
  /** For a store in which a file can grow unseen. */
  begin?(path: string): InProgressFile;
  remove(paths: readonly string[]): Promise<void>;
  /** Throws unless there is something to read, where that can be told. */
  requireExists(): Promise<void>;
  /** Ends a read from a pipe, which would keep the process alive. */
  close?(): void;
}

/** A decoder of text gives a batch for each chunk. */
export const chunkBytes = batchBytes;

/** The path that stands for standard input. */
export const standardInput = '-';

export function isHidden(name: string): boolean {
  return name.startsWith('.') || name.startsWith('_');
}

/** Whether every path in the folder sorts before this one. */
export function isFolderBefore(folder: string, path: string | undefined): boolean {
  return path !== undefined && folder < path && !path.startsWith(folder);
}

/** `how` completes the sentence "The file …". */
export function changedWhileRead(name: string, how: string): FreshetError {
  return new FreshetError(`${name} ${how} while the job was reading it.`, {
    hint: 'Put it back as it was or, to go on without the rest of it, leave an empty file in its place. Then run the job again. New rows belong in a file with a new name.',
  });
}

export function parseS3Path(path: string): { bucket: string; prefix: string } | undefined {
  const match = /^s3[an]?:\/\/([^/]+)\/*(.*?)\/*$/s.exec(path);
  return match ? { bucket: match[1], prefix: match[2] } : undefined;
}

/** Where a folder goes in a bucket: its path, less what only has meaning on its disk or server. */
export function prefixOfLocalPath(path: string): string {
  const names = path.replace(/^file:|^\w*hdfs:(\/\/[^/]*)?/, '').split(/[\\/]/);
  return names.filter((name) => !/^(\.{0,2}|~|[A-Za-z]:)$/.test(name)).join('/') || 'output';
}
