import { type Json, JsonNumber, parseJson } from '../../support/json.ts';
import { sharedInstance } from '../../support/web-assembly.ts';
import { Flag, type InPlace, type TextColumn } from '../../types/column.ts';
import { indexBinary } from './binary.ts';

/** `json-index.as.ts` says what each does. A token starts with the addresses of its value's start and end. */
interface IndexExports {
  readonly memory: { readonly buffer: ArrayBuffer };
  reserve(bytes: number): number;
  indexDocument(start: number, end: number): number;
  find(steps: number, stepsEnd: number): number;
}

/** Keys in UTF-8, and indexes from 0. */
type Steps = readonly (Uint8Array | number)[];

export type JsonText = string | InPlace<TextColumn>;

const QUOTE = 34;
const documentBytesMax = 2 ** 18;
const stepsBytesMax = 2 ** 16;
/** The kernel looks this far past a document's end. */
const paddingBytes = 64;
const loopedBytesMax = 256;

/**
 * Notes where the values of one JSON document lie, so that a path finds its value and no other is built.
 * It takes well-formed documents with no escape in a key, up to a size. The parser has the last word on any other.
 */
export class JsonIndex {
  readonly #kernel: IndexExports;
  readonly #memory: Buffer;
  readonly #view: DataView;
  /** The addresses of the document, and of the paths that are kept. */
  readonly #start: number;
  readonly #stepsStart: number;
  #stepsEnd: number;
  readonly #places = new Map<Steps, { readonly start: number; readonly end: number }>();
  #text: JsonText | undefined;
  #isAscii = true;
  #root = 0;

  constructor(kernel: IndexExports) {
    this.#kernel = kernel;
    this.#stepsEnd = this.#stepsStart = kernel.reserve(stepsBytesMax + documentBytesMax + paddingBytes);
    this.#start = this.#stepsStart + stepsBytesMax;
    this.#memory = Buffer.from(kernel.memory.buffer);
    this.#view = new DataView(kernel.memory.buffer);
  }

  /** Says whether it takes the document. Several calls on one, as a projection makes them, scan it once. */
  load(text: JsonText): boolean {
    const last = this.#text;
    if (typeof text === 'string' ? text !== last : typeof last !== 'object' || !text.isSameAs(last)) {
      const length = typeof text === 'string' ? this.#putString(text) : this.#putBytes(text);
      this.#root = length < 0 ? 0 : this.#kernel.indexDocument(this.#start, this.#start + length);
      this.#text = text;
    }
    return this.#root !== 0;
  }

  get isNull(): boolean {
    return this.#memory[this.#view.getInt32(this.#root, true)] === 110;
  }

  find(steps: Steps): Json | undefined {
    const place = this.#places.get(steps) ?? this.#putSteps(steps);
    const token = this.#kernel.find(place.start, place.end);
    if (token === 0) return undefined;
    const start = this.#view.getInt32(token, true);
    const end = this.#view.getInt32(token + 4, true);
    const memory = this.#memory;
    if (memory[start] !== QUOTE)
      return memory[start] <= 57 ? new JsonNumber(this.#slice(start, end)) : parseJson(this.#slice(start, end));
    const content = this.#slice(start + 1, end - 1);
    return content.includes('\\') ? parseJson(this.#slice(start, end)) : content;
  }

  /** This and the next give the length in bytes, or -1. */
  #putString(text: string): number {
    if (3 * text.length > documentBytesMax) return -1;
    const length = this.#memory.write(text, this.#start);
    this.#isAscii = length === text.length;
    return !this.#isAscii && /\p{Surrogate}/u.test(text) ? -1 : length;
  }

  #putBytes({ column: { flags, bounds, bytes }, index }: InPlace<TextColumn>): number {
    const from = bounds[2 * index];
    const length = bounds[2 * index + 1] - from;
    if (length > documentBytesMax) return -1;
    this.#isAscii = (flags[index] & Flag.beyondAscii) === 0;
    const [source, target, to] = [bytes.view, this.#view, this.#start];
    if (length > loopedBytesMax) bytes.buffer.copy(this.#memory, to, from, from + length);
    else for (let i = 0; i < length; i += 4) target.setInt32(to + i, source.getInt32(from + i, true), true);
    return length;
  }

  #putSteps(steps: Steps): { start: number; end: number } {
    const bytes = Buffer.concat(
      steps.flatMap((step) => {
        const head = new Uint8Array(
          Int32Array.of(typeof step === 'number' ? ~Math.min(step, 2 ** 30) : step.length).buffer,
        );
        return typeof step === 'number' ? [head] : [head, step];
      }),
    );
    if (this.#stepsEnd + bytes.length > this.#start) {
      this.#places.clear();
      this.#stepsEnd = this.#stepsStart;
    }
    const place = { start: this.#stepsEnd, end: this.#stepsEnd + bytes.copy(this.#memory, this.#stepsEnd) };
    this.#stepsEnd = place.end;
    this.#places.set(steps, place);
    return place;
  }

  #slice(start: number, end: number): string {
    const text = this.#text as JsonText;
    if (!this.#isAscii) return this.#memory.toString('utf8', start, end);
    if (typeof text === 'string') return text.slice(start - this.#start, end - this.#start);
    const shift = text.column.bounds[2 * text.index] - this.#start;
    return text.column.bytes.ascii(start + shift, end + shift);
  }
}

/** The steps of a longer path may not fit the index's memory. */
export const indexedPathLengthMax = stepsBytesMax / 8;

export const sharedJsonIndex = sharedInstance(indexBinary, (kernel: IndexExports) => new JsonIndex(kernel));
