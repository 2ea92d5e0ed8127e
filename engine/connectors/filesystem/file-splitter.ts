import { batchSizeAt, type FilePosition } from '../../formats/format.ts';
import { textDecoderFor } from '../../support/charset.ts';
import { sizeOf } from '../../types/batch.ts';
import type { FileBatch, FileSplitter } from '../source.ts';
import { compressionOf } from './decompress.ts';
import { chunkBytes, type FileInfo, type FileStore } from './file-store.ts';

export interface DivisibleFiles<File extends FileInfo> {
  readonly store: FileStore;
  find(splitId: string): File;
  read(file: File, after: FilePosition | undefined): AsyncIterable<FileBatch>;
}

/** A decoder that starts inside a record of several lines has this far to fall into step. */
const runUpBytes = 8 * 1024;
const lineBytesMax = 16 * chunkBytes;

async function firstOf<Item>(items: AsyncIterable<Item>, fits = (_: Item) => true): Promise<Item | undefined> {
  for await (const item of items) if (fits(item)) return item;
  return undefined;
}

async function lineStartAfter(store: FileStore, file: FileInfo, offset: number): Promise<number | undefined> {
  let at = offset;
  for await (const piece of store.read(file, offset)) {
    const lineEnd = piece.indexOf(10);
    if (lineEnd >= 0) return at + lineEnd + 1;
    at += piece.length;
    if (at - offset > lineBytesMax) break;
  }
  return undefined;
}

/**
 * Cuts local files of text. Their chunks end at the same offsets wherever the reading began, so a decoder that has
 * fallen into step gives the very batches that one from the file's start would.
 */
export function fileSplitter<File extends FileInfo>({ store, find, read }: DivisibleFiles<File>): FileSplitter {
  /** What the decoder has learnt of the last file, such as its header and its decimal marks. */
  let top: { readonly path: string; readonly position: FilePosition | undefined } | undefined;

  async function* learning(file: File, after: FilePosition | undefined): AsyncIterable<FileBatch> {
    for await (const next of read(file, after)) {
      if (sizeOf(next.batch) > 0) top = { path: file.path, position: next.position };
      yield next;
    }
  }

  async function guessPosition(file: File, offset: number): Promise<FilePosition | undefined> {
    if (top?.path !== file.path) {
      const first = await firstOf(read(file, undefined), ({ batch }) => sizeOf(batch) > 0);
      top = { path: file.path, position: first?.position };
    }
    const lineStart = await lineStartAfter(store, file, offset);
    return top.position && lineStart !== undefined ? { ...top.position, offset: lineStart } : undefined;
  }

  return {
    async measure(splitId) {
      const file = find(splitId);
      const head = file.size < Infinity ? await firstOf(store.read(file, 0)) : undefined;
      const isPlain =
        head && !compressionOf(store.nameOf(file.path), head) && textDecoderFor(head).encoding === 'utf-8';
      return isPlain && (head.includes(10) || file.size <= chunkBytes) ? file : undefined;
    },
    cutNear: (offset) => Math.round(offset / batchSizeAt(offset)) * batchSizeAt(offset) - runUpBytes,
    async readNear(split, offset) {
      const file = split as File;
      if (offset <= runUpBytes) return read(file, undefined);
      const position = await guessPosition(file, offset - runUpBytes);
      return position && learning(file, position);
    },
  };
}
