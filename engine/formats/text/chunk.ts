import { isUtf8 } from 'node:buffer';

/** It stays in the processor's cache, and its text is too small for V8 to map memory for it. */
export const chunkBytes = 64 * 1024;

export const LF = 10;
export const CR = 13;

/** Room for the line feed, and for a look at a message's first bytes. */
const paddingBytes = 64;

let versionCount = 0;

/** A reusable window on the input. A line feed always follows its content, so scanners need no bounds checks. */
export class Chunk {
  bytes: Buffer = Buffer.alloc(2 * chunkBytes + paddingBytes);
  view: DataView = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
  length = 0;
  /** No other content of any chunk has the same. */
  version = 0;
  #text: string | undefined;

  /** The content with one character for each byte, from which ASCII strings are cut without copying. */
  get text(): string {
    this.#text ??= this.bytes.toString('latin1', 0, this.length);
    return this.#text;
  }

  append(bytes: Uint8Array): void {
    this.#reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  appendBase64(text: string): void {
    this.#reserve(text.length);
    this.length += this.bytes.write(text, this.length, 'base64');
  }

  endLine(): void {
    this.bytes[this.length++] = LF;
  }

  /** Makes the content ready to scan. */
  finish(): void {
    this.bytes[this.length] = LF;
    this.#text = undefined;
    this.version = ++versionCount;
  }

  /** Drops bytes from the front. */
  discard(count: number): void {
    this.bytes.copyWithin(0, count, this.length);
    this.length -= count;
  }

  /** Bytes that are not UTF-8 become U+FFFD. */
  decode(start: number, end: number): string {
    return this.bytes.toString('utf8', start, end);
  }

  /** Whether `text`, which was decoded from this range, has lost any of its bytes. */
  isDamaged(text: string, start: number, end: number): boolean {
    return text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, end));
  }

  countLines(start: number, end: number): number {
    let count = 0;
    for (let i = start; i < end; i++) if (this.bytes[i] === LF) count++;
    return count;
  }

  #reserve(count: number): void {
    const needed = this.length + count + paddingBytes;
    if (needed <= this.bytes.length) return;
    const larger = Buffer.alloc(2 * needed);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = new DataView(larger.buffer, larger.byteOffset, larger.length);
  }
}
