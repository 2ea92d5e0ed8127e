import { FreshetError, type Place } from '../../support/errors.ts';
import { type Json, type JsonObject, JsonSyntaxError, parseJson } from '../../support/json.ts';
import { DecodeOutput, spotIn } from '../decode-output.ts';
import { type Chunk, CR, LF } from '../text/chunk.ts';
import { type Path, type Reading, readingOf } from '../text/field-context.ts';
import { FieldError } from '../text/field-text.ts';
import type { RecordParser } from '../text/text-decoder.ts';
import { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE } from './characters.ts';
import type { FastReader } from './fast-records.ts';

export interface RecordReaders {
  readonly fast?: ((chunk: Chunk, output: DecodeOutput) => FastReader) | undefined;
  /** Adds a record's changes to the output, or throws a FreshetError before it adds any. */
  general(record: JsonObject, output: DecodeOutput): void;
}

/** What may stand between records. So they may be one to a line, glued, pretty-printed or in an array. */
const separators = [32, 9, CR, COMMA, OPEN_BRACKET, CLOSE_BRACKET];

/** Finds the JSON objects in text. */
export class JsonRecordParser implements RecordParser {
  readonly #chunk: Chunk;
  readonly #output: DecodeOutput;
  readonly #readers: RecordReaders;
  readonly #fast: FastReader | undefined;
  readonly #reading: Reading;
  #surveyed: { readonly version: number; readonly records: readonly JsonObject[] } | undefined;

  constructor(chunk: Chunk, output: DecodeOutput, readers: RecordReaders) {
    this.#chunk = chunk;
    this.#output = output;
    this.#readers = readers;
    this.#reading = readingOf(output.listener);
    this.#fast = readers.fast?.(chunk, output);
  }

  parse(start: number, end: number, last: boolean): number {
    const output = this.#output;
    const { bytes } = this.#chunk;
    const fast = this.#fast;
    let at = start;
    while (at < end) {
      if (fast !== undefined) at = fast(at, end);
      if (at >= end) break;
      const byte = bytes[at];
      if (byte === LF) output.line++;
      if (byte === LF || separators.includes(byte)) {
        at++;
        continue;
      }
      const next = this.#readGenerally(at, end, last);
      if (next === undefined) break;
      output.line += this.#chunk.countLines(at, next);
      at = next;
    }
    return at;
  }

  valuesAt(path: Path, last: boolean): readonly Json[] {
    const { version } = this.#chunk;
    if (this.#surveyed?.version !== version) this.#surveyed = { version, records: jsonRecords(this.#chunk, last) };
    return this.#surveyed.records.flatMap((record) => valuesIn(record, path));
  }

  /** Gives the offset after the record, or undefined if more input is needed to tell. */
  #readGenerally(start: number, end: number, last: boolean): number | undefined {
    const chunk = this.#chunk;
    const closed = chunk.bytes[start] === OPEN_BRACE ? this.#objectEnd(start, end) : 'broken';
    if (closed === 'open' && !last) return undefined;
    const stop = typeof closed === 'number' ? closed : this.#brokenEnd(start, end);
    if (typeof closed !== 'number' && stop === end && !last) return undefined;
    const text = chunk.decode(start, stop);
    this.#reading.isDamaged = chunk.isDamaged(text, start, stop);
    try {
      const record = parseJson(text);
      if (record instanceof Map) this.#readers.general(record, this.#output);
      else if (record !== null) throw new JsonSyntaxError('A record must be a JSON object.', 0);
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      this.#output.reject(chunk.bytes.subarray(start, stop), error, spotOf(error, text));
    }
    return stop;
  }

  /** Where the brace at `start` is closed. It is broken if a line ends inside a string, or starts another record. */
  #objectEnd(start: number, end: number): number | 'open' | 'broken' {
    const { bytes } = this.#chunk;
    let depth = 0;
    let inString = false;
    let previous = COLON;
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      if (inString) {
        if (byte === LF) return 'broken';
        if (byte === BACKSLASH && bytes[at + 1] !== LF) at++;
        else inString = byte !== QUOTE;
        continue;
      }
      if (byte === OPEN_BRACE && previous !== COLON && previous !== COMMA && previous !== OPEN_BRACKET) return 'broken';
      if (byte === OPEN_BRACE) depth++;
      if (byte === CLOSE_BRACE && --depth === 0) return at + 1;
      inString = byte === QUOTE;
      if (byte > 32) previous = byte;
    }
    return 'open';
  }

  /** A broken record runs to the end of its line, and over the lines after it that start no record. */
  #brokenEnd(start: number, end: number): number {
    const { text } = this.#chunk;
    const isObject = text[start] === '{';
    for (let at = start; ; at++) {
      at = text.indexOf('\n', at);
      if (at < 0 || at >= end) return end;
      if (!isObject) return at;
      const following = /^[ \t]*(\S?)/.exec(text.slice(at + 1, Math.min(end, at + 200)))?.[1];
      if (at + 1 < end && following !== '"' && following !== '}' && following !== ']') return at;
    }
  }
}

/** The records of a chunk that are whole and well formed. */
export function jsonRecords(chunk: Chunk, last: boolean): JsonObject[] {
  const records: JsonObject[] = [];
  const output = new DecodeOutput({ bad() {}, ignored() {}, notice() {} }, { ignoreParseErrors: true });
  new JsonRecordParser(chunk, output, { general: (record) => records.push(record) }).parse(0, chunk.length, last);
  return records;
}

/** A path goes through arrays, and takes a key in any letter case. */
function valuesIn(json: Json, path: Path): Json[] {
  if (Array.isArray(json)) return json.flatMap((element) => valuesIn(element, path));
  if (path.length === 0) return [json];
  if (!(json instanceof Map)) return [];
  const [name, ...rest] = path;
  const key = json.has(name) ? name : [...json.keys()].find((other) => other.toLowerCase() === name.toLowerCase());
  return key === undefined ? [] : valuesIn(json.get(key) ?? null, rest);
}

function spotOf(error: FreshetError, text: string): Place {
  if (error instanceof JsonSyntaxError) return spotIn(text, error.offset);
  if (!(error instanceof FieldError)) return spotIn(text, 0);
  let offset = 0;
  for (const name of error.path) {
    const key = JSON.stringify(name).replace(/[^\w"]/g, (character) => `\\u${hexOf(character)}`);
    const match = new RegExp(`${key}\\s*:\\s*`, 'i').exec(text.slice(offset));
    if (match) offset += match.index + match[0].length;
  }
  return spotIn(text, offset, /^(?:"[^"]*"|[^,}\]\s]*)/.exec(text.slice(offset))?.[0].length);
}

function hexOf(character: string): string {
  return character.charCodeAt(0).toString(16).padStart(4, '0');
}
