// A key that is no number, as bytes. A table that holds these off the heap gives the collector nothing to trace.
import type { Key } from '../../types/value.ts';
import { type ByteReader, type Content, copyWords } from '../encoding/bytes.ts';
import { hashOfWords } from './memory-hash.ts';

/** How the bytes stand for the key. Any key but a string is held as its name. */
const Form = { latin1: 0, utf16: 1, name: 2 } as const;

const wordsMin = 256;
const named = new Map<string, Key>([null, true, false, Number.NaN].map((key) => [String(key), key]));

/** Holds the key that was encoded last. One row often looks for its key several times. */
class EncodedKey implements Content {
  /** The last is filled up with zeros. */
  words = new Int32Array(wordsMin);
  length = 0;
  form: number = Form.name;
  /** It is positive. */
  hash = 0;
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
    this.#reserve((text.length >> 1) + 1);
    const isLatin1 = this.#putLatin1(text);
    if (!isLatin1) this.#putUtf16(text);
    this.length = isLatin1 ? text.length : 2 * text.length;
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
    this.#view = new DataView(this.words.buffer);
  }

  #putLatin1(text: string): boolean {
    const { words } = this;
    let [seenBits, i] = [0, 0];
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

  #putUtf16(text: string): void {
    for (let i = 0; i < text.length; i += 2)
      this.words[i >> 1] = text.charCodeAt(i) | (i + 1 < text.length ? text.charCodeAt(i + 1) << 16 : 0);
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
