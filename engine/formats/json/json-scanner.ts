import { fitsDouble } from '../text/field-text.ts';
import { isDigit, Scanner } from '../text/scanner.ts';

export const QUOTE = 34;
export const COMMA = 44;
export const COLON = 58;
export const BACKSLASH = 92;
export const OPEN_BRACE = 123;
export const CLOSE_BRACE = 125;
export const OPEN_BRACKET = 91;
export const CLOSE_BRACKET = 93;

const highBits = 0x80808080 | 0;
const nullWord = 0x6e756c6c;
/** Deeper values take the general path, which enforces the real limit. */
const skipDepthMax = 64;

/**
 * Sets the high bit of the first of four bytes that is a quote, a control character, a backslash or not ASCII, and
 * perhaps of later ones. With its second bit flipped, a quote is the lowest byte above the control characters.
 */
function stopsIn(word: number): number {
  return (((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101) | word) & highBits;
}

/** Where a run of plain characters in a string ends. */
function plainEnd(view: DataView, start: number): number {
  for (let at = start; ; at = (at + 8) | 0) {
    const first = stopsIn(view.getInt32(at, true));
    if (first !== 0) return at + 3 - (Math.clz32(first & -first) >> 3);
    const second = stopsIn(view.getInt32((at + 4) | 0, true));
    if (second !== 0) return at + 7 - (Math.clz32(second & -second) >> 3);
  }
}

/** A well-formed string, in its quotes, with escapes or beyond ASCII. Undefined if it may not be UTF-8. */
export function unusualString(bytes: Buffer, start: number, end: number): string | undefined {
  const text = bytes.toString('utf8', start, end);
  if (text.includes('\ufffd')) return undefined;
  return text.includes('\\') ? JSON.parse(text) : text.slice(1, -1);
}

/** Scans JSON within one line. What it skips, it still validates. */
export class JsonScanner extends Scanner {
  /** Of the string that was passed last. */
  #hadEscape = false;
  #hadNonAscii = false;

  /** Skips blanks, and gives the byte after them. */
  peek(): number {
    let byte = this.bytes[this.at];
    while (byte === 32 || byte === 9) byte = this.bytes[++this.at];
    return byte;
  }

  /** Passes the byte, and blanks around it, if it comes next. */
  take(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.at++;
    this.peek();
    return true;
  }

  takeNull(): boolean {
    if (this.view.getInt32(this.at) !== nullWord) return false;
    this.at += 4;
    return true;
  }

  string(): string | undefined {
    const start = this.at;
    if (this.bytes[start] !== QUOTE || !this.#passString()) return undefined;
    if (!this.#hadNonAscii && !this.#hadEscape) return this.text.slice(start + 1, this.at - 1);
    return unusualString(this.bytes, start, this.at);
  }

  /** Doubles of any length, where `double` takes only short ones. It leaves those that do not fit. */
  longDouble(isStrict: boolean): number | undefined {
    const start = this.at;
    if (!this.#passNumber()) return undefined;
    const text = this.text.slice(start, this.at);
    const value = Number(text);
    return Number.isFinite(value) && (!isStrict || fitsDouble(text)) ? value : undefined;
  }

  /** Passes a key and its colon, unless it may be another spelling of one of the names, which are in lower case. */
  skipKey(names: ReadonlySet<string>, lengthBits: number): boolean {
    const start = this.at;
    if (!this.#passString() || this.#hadEscape) return false;
    const end = this.at - 1;
    if (this.#hadNonAscii || (lengthBits & (1 << (end - start - 1))) !== 0) {
      const key = this.#hadNonAscii ? this.bytes.toString('utf8', start + 1, end) : this.text.slice(start + 1, end);
      if (names.has(key.toLowerCase()) || key.includes('\ufffd')) return false;
    }
    return this.take(COLON);
  }

  skipValue(depth = 0): boolean {
    const byte = this.bytes[this.at];
    if (byte === QUOTE) return this.#passString();
    if (byte === OPEN_BRACE || byte === OPEN_BRACKET) return depth < skipDepthMax && this.#passContainer(byte, depth);
    return byte > 57 ? this.takeNull() || this.boolean() !== undefined : this.#passNumber();
  }

  #passContainer(opening: number, depth: number): boolean {
    const closing = opening + 2;
    this.at++;
    if (this.peek() !== closing) {
      do {
        if (opening === OPEN_BRACE && !(this.peek() === QUOTE && this.#passString() && this.take(COLON))) return false;
        if (!this.skipValue(depth + 1)) return false;
      } while (this.take(COMMA));
    }
    return this.bytes[this.at++] === closing;
  }

  #passString(): boolean {
    const end = plainEnd(this.view, this.at + 1);
    this.#hadEscape = false;
    this.#hadNonAscii = false;
    if (this.bytes[end] !== QUOTE) return this.#passRestOfString(end);
    this.at = end + 1;
    return true;
  }

  #passRestOfString(start: number): boolean {
    const { bytes, view } = this;
    let at = start;
    for (; bytes[at] !== QUOTE; at = plainEnd(view, at)) {
      if (bytes[at] > 127) {
        this.#hadNonAscii = true;
        while (bytes[at] > 127) at++;
        continue;
      }
      const length = bytes[at] === BACKSLASH ? this.#escapeLength(at) : 0;
      if (length === 0) return false;
      this.#hadEscape = true;
      at += length;
    }
    this.at = at + 1;
    return true;
  }

  /** 0 if the backslash starts no escape. */
  #escapeLength(at: number): number {
    const letter = String.fromCharCode(this.bytes[at + 1]);
    if (letter !== 'u') return '"\\/bfnrt'.includes(letter) ? 2 : 0;
    for (let i = at + 2; i < at + 6; i++) {
      const lowered = this.bytes[i] | 32;
      if (!isDigit(this.bytes[i]) && (lowered < 97 || lowered > 102)) return 0;
    }
    return 6;
  }

  #passNumber(): boolean {
    const { bytes } = this;
    let at = bytes[this.at] === 45 ? this.at + 1 : this.at;
    if (!isDigit(bytes[at])) return false;
    if (bytes[at++] !== 48) while (isDigit(bytes[at])) at++;
    if (bytes[at] === 46) {
      if (!isDigit(bytes[++at])) return false;
      while (isDigit(bytes[at])) at++;
    }
    if ((bytes[at] | 32) === 101) {
      at += bytes[at + 1] === 43 || bytes[at + 1] === 45 ? 2 : 1;
      if (!isDigit(bytes[at])) return false;
      while (isDigit(bytes[at])) at++;
    }
    this.at = at;
    return true;
  }
}
