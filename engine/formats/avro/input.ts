// Avro's binary encoding, one value at a time. Damaged bytes give a plain Error, and never a long loop.
import { isUtf8 } from 'node:buffer';
import { type Integer, toInteger } from '../../types/value.ts';
import { readUnscaled } from '../typed/encodings.ts';
import type { AvroType } from './types.ts';

export class TruncatedError extends Error {
  constructor() {
    super('truncated buffer');
  }
}

/** Seven bytes of a varint hold 49 bits, which a number has room for. */
const exactBytesMax = 7;

export class AvroInput {
  readonly buffer: Buffer;
  at = 0;
  /** The bytes as characters, from which ASCII strings are cut. */
  #latin1: string | undefined;
  #view: DataView | undefined;

  constructor(buffer: Buffer) {
    this.buffer = buffer;
  }

  /** Passes some bytes, and gives where they start. */
  take(count: Integer): number {
    const start = this.at;
    if (!(count >= 0 && count <= this.buffer.length - start)) throw new TruncatedError();
    this.at += count as number;
    return start;
  }

  long(): Integer {
    const first = this.buffer[this.at];
    if (!(first < 0x80)) return this.#longOfManyBytes();
    this.at++;
    return (first >> 1) ^ -(first & 1);
  }

  #longOfManyBytes(): Integer {
    const { buffer, at: start } = this;
    const first = buffer[start];
    // The lowest bit is the sign.
    let size = (first & 0x7f) >> 1;
    const end = Math.min(buffer.length, start + exactBytesMax);
    for (let at = start + 1, scale = 64; at < end; at++, scale *= 128) {
      const byte = buffer[at];
      size += (byte & 0x7f) * scale;
      if (byte >= 0x80) continue;
      this.at = at + 1;
      return first & 1 ? -size - 1 : size;
    }
    let bits = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = this.buffer[this.take(1)];
      bits |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return toInteger(BigInt.asIntN(64, (bits >> 1n) ^ -(bits & 1n)));
    }
    throw new Error('a number is longer than ten bytes');
  }

  int(): number {
    const value = this.long();
    if (typeof value === 'number' && (value | 0) === value) return value;
    throw new Error(`the int ${value} has more than 32 bits`);
  }

  /** A decimal's digits, in bytes. */
  unscaled(count = this.long()): Integer {
    if (count < 1 || count > 6) return readUnscaled(this.bytes(count));
    const start = this.take(count);
    let value = (this.buffer[start] << 24) >> 24;
    for (let at = start + 1; at < this.at; at++) value = value * 256 + this.buffer[at];
    return value;
  }

  boolean(): boolean {
    return this.buffer[this.take(1)] !== 0;
  }

  float(): number {
    return this.view.getFloat32(this.take(4), true);
  }

  double(): number {
    return this.view.getFloat64(this.take(8), true);
  }

  get view(): DataView {
    this.#view ??= new DataView(this.buffer.buffer, this.buffer.byteOffset, this.buffer.length);
    return this.#view;
  }

  /** A view, not a copy. */
  bytes(count = this.long()): Buffer {
    return this.buffer.subarray(this.take(count), this.at);
  }

  /** Gives the bytes if they are not UTF-8. */
  string(): string | Buffer {
    const start = this.take(this.long());
    const { buffer, at: end } = this;
    let bits = 0;
    for (let i = start; i < end; i++) bits |= buffer[i];
    if (bits < 0x80) {
      this.#latin1 ??= buffer.toString('latin1');
      return this.#latin1.slice(start, end);
    }
    const bytes = buffer.subarray(start, end);
    return isUtf8(bytes) ? bytes.toString() : bytes;
  }

  /** Which of a union's branches follows. */
  index(count: number): number {
    const index = this.long();
    if (index >= 0 && index < count) return index as number;
    throw new Error(`invalid union index: ${index}`);
  }

  /** How many items the next block of an array or a map has. The last has none. */
  blockCount(): number {
    const count = Number(this.long());
    // A negative count is followed by the block's size.
    if (count < 0) this.long();
    if (Math.abs(count) > this.buffer.length - this.at) throw new TruncatedError();
    return Math.abs(count);
  }

  skip(type: AvroType): void {
    const { kind, parts, fields, definition } = type;
    if (kind === 'union') this.skip(parts[this.index(parts.length)]);
    else if (kind === 'string' || kind === 'bytes') this.take(this.long());
    else if (kind === 'int' || kind === 'long' || kind === 'enum') this.long();
    else if (kind === 'record') for (const field of fields) this.skip(field.type);
    else if (kind === 'array' || kind === 'map') this.#skipItems(type);
    else this.take(fixedSizes[kind] ?? Number(definition.size));
  }

  #skipItems({ kind, parts: [item] }: AvroType): void {
    for (let count = this.blockCount(); count > 0; count = this.blockCount()) {
      for (; count > 0; count--) {
        if (kind === 'map') this.take(this.long());
        this.skip(item);
      }
    }
  }
}

export const fixedSizes: Partial<Record<string, number>> = { null: 0, boolean: 1, float: 4, double: 8 };
