import { ownBytes } from '../../support/bytes.ts';

/** Of a row group, before it is compressed. */
export const groupBytes = 32 * 2 ** 20;
const slabBytes = 4 * 2 ** 20;
/** Memory that outlives a few batches and is then dropped would cost a full collection of garbage every few row groups. */
const spareSlabs: Buffer[] = [];

/** The pieces of one row group. */
export class HeldPieces {
  readonly pieces: Uint8Array[] = [];
  bytes = 0;
  readonly #slabs: Buffer[] = [];
  #room: Buffer = Buffer.alloc(0);

  add(piece: Uint8Array, copies: boolean): void {
    this.bytes += piece.length;
    // A file that has little to hold, as each of many partitions does, takes no slab.
    if (!copies || this.bytes < slabBytes / 2 || piece.length > slabBytes / 2) {
      this.pieces.push(copies ? ownBytes(piece) : piece);
      return;
    }
    if (piece.length > this.#room.length) {
      this.#room = spareSlabs.pop() ?? Buffer.allocUnsafeSlow(slabBytes);
      this.#slabs.push(this.#room);
    }
    this.#room.set(piece);
    this.pieces.push(this.#room.subarray(0, piece.length));
    this.#room = this.#room.subarray(piece.length);
  }

  release(): void {
    spareSlabs.push(...this.#slabs);
    spareSlabs.splice(groupBytes / slabBytes + 1);
  }
}
