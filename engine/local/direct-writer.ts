import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { codeOf } from '../connectors/filesystem/local-files.ts';
import { webAssembly, webAssemblyPageBytes } from '../types/web-assembly.ts';

/** A direct write's address, offset and length must be multiples of the disk's block, which is at most this. */
const blockBytes = 4096;
const pieceBytes = 2 * 2 ** 20;

/** Copies the parts into the space, one after the other. It yields how much that holds whenever it is full, and at the end. */
function* fillings(parts: readonly Uint8Array[], space: Uint8Array): Generator<number> {
  let filled = 0;
  for (const part of parts) {
    for (let start = 0; start < part.length; ) {
      const piece = part.subarray(start, start + space.length - filled);
      space.set(piece, filled);
      start += piece.length;
      filled = (filled + piece.length) % space.length;
      if (filled === 0) yield space.length;
    }
  }
  if (filled > 0) yield filled;
}

async function writePieces(file: FileHandle, parts: readonly Uint8Array[], space: Uint8Array): Promise<boolean> {
  let size = 0;
  for (const filled of fillings(parts, space)) {
    const length = Math.ceil(filled / blockBytes) * blockBytes;
    const { bytesWritten } = await file.write(space, 0, length, size);
    if (bytesWritten < length) return false;
    size += filled;
  }
  await file.truncate(size);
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
  async tryWrite(path: string, parts: readonly Uint8Array[]): Promise<boolean> {
    if (this.#isRefused) return false;
    let space = this.#freeSpaces.pop();
    try {
      // No other memory in JavaScript is sure to start at a page.
      space ??= new Uint8Array(new webAssembly.Memory({ initial: pieceBytes / webAssemblyPageBytes }).buffer);
      const file = await open(path, constants.O_WRONLY | constants.O_CREAT | constants.O_DIRECT);
      return await writePieces(file, parts, space).finally(() => file.close());
    } catch (error) {
      this.#isRefused ||= codeOf(error) !== 'ENOENT';
      return false;
    } finally {
      if (space) this.#freeSpaces.push(space);
    }
  }
}
