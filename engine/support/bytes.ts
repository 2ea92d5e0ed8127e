/** A Buffer over the same memory. */
export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** A copy with memory of its own. A small Buffer is a view of a pool, which it would keep alive. */
export function ownBytes(bytes: Uint8Array): Uint8Array {
  return new Uint8Array(bytes);
}

export function textToBytes(text: string): Uint8Array {
  return ownBytes(Buffer.from(text));
}

export function bytesToText(bytes: Uint8Array): string {
  return bufferOf(bytes).toString();
}

export function bytesToHex(bytes: Uint8Array): string {
  return bufferOf(bytes).toString('hex');
}

export function bytesToBase64(bytes: Uint8Array): string {
  return bufferOf(bytes).toString('base64');
}

/** Padding is optional. Undefined for text that is not base64. */
export function parseBase64(text: string): Uint8Array | undefined {
  const digits = /^([A-Za-z0-9+/]*)={0,2}$/.exec(text)?.[1];
  if (digits === undefined || digits.length % 4 === 1) return undefined;
  if (digits.length < text.length && text.length % 4 !== 0) return undefined;
  return ownBytes(Buffer.from(digits, 'base64'));
}

/** Bytes that need not lie together in memory. A Uint8Array is one. */
export interface FileContent {
  readonly length: number;
  subarray(from?: number, to?: number): Uint8Array;
}

/** Joins only the range that is asked for, so a large file is not held twice. */
export function contentOfPieces(pieces: readonly Uint8Array[]): FileContent {
  const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
  function subarray(from = 0, to = length): Uint8Array {
    const within: Uint8Array[] = [];
    let start = 0;
    for (const piece of pieces) {
      if (start < to && start + piece.length > from) within.push(piece.subarray(Math.max(0, from - start), to - start));
      start += piece.length;
    }
    return Buffer.concat(within);
  }
  return { length, subarray };
}
