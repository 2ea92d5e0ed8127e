import { bufferOf } from '../../support/bytes.ts';

/** Strings up to this length are copied by a loop, which beats the call into native code. */
const shortLength = 24;
const loopedBytesMax = 256;
/** A safe integer is written in two parts, each of which fits integer arithmetic. */
const lowBits = 28;
const lowRange = 2 ** lowBits;
export const beyondLatin1 = /[\u0100-\uffff]/;

export function putVarint(buffer: Buffer, start: number, value: number): number {
  let at = start;
  let rest = value | 0;
  if (value >= lowRange) {
    for (let shift = 0; shift < lowBits; shift += 7) buffer[at++] = (rest >>> shift) | 0x80;
    rest = (value / lowRange) | 0;
  }
  for (; rest > 0x7f; rest >>>= 7) buffer[at++] = rest | 0x80;
  buffer[at] = rest;
  return at + 1;
}

/** For a value under 2^31. */
export function varintBytes(value: number): number {
  return value < 0x80 ? 1 : Math.ceil((32 - Math.clz32(value)) / 7);
}

/** Every character is one byte. */
export function putLatin1(buffer: Buffer, at: number, text: string): void {
  if (text.length > shortLength) buffer.write(text, at, 'latin1');
  else for (let i = 0; i < text.length; i++) buffer[at + i] = text.charCodeAt(i);
}

/** Copies the first bytes of the source. Both sides need room for three more, which may change in the target. */
export function copyWords(source: DataView, length: number, target: Buffer, targetView: DataView, at: number): void {
  if (length > loopedBytesMax) target.set(new Uint8Array(source.buffer, source.byteOffset, length), at);
  else for (let i = 0; i < length; i += 4) targetView.setInt32(at + i, source.getInt32(i, true), true);
}

/** Bytes that wait for a place. */
export interface Content {
  readonly length: number;
  /** Up to three bytes after them in the target may change. */
  copyTo(target: Buffer, targetView: DataView, at: number): void;
}

/** Appends to a buffer that grows. */
export class ByteWriter implements Content {
  #buffer: Buffer;
  /** Those of the buffer, which are slow to ask it for. */
  #memory: ArrayBufferLike;
  #memoryOffset: number;
  #view: DataView | undefined;
  length = 0;

  constructor(capacity = 256) {
    this.#buffer = Buffer.allocUnsafe(capacity);
    this.#memory = this.#buffer.buffer;
    this.#memoryOffset = this.#buffer.byteOffset;
  }

  byte(value: number): void {
    this.#reserve(1);
    this.#buffer[this.length++] = value;
  }

