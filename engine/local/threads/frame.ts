// Rows on their way between threads. They lie in a few flat arrays, which are copied whole: cloning rows costs more than decoding them.
import { SourceBuilder } from '../../expr/source-builder.ts';
import type { Batch } from '../../types/batch.ts';
import type { Row, Value } from '../../types/value.ts';

const Tag = { null: 0, false: 1, true: 2, number: 3, string: 4, array: 5, other: 6 } as const;

export interface Frame {
  readonly rowCount: number;
  readonly width: number;
  readonly kinds: Batch['kinds'];
  /** One for each value. */
  readonly tags: Uint8Array;
  /** The numbers, and the length of each string and array. */
  readonly numbers: Float64Array;
  /** All the strings, joined. */
  readonly text: string;
  /** Big integers, bytes and maps. */
  readonly others: readonly Value[];
}

const bytesPerOther = 64;

/** Roughly how much memory a frame takes. */
export function sizeOfFrame({ tags, numbers, text, others }: Frame): number {
  const sizeOf = (value: Value) => {
    if (value instanceof Map) return bytesPerOther * (1 + value.size);
    return bytesPerOther + (value instanceof Uint8Array ? value.length : 0);
  };
  return others.reduce((sum: number, value) => sum + sizeOf(value), tags.length + numbers.byteLength + text.length);
}

export class FrameWriter {
  #tags = new Uint8Array(4096);
  #numbers = new Float64Array(4096);
  #tagCount = 0;
  #numberCount = 0;
  #text = '';
  #others: Value[] = [];

  write({ rows, kinds }: Batch): Frame {
    this.#tagCount = 0;
    this.#numberCount = 0;
    this.#text = '';
    this.#others = [];
    for (const row of rows) this.#addAll(row);
    const tags = this.#tags.slice(0, this.#tagCount);
    const numbers = this.#numbers.slice(0, this.#numberCount);
    // Reading the text flattens it, which lets go of its pieces and the chunks that they were cut from.
    const text = this.#text.charCodeAt(0) >= 0 ? this.#text : '';
    return { rowCount: rows.length, width: rows[0]?.length ?? 0, kinds, tags, numbers, text, others: this.#others };
  }

  #addAll(values: Row): void {
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (this.#tagCount === this.#tags.length) this.#grow();
      if (typeof value === 'number') {
        this.#addNumber(Tag.number, value);
      } else if (typeof value === 'string') {
        this.#addNumber(Tag.string, value.length);
        this.#text += value;
      } else if (value === null || typeof value === 'boolean') {
        this.#tags[this.#tagCount++] = value === null ? Tag.null : value ? Tag.true : Tag.false;
      } else if (Array.isArray(value)) {
        this.#addNumber(Tag.array, value.length);
        this.#addAll(value);
      } else {
        this.#tags[this.#tagCount++] = Tag.other;
        // Cloning a view would copy all of the buffer behind it.
        this.#others.push(value instanceof Uint8Array ? new Uint8Array(value) : value);
      }
    }
  }

  #addNumber(tag: number, value: number): void {
    this.#tags[this.#tagCount++] = tag;
    this.#numbers[this.#numberCount++] = value;
  }

  #grow(): void {
    const tags = new Uint8Array(2 * this.#tags.length);
    const numbers = new Float64Array(tags.length);
    tags.set(this.#tags);
    numbers.set(this.#numbers);
    this.#tags = tags;
    this.#numbers = numbers;
  }
}

class FrameCursor {
  readonly #frame: Frame;
  #tagAt = 0;
  #numberAt = 0;
  #textAt = 0;
  #otherAt = 0;

  constructor(frame: Frame) {
    this.#frame = frame;
  }

  next(): Value {
    const { tags, numbers } = this.#frame;
    const tag = tags[this.#tagAt++];
    if (tag === Tag.number) return numbers[this.#numberAt++];
    if (tag !== Tag.string) return tag === Tag.null ? null : this.#rare(tag);
    const start = this.#textAt;
    this.#textAt += numbers[this.#numberAt++] | 0;
    return this.#frame.text.slice(start, this.#textAt);
  }

  #rare(tag: number): Value {
    if (tag === Tag.other) return this.#frame.others[this.#otherAt++];
    if (tag !== Tag.array) return tag === Tag.true;
    const values: Value[] = [];
    for (let left = this.#frame.numbers[this.#numberAt++]; left > 0; left--) values.push(this.next());
    return values;
  }
}

type RowsReader = (cursor: FrameCursor, count: number) => Row[];

/** An array literal is the quickest way to make a row, so each width has a loop of its own. */
function rowsReader(width: number): RowsReader {
  const values = Array.from({ length: width }, () => 'cursor.next()');
  return new SourceBuilder().build(
    'cursor, count',
    `const rows = [];
    for (let i = 0; i < count; i++) rows.push([${values.join(', ')}]);
    return rows;`,
  );
}

export class FrameReader {
  readonly #byWidth: RowsReader[] = [];

  read(frame: Frame): Batch {
    const { width, rowCount, kinds } = frame;
    this.#byWidth[width] ??= rowsReader(width);
    return { rows: this.#byWidth[width](new FrameCursor(frame), rowCount), kinds };
  }
}
