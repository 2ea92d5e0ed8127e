import { type Chunk, CR, LF } from '../text/chunk.ts';
import type { CsvOptions } from './options.ts';

const TAB = 9;
const SPACE = 32;
const HASH = 35;

function codeOf(character: string | undefined): number {
  return character === undefined ? -1 : character.charCodeAt(0);
}

export interface CsvRecord {
  readonly cells: readonly string[];
  /** False if anything stands before it in the range, even a comment. */
  readonly isFirst: boolean;
  /** The offset after it, and the number of line ends from the range's start up to there. */
  readonly next: number;
  readonly lines: number;
  /** Its quotes do not pair up, or its bytes are not UTF-8. */
  readonly isBroken: boolean;
  readonly isDamaged: boolean;
}

/** Finds the cells of one record at a time, without making strings of them. */
export class CsvSplitter {
  /** Where each cell's content starts and ends, inside any quotes. */
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  count = 0;
  /** The offset after the record and its line end, and the number of line ends up to there. */
  next = 0;
  lines = 0;
  /** What is wrong with the record, if anything. */
  fault: { readonly message: string; readonly offset: number } | undefined;
  /** A cell whose text was asked for and is not UTF-8, or -1. */
  damagedCell = -1;
  /** Whether each cell is ASCII and has no escapes. */
  readonly #plain: boolean[] = [];
  readonly #chunk: Chunk;
  readonly #comment: number;
  readonly #trimsSpaces: boolean;
  readonly #quote: number;
  readonly #escape: number;
  #delimiter = 44;

  constructor(chunk: Chunk, options: Pick<CsvOptions, 'quote'> & Partial<CsvOptions>) {
    this.#chunk = chunk;
    this.#comment = options.allowComments ? HASH : -1;
    this.#trimsSpaces = options.trimsSpaces ?? false;
    this.#quote = codeOf(options.quote);
    this.#escape = options.escape === options.quote ? -1 : codeOf(options.escape);
  }

  useDelimiter(delimiter: string): void {
    this.#delimiter = codeOf(delimiter);
  }

  /** Gives false if the record may go on after `end`. A comment is a record of no cells. */
  split(start: number, end: number, last: boolean): boolean {
    const { bytes } = this.#chunk;
    this.count = 0;
    this.lines = 1;
    this.fault = undefined;
    this.damagedCell = -1;
    let at = start;
    if (bytes[at] === this.#comment) {
      while (bytes[at] !== LF && bytes[at] !== CR) at++;
    } else if (this.#trimsSpaces) {
      at = this.#trimmedCells(at, end);
    } else {
      for (; ; at++) {
        at = bytes[at] === this.#quote ? this.#quotedCell(at, end) : this.#bareCell(at, end);
        if (bytes[at] !== this.#delimiter) break;
      }
    }
    if (!last && at + Number(bytes[at] === CR) >= end) return false;
    this.next = Math.min(end, at + (bytes[at] === CR && bytes[at + 1] === LF ? 2 : 1));
    return true;
  }

  text(index: number): string {
    const start = this.starts[index];
    const end = this.ends[index];
    if (this.#plain[index]) return this.#chunk.text.slice(start, end);
    const raw = this.#chunk.decode(start, end);
    if (this.#chunk.isDamaged(raw, start, end)) this.damagedCell = index;
    const quote = this.isQuoted(index) ? this.#quote : -1;
    let text = '';
    for (let i = 0; i < raw.length; i++) {
      const code = raw.charCodeAt(i);
      if (code === quote || (code === this.#escape && i + 1 < raw.length)) i++;
      text += (code === this.#escape && { n: '\n', r: '\r', t: '\t', 0: '\0' }[raw[i]]) || raw[i];
    }
    return text;
  }

  isQuoted(index: number): boolean {
    return this.#chunk.bytes[this.starts[index] - 1] === this.#quote;
  }

  /** The whole records of a range that are not comments, as text. */
  *records(start: number, end: number, last: boolean): Generator<CsvRecord> {
    for (let at = start, lines = 0; at < end && this.split(at, end, last); at = this.next) {
      lines += this.lines;
      if (this.count === 0) continue;
      const cells = this.texts();
      yield {
        cells,
        isFirst: at === start,
        next: this.next,
        lines,
        isBroken: this.fault !== undefined,
        isDamaged: this.damagedCell >= 0,
      };
    }
  }

  texts(): string[] {
    return Array.from({ length: this.count }, (_, index) => this.text(index));
  }

  #add(start: number, end: number, seenBits: number): void {
    this.starts[this.count] = start;
    this.ends[this.count] = end;
    this.#plain[this.count++] = seenBits < 128;
  }

  /** Drops the blanks around each cell, and none inside its quotes. */
  #trimmedCells(start: number, end: number): number {
    const { bytes } = this.#chunk;
    const isBlank = (byte: number) => (byte === SPACE || byte === TAB) && byte !== this.#delimiter;
    for (let at = start; ; at++) {
      while (isBlank(bytes[at])) at++;
      const isQuoted = bytes[at] === this.#quote;
      at = isQuoted ? this.#quotedCell(at, end) : this.#bareCell(at, end);
      const last = this.count - 1;
      while (!isQuoted && this.ends[last] > this.starts[last] && isBlank(bytes[this.ends[last] - 1])) this.ends[last]--;
      if (bytes[at] !== this.#delimiter) return at;
    }
  }

  #bareCell(start: number, end: number): number {
    const { bytes } = this.#chunk;
    const delimiter = this.#delimiter;
    const escapeMark = this.#escape;
    let at = start;
    let seenBits = 0;
    for (let byte = bytes[at]; byte !== delimiter && byte !== LF && byte !== CR; byte = bytes[++at]) {
      seenBits |= byte;
      if (byte !== escapeMark || at + 1 >= end) continue;
      seenBits |= 128;
      if (bytes[++at] === LF) this.lines++;
    }
    this.#add(start, at, seenBits);
    return at;
  }

  #quotedCell(opening: number, end: number): number {
    const { bytes } = this.#chunk;
    const quote = this.#quote;
    let at = opening + 1;
    let seenBits = 0;
    for (; at < end && (bytes[at] !== quote || bytes[at + 1] === quote); at++) {
      seenBits |= bytes[at];
      if (bytes[at] === quote || bytes[at] === this.#escape) {
        seenBits |= 128;
        at++;
      }
      if (bytes[at] === LF) this.lines++;
    }
    this.#add(opening + 1, Math.min(at, end), seenBits);
    if (at >= end) {
      this.fault ??= { message: 'A quote is never closed.', offset: opening };
      return end;
    }
    do at++;
    while (bytes[at] === SPACE && this.#delimiter !== SPACE);
    if (bytes[at] === this.#delimiter || bytes[at] === LF || bytes[at] === CR) return at;
    this.fault ??= { message: 'Text follows the closing quote of a field.', offset: at };
    return this.#bareCell(at, end);
  }
}
