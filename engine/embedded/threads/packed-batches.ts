// Rows on their way between threads. A block's frames lie in one buffer, which is handed over with no copy and which
// the garbage collector need not look into. Cloning rows as objects would cost more than decoding them.
import { SourceBuilder } from '../../support/source-builder.ts';
import type { Batch, RowKind } from '../../types/batch.ts';
import type { Row, Value } from '../../types/value.ts';

const Tag = { null: 0, false: 1, true: 2, number: 3, string: 4, array: 5, other: 6 } as const;

/**
 * A frame is a header, then doubles: its numbers and the length of each string and array. Then come a tag for each
 * value, the rows' kinds if it has any, and its strings, joined. It is known by its offset, a multiple of 8.
 */
export interface PackedBatches {
  readonly buffer: ArrayBuffer;
  /** Big integers, bytes and maps, by the index that stands in for each among the numbers. */
  readonly others: readonly Value[];
}

const headerLength = 7;
const bytesPerOther = 64;
const wideCharacter = /[\u0100-\uffff]/;

function sizeOfOther(value: Value): number {
  if (value instanceof Map) return bytesPerOther * (1 + value.size);
  return bytesPerOther + (value instanceof Uint8Array ? value.length : 0);
}

export class BatchPacker {
  #bytes = Buffer.allocUnsafeSlow(2 ** 16);
  #length = 0;
  #others: Value[] = [];
  #otherBytes = 0;
  /** The parts of the frame that is being written. */
  #tags = new Uint8Array(4096);
  #numbers = new Float64Array(4096);
  #tagCount = 0;
  #numberCount = 0;
  #text = '';

  /** Roughly how much memory the frames so far take. */
  get size(): number {
    return this.#length + this.#otherBytes;
  }

  write({ rows, kinds }: Batch): number {
    this.#tagCount = 0;
    this.#numberCount = headerLength;
    this.#text = '';
    for (const row of rows) this.#addAll(row);

    const text = this.#text;
    const isWide = wideCharacter.test(text);
    const [kindCount, textBytes] = [kinds?.length ?? 0, isWide ? 2 * text.length : text.length];
    const width = rows[0]?.length ?? 0;
    this.#numbers.set([rows.length, width, this.#numberCount, this.#tagCount, kindCount, textBytes, Number(isWide)]);
    const start = this.#length;
    const tagsAt = start + 8 * this.#numberCount;
    const textAt = tagsAt + this.#tagCount + kindCount;
    this.#extendTo(8 * Math.ceil((textAt + textBytes) / 8));
    this.#bytes.set(new Uint8Array(this.#numbers.buffer, 0, tagsAt - start), start);
    this.#bytes.set(this.#tags.subarray(0, this.#tagCount), tagsAt);
    if (kinds) this.#bytes.set(kinds, tagsAt + this.#tagCount);
    this.#bytes.write(text, textAt, isWide ? 'utf16le' : 'latin1');
    return start;
  }

  /** Gives what was written, and starts anew. */
  take(): PackedBatches {
    const frames = { buffer: this.#bytes.buffer.slice(0, this.#length), others: this.#others };
    this.#length = 0;
    this.#others = [];
    this.#otherBytes = 0;
    return frames;
  }

  #addAll(values: Row): void {
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (this.#tagCount + headerLength === this.#tags.length) this.#growParts();
      if (typeof value === 'number') {
        this.#addNumber(Tag.number, value);
      } else if (typeof value === 'string') {
        this.#addNumber(Tag.string, value.length);
        this.#text += value;
      } else if (value === null) {
        this.#tags[this.#tagCount++] = Tag.null;
      } else if (typeof value === 'boolean') {
        this.#tags[this.#tagCount++] = value ? Tag.true : Tag.false;
      } else if (Array.isArray(value)) {
        this.#addNumber(Tag.array, value.length);
        this.#addAll(value);
      } else {
        this.#addNumber(Tag.other, this.#others.length);
        // Cloning a view would copy all of the buffer behind it.
        this.#others.push(value instanceof Uint8Array ? new Uint8Array(value) : value);
        this.#otherBytes += sizeOfOther(value);
      }
    }
  }

  #addNumber(tag: number, value: number): void {
    this.#tags[this.#tagCount++] = tag;
    this.#numbers[this.#numberCount++] = value;
  }

  #growParts(): void {
    const tags = new Uint8Array(2 * this.#tags.length);
    const numbers = new Float64Array(tags.length);
    tags.set(this.#tags);
    numbers.set(this.#numbers);
    this.#tags = tags;
    this.#numbers = numbers;
  }

  #extendTo(length: number): void {
    if (length > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(2 * length);
      this.#bytes.copy(larger, 0, 0, this.#length);
      this.#bytes = larger;
    }
    this.#length = length;
  }
}

type RowsReader = (reader: BatchUnpacker, count: number) => Row[];

/** By the rows' width. An array literal is the quickest way to make a row, so each has a loop of its own. */
const rowsReaders: RowsReader[] = [];

function compileRowsReader(width: number): RowsReader {
  const values = Array.from({ length: width }, () => 'reader.next()');
  return new SourceBuilder().build(
    'reader, count',
    `const rows = [];
    for (let i = 0; i < count; i++) rows.push([${values.join(', ')}]);
    return rows;`,
  );
}

export class BatchUnpacker {
  readonly #bytes: Buffer;
  readonly #numbers: Float64Array;
  readonly #others: readonly Value[];
  #text = '';
  #tagAt = 0;
  #numberAt = 0;
  #textAt = 0;

  constructor({ buffer, others }: PackedBatches) {
    this.#bytes = Buffer.from(buffer);
    this.#numbers = new Float64Array(buffer);
    this.#others = others;
  }

  read(frame: number): Batch {
    this.#numberAt = frame >> 3;
    const rowCount = this.#nextCount();
    const width = this.#nextCount();
    this.#tagAt = frame + 8 * this.#nextCount();
    const kindsAt = this.#tagAt + this.#nextCount();
    const textAt = kindsAt + this.#nextCount();
    const textEnd = textAt + this.#nextCount();
    const isWide = this.#nextCount() === 1;
    this.#text = this.#bytes.toString(isWide ? 'utf16le' : 'latin1', textAt, textEnd);
    this.#textAt = 0;
    const kinds = kindsAt < textAt ? ([...this.#bytes.subarray(kindsAt, textAt)] as RowKind[]) : null;
    rowsReaders[width] ??= compileRowsReader(width);
    return { rows: rowsReaders[width](this, rowCount), kinds };
  }

  /** The next value of the frame that is being read. */
  next(): Value {
    const tag = this.#bytes[this.#tagAt++];
    if (tag === Tag.number) return this.#numbers[this.#numberAt++];
    if (tag !== Tag.string) return tag === Tag.null ? null : this.#rare(tag);
    const start = this.#textAt;
    this.#textAt += this.#nextCount();
    return this.#text.slice(start, this.#textAt);
  }

  #nextCount(): number {
    return this.#numbers[this.#numberAt++] | 0;
  }

  #rare(tag: number): Value {
    if (tag === Tag.other) return this.#others[this.#nextCount()];
    if (tag !== Tag.array) return tag === Tag.true;
    const values: Value[] = [];
    for (let left = this.#nextCount(); left > 0; left--) values.push(this.next());
    return values;
  }
}
