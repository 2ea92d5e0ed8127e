import { type Json, JsonNumber, jsonDepthMax, parseJson } from '../../support/json.ts';

const QUOTE = 34;
const COMMA = 44;
const MINUS = 45;
const DOT = 46;
const ZERO = 48;
const COLON = 58;
const OPEN_BRACKET = 91;
const BACKSLASH = 92;
const OPEN_BRACE = 123;

const failed = -1;
/** A token is a key or a value: where it starts and ends in the bytes, and the token after all that it holds. */
const tokenWords = 3;
const tokensMax = 8192;
const lengthMax = 65_536;

const isDigit = (code: number) => code >= ZERO && code <= 57;

/**
 * Notes where the values of one JSON document lie, so that a path finds its value and no other is built.
 * It takes well-formed documents with no escape in a key, up to a size. The parser has the last word on any other.
 */
export class JsonIndex {
  #text = '';
  /** The text as UTF-8, which is quicker to scan, and then a zero, which ends every loop. */
  readonly #bytes = Buffer.alloc(3 * lengthMax + 1);
  #isAscii = true;
  readonly #tokens = new Int32Array(tokenWords * tokensMax);
  #end = 0;
  #hadEscape = false;

  /** Says whether it takes the document. */
  load(text: string): boolean {
    if (text.length > lengthMax) return false;
    const length = this.#bytes.write(text);
    this.#bytes[length] = 0;
    this.#isAscii = length === text.length;
    if (!this.#isAscii && /\p{Surrogate}/u.test(text)) return false;
    this.#text = text;
    this.#end = 0;
    const end = this.#value(this.#blanks(0), 0);
    return end !== failed && this.#blanks(end) === length;
  }

  get isNull(): boolean {
    return this.#code(this.#tokens[0]) === 110;
  }

  /** Follows keys in UTF-8, and indexes from 0. Of a key that comes twice, the last counts. */
  find(steps: readonly (Uint8Array | number)[]): Json | undefined {
    let token = 0;
    for (let i = 0; i < steps.length && token !== failed; i++) {
      const step = steps[i];
      token = typeof step === 'number' ? this.#element(token, step) : this.#member(token, step);
    }
    if (token === failed) return undefined;
    const [start, end] = [this.#tokens[token], this.#tokens[token + 1]];
    const first = this.#code(start);
    if (first === MINUS || isDigit(first)) return new JsonNumber(this.#slice(start, end));
    const content = first === QUOTE ? this.#slice(start + 1, end - 1) : undefined;
    return content === undefined || content.includes('\\') ? parseJson(this.#slice(start, end)) : content;
  }

  #member(object: number, key: Uint8Array): number {
    const tokens = this.#tokens;
    let found = failed;
    if (this.#code(tokens[object]) !== OPEN_BRACE) return found;
    for (let at = object + tokenWords; at < tokens[object + 2]; at = tokens[at + tokenWords + 2]) {
      const [start, end] = [tokens[at] + 1, tokens[at + 1] - 1];
      if (end - start !== key.length) continue;
      let same = 0;
      while (same < key.length && key[same] === this.#bytes[start + same]) same++;
      if (same === key.length) found = at + tokenWords;
    }
    return found;
  }

  #element(array: number, index: number): number {
    const tokens = this.#tokens;
    if (this.#code(tokens[array]) !== OPEN_BRACKET) return failed;
    let at = array + tokenWords;
    for (let passed = 0; passed < index && at < tokens[array + 2]; passed++) at = tokens[at + 2];
    return at < tokens[array + 2] ? at : failed;
  }

  #code(at: number): number {
    return this.#bytes[at];
  }

  #slice(start: number, end: number): string {
    return this.#isAscii ? this.#text.slice(start, end) : this.#bytes.toString('utf8', start, end);
  }

  #blanks(start: number): number {
    let at = start;
    for (let code = this.#code(at); code === 32 || code === 10 || code === 13 || code === 9; ) code = this.#code(++at);
    return at;
  }

  /** This and the methods below give the offset after what they passed, or `failed`. */
  #value(start: number, depth: number): number {
    const token = this.#end;
    if (token === this.#tokens.length) return failed;
    this.#end += tokenWords;
    const first = this.#code(start);
    let end: number;
    if (first === QUOTE) end = this.#string(start + 1);
    else if (first === OPEN_BRACE || first === OPEN_BRACKET) end = this.#container(start, first, depth + 1);
    else end = first === MINUS || isDigit(first) ? this.#number(start) : this.#word(start, first);
    this.#tokens[token] = start;
    this.#tokens[token + 1] = end;
    this.#tokens[token + 2] = this.#end;
    return end;
  }

  #container(start: number, opening: number, depth: number): number {
    if (depth > jsonDepthMax) return failed;
    let at = this.#blanks(start + 1);
    if (this.#code(at) === opening + 2) return at + 1;
    for (;;) {
      if (opening === OPEN_BRACE) {
        at = this.#code(at) === QUOTE ? this.#value(at, depth) : failed;
        if (at === failed || this.#hadEscape) return failed;
        at = this.#blanks(at);
        if (this.#code(at) !== COLON) return failed;
        at = this.#blanks(at + 1);
      }
      at = this.#value(at, depth);
      if (at === failed) return failed;
      at = this.#blanks(at);
      if (this.#code(at) !== COMMA) return this.#code(at) === opening + 2 ? at + 1 : failed;
      at = this.#blanks(at + 1);
    }
  }

  #string(start: number): number {
    const bytes = this.#bytes;
    this.#hadEscape = false;
    for (let at = start; ; at++) {
      const code = bytes[at];
      if (code === QUOTE) return at + 1;
      if (code < 32) return failed;
      if (code !== BACKSLASH) continue;
      this.#hadEscape = true;
      if (!/^(?:["\\/bfnrt]|u[\da-fA-F]{4})/.test(bytes.toString('latin1', ++at, at + 5))) return failed;
    }
  }

  #digits(start: number): number {
    let at = start;
    while (isDigit(this.#code(at))) at++;
    return at === start ? failed : at;
  }

  #number(start: number): number {
    let at = this.#code(start) === MINUS ? start + 1 : start;
    at = this.#code(at) === ZERO ? at + 1 : this.#digits(at);
    if (at !== failed && this.#code(at) === DOT) at = this.#digits(at + 1);
    if (at === failed || (this.#code(at) | 32) !== 101) return at;
    return this.#digits(this.#code(at + 1) === 43 || this.#code(at + 1) === MINUS ? at + 2 : at + 1);
  }

  #word(start: number, first: number): number {
    const word = first === 116 ? 'true' : first === 102 ? 'false' : 'null';
    for (let i = 0; i < word.length; i++) if (this.#bytes[start + i] !== word.charCodeAt(i)) return failed;
    return start + word.length;
  }
}
