import type { InputFile } from '../../formats/format.ts';
import { type Chunks, type Compression, compressedName, compressionOf, Expansion } from './decompress.ts';
import { changedWhileRead, type FileInfo, type FileStore } from './file-store.ts';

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

/** Firehose gzips a file of records that CloudWatch Logs has gzipped already, so there may be a second layer. */
async function* unpack(chunks: Chunks, kind: Compression, name: string): Chunks {
  const expansion = new Expansion(name);
  const { first, all } = await peek(expansion.unpack(expansion.packed(chunks), kind));
  yield* first[0] === 0x1f && first[1] === 0x8b ? expansion.unpack(all, 'gzip') : all;
}

/** The writer's name for a file: the job's id, a hash, a number, and at times a digest of its content. */
const sinkName = /(^|[\\/])part-[\da-z]+-[\da-f]{12}-\d+(-[\da-f]{16})?\.\w+$/;

/**
 * Offsets count decompressed bytes. A compressed file or a pipe cannot seek, so it is read from its start again.
 * `inPlace` is for a reader that is done with each chunk before it asks for the next.
 */
export function inputFile(store: FileStore, file: FileInfo, { inPlace = false } = {}): InputFile {
  const name = store.nameOf(file.path);
  return {
    name,
    size: file.size === Infinity || compressedName.test(name) ? undefined : file.size,
    isFromSink: sinkName.test(name),
    slice: store.slice?.bind(store, file),
    async *open(offset) {
      const { first, all, close } = await peek(store.read(file, 0));
      const compression = compressionOf(name, first);
      if (compression) {
        yield* skip(unpack(all, compression, name), offset, name);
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
