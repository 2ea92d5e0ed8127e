// A key that is no number, as bytes. A table that holds these off the heap gives the collector nothing to trace.
import type { Key } from '../../types/value.ts';
import { type ByteReader, beyondLatin1, type Content, copyWords } from '../encoding/bytes.ts';
import { hashOfWords } from './memory-hash.ts';

/** How the bytes stand for the key. Any key but a string is held as its name. */
const Form = { latin1: 0, utf16: 1, name: 2 } as const;

const wordsMin = 256;
/** From this length on, a call into native code is quicker than a loop. */
const longLength = 64;
const named = new Map<string, Key>([null, true, false, Number.NaN].map((key) => [String(key), key]));

export function isNumberKey(key: Key): key is number {
  return typeof key === 'number' && !Number.isNaN(key);
}

/** Holds the key that was encoded last. One row often looks for its key several times. */
class EncodedKey implements Content {
  /** The last is filled up with zeros. */
  words = new Int32Array(wordsMin);
  length = 0;
  form: number = Form.name;
  /** It is positive. */
  hash = 0;
  /** Changes with the key. */
  version = 0;
  #bytes = Buffer.from(this.words.buffer);
  #view = new DataView(this.words.buffer);
  #key: Key | undefined;
  #lastCode = 0;

  set(key: Key): this {
    const text = typeof key === 'string' ? key : String(key);
    // Comparing strings that were cut from others is slow, so most that differ are told apart before it.
    const lastCode = text.length === 0 ? 0 : text.charCodeAt(text.length - 1);
    if (lastCode === this.#lastCode && key === this.#key) return this;
    this.#key = key;
    this.#lastCode = lastCode;
    this.version++;
    this.#reserve((text.length >> 1) + 1);
    const isLong = text.length >= longLength;
    const isLatin1 = isLong ? !beyondLatin1.test(text) : this.#putLatin1(text);
    this.length = isLatin1 ? text.length : 2 * text.length;
    if (isLong || !isLatin1) {
      this.words[this.length >> 2] = 0;
      this.#bytes.write(text, isLatin1 ? 'latin1' : 'utf16le');
    }
    this.form = typeof key !== 'string' ? Form.name : isLatin1 ? Form.latin1 : Form.utf16;
    this.hash = (hashOfWords(this.words, 0, (this.length + 3) >> 2) + this.length) & 0x3fffffff || 1;
    return this;
  }

  copyTo(target: Buffer, targetView: DataView, at: number): void {
    copyWords(this.#view, (this.length + 3) & ~3, target, targetView, at);
  }

  #reserve(count: number): void {
    const { length } = this.words;
    if (count <= length && (length === wordsMin || count > length / 1024)) return;
    this.words = new Int32Array(Math.max(wordsMin, 2 * count));
    this.#bytes = Buffer.from(this.words.buffer);
    this.#view = new DataView(this.words.buffer);
  }

  #putLatin1(text: string): boolean {
    const { words } = this;
    let seenBits = 0;
    let i = 0;
    for (; i + 4 <= text.length; i += 4) {
      const a = text.charCodeAt(i);
      const b = text.charCodeAt(i + 1);
      const c = text.charCodeAt(i + 2);
      const d = text.charCodeAt(i + 3);
      seenBits |= a | b | c | d;
      words[i >> 2] = a | (b << 8) | (c << 16) | (d << 24);
    }
    let rest = 0;
    for (let at = text.length - 1; at >= i; at--) {
      seenBits |= text.charCodeAt(at);
      rest = (rest << 8) | text.charCodeAt(at);
    }
    words[i >> 2] = rest;
    return seenBits < 256;
  }
}

const shared = new EncodedKey();

/** The result is good until the next call. */
export function encodeKey(key: Key): Readonly<EncodedKey> {
  return shared.set(key);
}

export function decodeKey(reader: ByteReader, length: number, form: number): Key {
  const text = reader.text(form === Form.utf16 ? 'utf16le' : 'latin1', length);
  if (form !== Form.name) return text;
  return named.has(text) ? (named.get(text) as Key) : BigInt(text);
}