  /** Writes a safe, non-negative integer, seven bits to a byte, lowest first. */
  varint(value: number): void {
    this.#reserve(8);
    if (value < 0x80) this.#buffer[this.length++] = value;
    else this.length = putVarint(this.#buffer, this.length, value);
  }

  /** A byte and then a varint. */
  tagged(tag: number, value: number): void {
    this.#reserve(9);
    this.#buffer[this.length] = tag;
    this.length = putVarint(this.#buffer, this.length + 1, value);
  }

  /** Leaves room for the length of what follows, and gives the place for `endSized`. */
  beginSized(): number {
    this.#reserve(1);
    return this.length++;
  }

  /** Fills in the length as a varint, with something added to it. */
  endSized(start: number, added: number): void {
    const value = this.length - start - 1 + added;
    const moreBytes = varintBytes(value) - 1;
    if (moreBytes > 0) {
      this.#reserve(moreBytes);
      this.#buffer.copyWithin(start + 1 + moreBytes, start + 1, this.length);
      this.length += moreBytes;
    }
    putVarint(this.#buffer, start, value);
  }

  uint32(value: number): void {
    this.#reserve(4);
    this.#dataView().setUint32(this.length, value);
    this.length += 4;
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

  /** The source needs three more bytes after those. */
  copy(source: DataView, start: number, length: number): void {
    this.#reserve(length + 3);
    const at = this.length;
    this.length += length;
    if (length > loopedBytesMax) {
      this.#buffer.set(new Uint8Array(source.buffer, source.byteOffset + start, length), at);
      return;
    }
    const view = this.#dataView();
    for (let i = 0; i < length; i += 4) view.setInt32(at + i, source.getInt32(start + i, true), true);
  }

  /** Writes a string whose every character is one byte. */
  latin1(text: string): void {
    this.#reserve(text.length);
    putLatin1(this.#buffer, this.length, text);
    this.length += text.length;
  }

  /** Gives false, and writes nothing, if a character is more than one byte. */
  tryLatin1(text: string): boolean {
    this.#reserve(text.length);
    if (text.length > shortLength) {
      if (beyondLatin1.test(text)) return false;
      this.#buffer.write(text, this.length, 'latin1');
    } else if (this.#putShort(text) > 0xff) {
      return false;
    }
    this.length += text.length;
    return true;
  }

  utf8(text: string): void {
    this.#reserve(3 * text.length);
    const isShortAscii = text.length <= shortLength && this.#putShort(text) < 0x80;
    this.length += isShortAscii ? text.length : this.#buffer.write(text, this.length);
  }

  /** For a caller that writes at `length` and then raises it, by at most so many bytes. */
  room(count: number): Buffer {
    this.#reserve(count);
    return this.#buffer;
  }

  roomView(count: number): DataView {
    this.#reserve(count);
    return this.#dataView();
  }

  utf16(text: string): void {
    this.#reserve(text.length * 2);
    this.length += this.#buffer.write(text, this.length, 'utf16le');
  }

  /** A view of what was written. It stays valid for as long as `length` is not lowered. */
  view(start = 0): Uint8Array {
    return new Uint8Array(this.#memory, this.#memoryOffset + start, this.length - start);
  }

  /** Gives what was written as a string of bytes, and starts anew. */
  takeLatin1(): string {
    const text = this.#buffer.toString('latin1', 0, this.length);
    this.length = 0;
    return text;
  }

  /** A view of what was written and of three bytes more, which is good until more is written. */
  dataView(): DataView {
    this.#reserve(3);
    return this.#dataView();
  }

  copyTo(target: Buffer, targetView: DataView, at: number): void {
    copyWords(this.dataView(), this.length, target, targetView, at);
  }

  #dataView(): DataView {
    this.#view ??= new DataView(this.#memory, this.#memoryOffset);
    return this.#view;
  }

  /** Gives all the bits that its characters have. */
  #putShort(text: string): number {
    const buffer = this.#buffer;
    const at = this.length;
    let bits = 0;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      buffer[at + i] = code;
      bits |= code;
    }
    return bits;
  }

  #reserve(count: number): void {
    if (this.length + count > this.#buffer.length) this.#grow(count);
  }

  #grow(count: number): void {
    this.#view = undefined;
    const larger = Buffer.allocUnsafe(Math.max(this.length + count, this.#buffer.length * 2));
    this.#buffer.copy(larger, 0, 0, this.length);
    this.#buffer = larger;
    this.#memory = larger.buffer;
    this.#memoryOffset = larger.byteOffset;
  }
}

export class ByteReader {
  readonly #buffer: Buffer;
  offset: number;

  constructor(bytes: Uint8Array, offset = 0) {
    this.#buffer = bufferOf(bytes);
    this.offset = offset;
  }

  get done(): boolean {
    return this.offset >= this.#buffer.length;
  }

  byte(): number {
    return this.#buffer[this.offset++];
  }

  varint(): number {
    const first = this.#buffer[this.offset++];
    return first < 0x80 ? first : this.#restOfVarint(first & 0x7f);
  }

  #restOfVarint(lowest: number): number {
    let value = lowest;
    for (let scale = 128; ; scale *= 128) {
      const byte = this.#buffer[this.offset++];
      value += (byte & 0x7f) * scale;
      if ((byte & 0x80) === 0) return value;
    }
  }

  skip(count: number): void {
    this.offset += count;
  }

  uint16(): number {
    return (this.byte() << 8) | this.byte();
  }

  int32(): number {
    return (this.uint16() << 16) | this.uint16();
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
