import { ByteWriter, beyondLatin1, type Content, copyWords, putLatin1, putVarint, varintBytes } from './bytes.ts';
import type { Stored } from './codec.ts';
import { writeValue } from './codec.ts';
import { Tag } from './tags.ts';

/** Calls `begin`, and then gives each element. It may be called twice for one value. */
export type RowEncoder<V> = (encoding: ArrayEncoding, value: V) => void;

/** A tag and a double. */
const scalarBytesMax = 9;
const textPartMax = 0xffff;

const scratch = new ByteWriter();

/**
 * The stored form of an array, before it has a place. Writing a string is a call into native code, which costs as much
 * as all else in a row. So its strings are joined, and written as one. Numbers have fixed widths, which need no loop.
 */
export class ArrayEncoding implements Content {
  #count = 0;
  #text = '';
  #elements = Buffer.alloc(1024);
  #view = new DataView(this.#elements.buffer);
  #at = 0;
  #expectedBytes = 0;
  /** Once a text has not been Latin-1, each string is looked at by itself. */
  #checksEach = false;

  get length(): number {
    return 1 + varintBytes(this.#count) + varintBytes(this.#text.length) + this.#text.length + this.#at;
  }

  /** Replaces what it holds. */
  of<V>(rowEncoder: RowEncoder<V>, value: V): this {
    rowEncoder(this, value);
    if (this.#checksEach || this.#text === '' || !beyondLatin1.test(this.#text)) return this;
    this.#checksEach = true;
    return this.of(rowEncoder, value);
  }

  begin(count: number): void {
    this.#count = count;
    this.#text = '';
    this.#at = 0;
  }

  /** Makes room for so many numbers and strings. */
  expect(count: number): void {
    this.#expectedBytes = scalarBytesMax * (count + 1);
    this.#reserve(this.#expectedBytes);
  }

  /** An element that is an array, whose own elements come next. */
  array(count: number): void {
    this.expect(count);
    this.#elements[this.#at] = Tag.array;
    this.#at = putVarint(this.#elements, this.#at + 1, count);
  }

  number(value: number): void {
    const at = this.#at;
    if (Object.is(value | 0, value)) {
      this.#view.setUint8(at, Tag.int32);
      this.#view.setInt32(at + 1, value);
      this.#at = at + 5;
    } else {
      this.#view.setUint8(at, Tag.double);
      this.#view.setFloat64(at + 1, value);
      this.#at = at + 9;
    }
  }

  string(value: string): void {
    if (value.length > textPartMax || (this.#checksEach && beyondLatin1.test(value))) {
      this.other(value);
      return;
    }
    this.#view.setUint8(this.#at, Tag.textPart);
    this.#view.setUint16(this.#at + 1, value.length);
    this.#at += 3;
    this.#text += value;
  }

  /** It takes none of the room that `expect` made. */
  other(value: Stored): void {
    scratch.length = 0;
    writeValue(scratch, value);
    this.#reserve(scratch.length + this.#expectedBytes);
    scratch.copyTo(this.#elements, this.#view, this.#at);
    this.#at += scratch.length;
  }

  copyTo(target: Buffer, targetView: DataView, start: number): void {
    const text = this.#text;
    target[start] = Tag.arrayWithText;
    const textAt = putVarint(target, putVarint(target, start + 1, this.#count), text.length);
    putLatin1(target, textAt, text);
    copyWords(this.#view, this.#at, target, targetView, textAt + text.length);
  }

  toBytes(): Uint8Array {
    const { length } = this;
    const bytes = Buffer.allocUnsafeSlow(length + 3);
    this.copyTo(bytes, new DataView(bytes.buffer), 0);
    return new Uint8Array(bytes.buffer, 0, length);
  }

  #reserve(count: number): void {
    if (this.#at + count <= this.#elements.length) return;
    const larger = Buffer.alloc(2 * (this.#at + count));
    this.#elements.copy(larger);
    this.#elements = larger;
    this.#view = new DataView(larger.buffer);
  }
}
