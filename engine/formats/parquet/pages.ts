// One column of one row group, a page at a time. The library decodes a page's header and values, and no more: its own
// rows lose the older layouts of lists, some keys of maps, and the digits of decimals and times.
import { brotliDecompressSync, crc32, gunzipSync } from 'node:zlib';
import type { ColumnMetaData, Compressors } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressPage } from 'hyparquet/src/datapage.js';
import { FreshetError } from '../../support/errors.ts';
import { type Column, indexRange, nullColumn } from '../../types/column.ts';
import { type ColumnPart, joinedColumn, joinedIndexes } from '../../types/column-builders.ts';
import { hadoopLz4Decompress, lz4Decompress } from '../compression/lz4.ts';
import { snappyDecompress } from '../compression/snappy.ts';
import { zstdDecompress } from '../compression/zstd.ts';
import { type Conversion, type EncodedValues, pageValues } from './page-values.ts';
import { isOneRun, readRuns } from './runs.ts';
import type { Leaf } from './shapes.ts';

type PageHeader = ReturnType<typeof parquetHeader>;

const pageBytesMax = 512 * 2 ** 20;

const compressors: Compressors = {
  GZIP: (data, size) => gunzipSync(data, { maxOutputLength: size + 1 }),
  BROTLI: (data, size) => brotliDecompressSync(data, { maxOutputLength: size + 1 }),
  ZSTD: (data) => zstdDecompress(data),
  SNAPPY: snappyDecompress,
  LZ4_RAW: lz4Decompress,
  // Writers never agreed on what this one means.
  LZ4: (data, size) => hadoopLz4Decompress(data, size) ?? lz4Decompress(data, size),
};

const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

const noLevels = new Int32Array();

/** Gives -1 if a level is above the highest. */
function countBelow(levels: Int32Array, levelMax: number): number {
  let count = 0;
  for (let i = 0; i < levels.length; i++) {
    if (levels[i] > levelMax) return -1;
    count += Number(levels[i] < levelMax);
  }
  return count;
}

/** Moves the indexes of the values that are present back to their entries. */
function spread(
  indexes: Int32Array,
  present: number,
  page: { definitions: Int32Array; definitionMax: number; nullIndex: number },
): void {
  const { definitions, definitionMax, nullIndex } = page;
  for (let entry = indexes.length - 1, next = present - 1; next < entry; entry--)
    indexes[entry] = definitions[entry] === definitionMax ? indexes[next--] : nullIndex;
}

/** A leaf's part of some whole rows. Each entry is two levels, and a value that may be NULL. */
export interface Entries {
  readonly cursor: ColumnCursor;
  readonly values: Column;
  /** Both are empty for a leaf that is in no list or group. */
  readonly definitions: Int32Array;
  readonly repetitions: Int32Array;
}

/** Steps through a column's entries. */
export class ColumnCursor {
  readonly leaf: Leaf;
  readonly #conversion: Conversion;
  readonly #isNested: boolean;
  #codec: ColumnMetaData['codec'] = 'UNCOMPRESSED';
  #input = { view: viewOf(new Uint8Array()), offset: 0 };
  #entriesLeft = 0;
  #dictionary: { readonly values: Column; readonly count: number } = { values: nullColumn, count: 0 };
  #definitions: Int32Array = noLevels;
  #repetitions: Int32Array = noLevels;
  /** The page's values or the dictionary's, and for each entry of the page the index of its value, or of a NULL. */
  #values: Column = nullColumn;
  #indexes: Int32Array = noLevels;
  #count = 0;
  #at = 0;

  constructor(leaf: Leaf, conversion: Conversion) {
    this.leaf = leaf;
    this.#conversion = conversion;
    // A path starts at the root.
    this.#isNested = leaf.path.length > 2 || leaf.repetition > 0;
  }

