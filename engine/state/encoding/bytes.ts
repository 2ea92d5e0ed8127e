/** Strings up to this length are copied by a loop, which beats the call into native code. */
const shortLength = 32;
/** A safe integer is written in two parts, each of which fits integer arithmetic. */
const lowBits = 28;
const lowRange = 2 ** lowBits;

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Appends to a buffer that grows. */
export class ByteWriter {
  #buffer: Buffer;
  length = 0;

  constructor(capacity = 256) {
    this.#buffer = Buffer.allocUnsafe(capacity);
  }

  byte(value: number): void {
    this.#reserve(1);
    this.#buffer[this.length++] = value;
  }

  /** Writes a safe, non-negative integer, seven bits to a byte, lowest first. */
  varint(value: number): void {
    this.#reserve(8);
    const buffer = this.#buffer;
    let at = this.length;
    let rest = value | 0;
    if (value >= lowRange) {
      for (let shift = 0; shift < lowBits; shift += 7) buffer[at++] = (rest >>> shift) | 0x80;
      rest = (value / lowRange) | 0;
    }
    for (; rest > 0x7f; rest >>>= 7) buffer[at++] = rest | 0x80;
    buffer[at] = rest;
    this.length = at + 1;
  }

  uint32(value: number): void {
    this.#reserve(4);
    this.length = this.#buffer.writeUInt32BE(value, this.length);
  }

  double(value: number): void {
    this.#reserve(8);
    this.length = this.#buffer.writeDoubleBE(value, this.length);
  }

  bytes(value: Uint8Array): void {
    this.#reserve(value.length);
    this.#buffer.set(value, this.length);
    this.length += value.length;
  }

  /** Writes a string whose every character is one byte. */
  latin1(text: string): void {
    this.#reserve(text.length);
    if (text.length > shortLength) {
      this.length += this.#buffer.write(text, this.length, 'latin1');
      return;
    }
    for (let i = 0; i < text.length; i++) this.#buffer[this.length++] = text.charCodeAt(i);
  }

  utf16(text: string): void {
    this.#reserve(text.length * 2);
    this.length += this.#buffer.write(text, this.length, 'utf16le');
  }

  /** A view of what was written. It stays valid for as long as `length` is not lowered. */
  view(start = 0): Buffer {
    return this.#buffer.subarray(start, this.length);
  }

  /** Gives what was written as a string of bytes, and starts anew. */
  takeLatin1(): string {
    const text = this.#buffer.toString('latin1', 0, this.length);
    this.length = 0;
    return text;
  }

  #reserve(count: number): void {
    if (this.length + count <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.length + count, this.#buffer.length * 2));
    this.#buffer.copy(larger, 0, 0, this.length);
    this.#buffer = larger;
  }
}

export class ByteReader {
  readonly #buffer: Buffer;
  offset: number;

  constructor(bytes: Uint8Array, offset = 0) {
    this.#buffer = Buffer.isBuffer(bytes) ? bytes : asBuffer(bytes);
    this.offset = offset;
  }

  get done(): boolean {
    return this.offset >= this.#buffer.length;
  }

  byte(): number {
    return this.#buffer[this.offset++];
  }

  varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.#buffer[this.offset++];
      value += (byte & 0x7f) * scale;
      if ((byte & 0x80) === 0) return value;
    }
  }

  double(): number {
    this.offset += 8;
    return this.#buffer.readDoubleBE(this.offset - 8);
  }

  /** A view, not a copy. */
  bytes(count: number): Buffer {
    this.offset += count;
    return this.#buffer.subarray(this.offset - count, this.offset);
  }

  text(encoding: 'latin1' | 'utf16le', byteCount: number): string {
    this.offset += byteCount;
    return this.#buffer.toString(encoding, this.offset - byteCount, this.offset);
  }
}
