import { pipeline } from 'node:stream';
import { createGunzip, createInflate } from 'node:zlib';
import type { InputFile } from '../../formats/format.ts';
import { FreshetError, messageOf } from '../../types/errors.ts';
import { changedWhileRead, chunkBytes, type FileInfo, type FileStore } from './file-store.ts';

type Chunks = AsyncIterable<Uint8Array>;

/** Gives the first chunk, and all the chunks with that one still among them. */
async function peek(chunks: Chunks): Promise<{ first: Uint8Array; all: Chunks; close: () => Promise<unknown> }> {
  const iterator = chunks[Symbol.asyncIterator]();
  const next = await iterator.next();
  async function* all() {
    if (next.done) return;
    yield next.value;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { first: next.done ? new Uint8Array() : next.value, all: all(), close: async () => iterator.return?.() };
}

async function* skip(chunks: Chunks, byteCount: number, name: string): Chunks {
  let left = byteCount;
  for await (const chunk of chunks) {
    if (left < chunk.length) yield chunk.subarray(left);
    left = Math.max(0, left - chunk.length);
  }
  if (left > 0) throw changedWhileRead(name, 'shrank');
}

/** Past this size a file may unpack to only so many times its own. Real logs come to a tenth of that. */
const unpackedBytesFree = 256 * 2 ** 20;
const expansionMax = 500;

function tooLarge(file: string): FreshetError {
  return new FreshetError(
    `The file unpacks to more than the limit of ${expansionMax} times its size, and to over 256 MB.`,
    {
      at: { file },
      hint: 'If it is real data, unpack it first.',
    },
  );
}

async function* decompress(chunks: Chunks, kind: 'gzip' | 'deflate', name: string): Chunks {
  const decompressor = (kind === 'gzip' ? createGunzip : createInflate)({ chunkSize: chunkBytes });
  let unpackedBytes = 0;
  try {
    // A failure on either side reaches the loop that reads the result.
    for await (const chunk of pipeline(chunks, decompressor, () => {})) {
      unpackedBytes += chunk.length;
      if (unpackedBytes > Math.max(unpackedBytesFree, decompressor.bytesWritten * expansionMax)) throw tooLarge(name);
      yield chunk;
    }
  } catch (error) {
    if (error instanceof FreshetError) throw error;
    throw new FreshetError(`The file is not whole ${kind} data: ${messageOf(error)}.`, {
      at: { file: name },
      hint: 'It may have been cut short. Copy or compress it again.',
    });
  }
}

export function compressionOf(name: string, start: Uint8Array): 'gzip' | 'deflate' | undefined {
  if (start[0] === 0x1f && start[1] === 0x8b && start[2] === 8) return 'gzip';
  if (name.endsWith('.deflate')) return 'deflate';
  const other = /\.(bz2|xz|zst|zip)$/.exec(name);
  if (!other) return undefined;
  const hint = 'Unpack it first, or compress it with gzip.';
  throw new FreshetError(`Files compressed as .${other[1]} are not supported.`, { at: { file: name }, hint });
}

/**
 * Offsets count decompressed bytes. A compressed file or a pipe cannot seek, so it is read from its start again.
 * `inPlace` is for a reader that is done with each chunk before it asks for the next.
 */
export function inputFile(store: FileStore, file: FileInfo, { inPlace = false } = {}): InputFile {
  const name = store.nameOf(file.path);
  return {
    name,
    size: file.size === Infinity || /\.(gz|gzip|deflate)$/.test(name) ? undefined : file.size,
    async *open(offset) {
      const { first, all, close } = await peek(store.read(file, 0));
      const compression = compressionOf(name, first);
      if (compression) {
        yield* skip(decompress(all, compression, name), offset, name);
      } else if (offset > file.size && offset > (store.lookAgain?.(file.path) ?? file).size) {
        await close();
        throw changedWhileRead(name, 'shrank');
      } else if (inPlace && store.readInPlace && file.size < Infinity) {
        await close();
        yield* store.readInPlace(file, offset);
      } else if (offset === 0) {
        yield* all;
      } else if (file.size === Infinity) {
        yield* skip(all, offset, name);
      } else {
        await close();
        yield* store.read(file, offset);
      }
    },
  };
}