  /** Starts on a row group. */
  open(bytes: Uint8Array, { codec, num_values }: ColumnMetaData): void {
    if (codec !== 'UNCOMPRESSED' && !compressors[codec]) {
      throw new FreshetError(`The Parquet codec ${codec} is not supported.`, {
        hint: 'Write the file with snappy, gzip, zstd, Brotli or LZ4.',
      });
    }
    this.#codec = codec;
    this.#input = { view: viewOf(bytes), offset: 0 };
    this.#entriesLeft = Number(num_values);
    this.#dictionary = { values: nullColumn, count: 0 };
    this.#count = this.#at = 0;
    this.#load();
  }

  get isAtEnd(): boolean {
    return this.#at === this.#count;
  }

  /** The count is above zero. A row may go on in the next page. */
  takeRows(count: number): Entries {
    if (this.#isInRow()) throw this.damage('a row that starts inside a list');
    const parts: ColumnPart[] = [];
    const [definitions, repetitions]: Int32Array[][] = [[], []];
    for (let left = count; left > 0 || this.#isInRow(); this.#load()) {
      if (this.isAtEnd) throw this.damage('fewer values than rows');
      const start = this.#at;
      left -= this.#passRows(left);
      parts.push({ base: this.#values, indexes: this.#indexes.subarray(start, this.#at) });
      definitions.push(this.#definitions.subarray(start, this.#at));
      repetitions.push(this.#repetitions.subarray(start, this.#at));
    }
    const values = joinedColumn(parts);
    return { cursor: this, values, definitions: joinedIndexes(definitions), repetitions: joinedIndexes(repetitions) };
  }

  damage(what: string): Error {
    return new Error(`its column ${this.leaf.path[this.leaf.path.length - 1].path.join('.')} has ${what}`);
  }

  #isInRow(): boolean {
    return this.leaf.repetition > 0 && !this.isAtEnd && this.#repetitions[this.#at] > 0;
  }

  /** Within the page. It gives how many rows started there. */
  #passRows(countMax: number): number {
    if (this.leaf.repetition === 0) {
      const count = Math.min(countMax, this.#count - this.#at);
      this.#at += count;
      return count;
    }
    const repetitions = this.#repetitions;
    let [at, count] = [this.#at, 0];
    for (; at < repetitions.length && (count < countMax || repetitions[at] > 0); at++)
      count += Number(repetitions[at] === 0);
    this.#at = at;
    return count;
  }

  #load(): void {
    while (this.isAtEnd && this.#entriesLeft > 0) this.#readPage();
  }

  #readPage(): void {
    const input = this.#input;
    const header = parquetHeader(input);
    const [start, size] = [input.view.byteOffset + input.offset, header.compressed_page_size];
    input.offset += size;
    if (!(size >= 0 && input.offset <= input.view.byteLength)) throw this.damage('a page that is cut short');
    if (header.uncompressed_page_size > pageBytesMax) {
      throw new FreshetError(`A page of the file is larger than the limit of ${pageBytesMax / 2 ** 20} MB.`, {
        hint: `Leave the column ${this.leaf.path[1].element.name} out of the query, or write the file with smaller pages.`,
      });
    }
    const bytes = new Uint8Array(input.view.buffer, start, size);
    if (header.crc !== undefined && header.crc !== (crc32(bytes) | 0)) throw this.damage('a wrong checksum');
    const plain = (packed: Uint8Array, skipped = 0) =>
      decompressPage(packed, header.uncompressed_page_size - skipped, this.#codec, compressors);
    const { dictionary_page_header: dictionary, data_page_header: first, data_page_header_v2: second } = header;
    if (dictionary) {
      const count = dictionary.num_values;
      this.#dictionary = { values: this.#decode({ bytes: plain(bytes), count, encoding: 'PLAIN' }), count };
      return;
    }
    const { num_values: count, encoding } = first ?? second ?? {};
    if (count === undefined || encoding === undefined) return;
    this.#checkHeader(header);
    // The second version compresses only the values, and has the levels' lengths in its header.
    const page = second ? bytes : plain(bytes);
    const levels = { page, offset: 0 };
    this.#repetitions = this.#readLevels(levels, count, this.leaf.repetition, second?.repetition_levels_byte_length);
    this.#definitions = this.#readLevels(levels, count, this.leaf.definition, second?.definition_levels_byte_length);
    const rest = page.subarray(levels.offset);
    const isPacked = second && second.is_compressed !== false && header.uncompressed_page_size > levels.offset;
    this.#start({ bytes: isPacked ? plain(rest, levels.offset) : rest, count, encoding });
  }

  /** With no `length`, the levels start with theirs. */
  #readLevels(
    input: { page: Uint8Array; offset: number },
    count: number,
    levelMax: number,
    length?: number,
  ): Int32Array {
    const hasLength = length === undefined && levelMax > 0;
    const start = input.offset + (hasLength ? 4 : 0);
    input.offset = start + (hasLength ? viewOf(input.page).getUint32(input.offset, true) : (length ?? 0));
    const runs = input.page.subarray(start, input.offset);
    // A leaf that stands alone needs its levels only to find NULLs.
    if (!this.#isNested && (levelMax === 0 || isOneRun(runs, levelMax, count))) return noLevels;
    const levels = new Int32Array(count);
    if (levelMax === 0 || readRuns(runs, 32 - Math.clz32(levelMax), levels)) return levels;
    throw this.damage('a page with too few levels');
  }

  #checkHeader({ data_page_header: first, data_page_header_v2: second }: PageHeader): void {
    const count = (first ?? second)?.num_values ?? -1;
    if (!(count >= 0 && count <= this.#entriesLeft)) throw this.damage('a page with more values than it has itself');
    const isPacked = (encoding: string | undefined, levelMax: number) => encoding === 'BIT_PACKED' && levelMax > 0;
    if (
      isPacked(first?.definition_level_encoding, this.leaf.definition) ||
      isPacked(first?.repetition_level_encoding, this.leaf.repetition)
    ) {
      throw new FreshetError("Parquet's early encoding of levels, BIT_PACKED, is not supported.", {
        hint: 'Write the file again with a newer library.',
      });
    }
  }

  #start({ bytes, count, encoding }: EncodedValues): void {
    const nullCount = countBelow(this.#definitions, this.leaf.definition);
    if (nullCount < 0 || countBelow(this.#repetitions, this.leaf.repetition) < 0)
      throw this.damage('a level that its schema lacks');
    const present = count - nullCount;
    const hasDictionary = encoding.endsWith('_DICTIONARY');
    this.#indexes = hasDictionary ? new Int32Array(count) : indexRange(0, count);
    if (hasDictionary) this.#readIndexes(bytes, this.#indexes.subarray(0, present));
    const nullIndex = hasDictionary ? this.#dictionary.count : present;
    spread(this.#indexes, present, { definitions: this.#definitions, definitionMax: this.leaf.definition, nullIndex });
    this.#values = hasDictionary ? this.#dictionary.values : this.#decode({ bytes, count: present, encoding });
    this.#entriesLeft -= count;
    this.#count = count;
    this.#at = 0;
  }

  #decode(values: EncodedValues): Column {
    const column = values.count >= 0 && pageValues(values, this.leaf.element, this.#conversion);
    if (!column) throw this.damage('a page with too few values');
    return column;
  }

  #readIndexes(bytes: Uint8Array, indexes: Int32Array): void {
    if (indexes.length === 0) return;
    if (bytes[0] !== 0 && !readRuns(bytes.subarray(1), bytes[0], indexes))
      throw this.damage('a page with too few values');
    const { count } = this.#dictionary;
    for (let i = 0; i < indexes.length; i++)
      if (indexes[i] >>> 0 >= count) throw this.damage('a value that its dictionary lacks');
  }
}
