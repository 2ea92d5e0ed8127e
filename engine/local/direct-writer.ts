import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { codeOf } from '../connectors/filesystem/local-files.ts';

/** Node's types leave it out. */
declare const WebAssembly: { Memory: new (pages: { initial: number }) => { readonly buffer: ArrayBuffer } };

/** A direct write's address, offset and length must be multiples of the disk's block, which is at most this. */
const blockBytes = 4096;
const wasmPageBytes = 65_536;
const pieceBytes = 2 * 2 ** 20;

async function writePieces(file: FileHandle, content: Uint8Array, space: Uint8Array): Promise<boolean> {
  for (let start = 0; start < content.length; start += space.length) {
    const piece = content.subarray(start, start + space.length);
    const length = Math.ceil(piece.length / blockBytes) * blockBytes;
    space.set(piece);
    const { bytesWritten } = await file.write(space, 0, length, start);
    if (bytesWritten < length) return false;
  }
  await file.truncate(content.length);
  await file.datasync();
  return true;
}

/**
 * Writes files past Linux's page cache. Filling that cache takes most of the CPU time of a write, and pushes out
 * what the job is reading.
 */
export class DirectWriter {
  #isRefused = constants.O_DIRECT === undefined;
  readonly #freeSpaces: Uint8Array[] = [];

  /** Gives false if it failed, and may have left a part. The usual way may then work, or else will say why not. */
  async tryWrite(path: string, content: Uint8Array): Promise<boolean> {
    if (this.#isRefused) return false;
    let space = this.#freeSpaces.pop();
    try {
      // No other memory in JavaScript is sure to start at a page.
      space ??= new Uint8Array(new WebAssembly.Memory({ initial: pieceBytes / wasmPageBytes }).buffer);
      const file = await open(path, constants.O_WRONLY | constants.O_CREAT | constants.O_DIRECT);
      return await writePieces(file, content, space).finally(() => file.close());
    } catch (error) {
      this.#isRefused ||= codeOf(error) !== 'ENOENT';
      return false;
    } finally {
      if (space) this.#freeSpaces.push(space);
    }
  }
}
