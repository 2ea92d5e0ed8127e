import { FreshetError } from './errors.ts';

/** A number as it was written, since `JSON.parse` would round long ones. */
export class JsonNumber {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  get isInteger(): boolean {
    return !/[.eE]/.test(this.text);
  }
}

export type JsonObject = Map<string, Json>;
export type Json = null | boolean | string | JsonNumber | Json[] | JsonObject;

export const jsonDepthMax = 500;

export class JsonSyntaxError extends FreshetError {
  readonly offset: number;

  constructor(message: string, offset: number) {
    super(message);
    this.offset = offset;
  }
}

const numberPattern = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const words: readonly (readonly [string, Json])[] = [
  ['true', true],
  ['false', false],
  ['null', null],
];

class JsonParser {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  document(): Json {
    const value = this.#value(0);
    if (this.#peek() !== undefined) throw this.#expected('the end');
    return value;
  }

  #value(depth: number): Json {
    const first = this.#peek();
    if (first === '"') return this.#string();
    if (first === '{' || first === '[') {
      if (depth >= jsonDepthMax)
        throw new JsonSyntaxError(`The JSON is nested deeper than the limit of ${jsonDepthMax} levels.`, this.#at);
      this.#at++;
      return first === '{' ? this.#object(depth + 1) : this.#array(depth + 1);
    }
    numberPattern.lastIndex = this.#at;
    const number = numberPattern.exec(this.#text)?.[0];
    const token = number ? ([number, new JsonNumber(number)] as const) : this.#word();
    this.#at += token[0].length;
    return token[1];
  }

  #word(): readonly [string, Json] {
    const found = words.find(([word]) => this.#text.startsWith(word, this.#at));
    if (found === undefined) throw this.#expected('a value');
    return found;
  }

  #object(depth: number): JsonObject {
    const object: JsonObject = new Map();
    if (this.#take('}')) return object;
    do {
      if (this.#peek() !== '"') throw this.#expected('a key in double quotes');
      const key = this.#string();
      if (!this.#take(':')) throw this.#expected("':'");
      object.set(key, this.#value(depth));
    } while (this.#take(','));
    if (!this.#take('}')) throw this.#expected("',' or '}'");
    return object;
  }

  #array(depth: number): Json[] {
    const array: Json[] = [];
    if (this.#take(']')) return array;
    do array.push(this.#value(depth));
    while (this.#take(','));
    if (!this.#take(']')) throw this.#expected("',' or ']'");
    return array;
  }

  #string(): string {
    const start = this.#at++;
    let escaped = false;
    for (let code = this.#code(); code !== 34; code = this.#code()) {
      if (!(code >= 32)) throw this.#expected('the closing quote');
      escaped ||= code === 92;
      this.#at += code === 92 ? 2 : 1;
    }
    this.#at++;
    if (!escaped) return this.#text.slice(start + 1, this.#at - 1);
    try {
      return JSON.parse(this.#text.slice(start, this.#at));
    } catch {
      throw new JsonSyntaxError('This is not valid JSON: a string has a backslash that starts no escape.', start);
    }
  }

  #code(): number {
    return this.#text.charCodeAt(this.#at);
  }

  #peek(): string | undefined {
    for (let code = this.#code(); code === 32 || code === 10 || code === 13 || code === 9; code = this.#code())
      this.#at++;
    return this.#text[this.#at];
  }

  #take(character: string): boolean {
    if (this.#peek() !== character) return false;
    this.#at++;
    return true;
  }

  #expected(what: string): JsonSyntaxError {
    const found = this.#at < this.#text.length ? JSON.stringify(this.#text[this.#at]) : 'the end';
    return new JsonSyntaxError(`This is not valid JSON: expected ${what}, but found ${found}.`, this.#at);
  }
}

/** Throws a JsonSyntaxError. */
export function parseJson(text: string): Json {
  return new JsonParser(text).document();
}

export function tryParseJson(text: string): Json | undefined {
  try {
    return parseJson(text);
  } catch (error) {
    if (error instanceof JsonSyntaxError) return undefined;
    throw error;
  }
}

/** A string in quotes. Flink's escapes have upper-case digits. */
export function quoteJson(text: string): string {
  const quoted = JSON.stringify(text);
  if (!quoted.includes('\\u')) return quoted;
  return quoted.replace(/\\(?:u(....)|.)/g, (whole, digits?: string) =>
    digits ? `\\u${digits.toUpperCase()}` : whole,
  );
}

export interface JsonStyle {
  readonly sortKeys?: boolean;
  number(number: JsonNumber): string;
}

export function printJson(json: Json, style: JsonStyle): string {
  if (typeof json === 'string') return quoteJson(json);
  if (json instanceof JsonNumber) return style.number(json);
  if (Array.isArray(json)) return `[${json.map((element) => printJson(element, style)).join(',')}]`;
  if (!(json instanceof Map)) return String(json);
  const keys = style.sortKeys ? [...json.keys()].sort() : [...json.keys()];
  return `{${keys.map((key) => `${quoteJson(key)}:${printJson(json.get(key) ?? null, style)}`).join(',')}}`;
}
