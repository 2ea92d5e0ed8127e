// One column of one row group, a page at a time. The library decodes a page's levels and values, and no more: its own
// rows lose the older layouts of lists, some keys of maps, and the digits of decimals and times.
import { brotliDecompressSync, crc32, gunzipSync } from 'node:zlib';
import type { ColumnMetaData, Compressors } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressPage, readDataPage, readDataPageV2 } from 'hyparquet/src/datapage.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { ownBytes } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Value } from '../../types/value.ts';
import { hadoopLz4Decompress, lz4Decompress } from '../compression/lz4.ts';
import { zstdDecompress } from '../compression/zstd.ts';
import { int96StandIn } from './file-types.ts';
import type { Leaf } from './shapes.ts';

type PageHeader = ReturnType<typeof parquetHeader>;
type Page = ReturnType<typeof readDataPage>;

const pageBytesMax = 512 * 2 ** 20;

/** The decoders are bounded by a page's memory and not by its length, so no page may share any. */
const alone = (bytes: Uint8Array) => (bytes.length === bytes.buffer.byteLength ? bytes : ownBytes(bytes));

const compressors: Compressors = {
  GZIP: (data, size) => alone(gunzipSync(data, { maxOutputLength: size + 1 })),
  BROTLI: (data, size) => alone(brotliDecompressSync(data, { maxOutputLength: size + 1 })),
  ZSTD: (data) => alone(zstdDecompress(data)),
  LZ4_RAW: lz4Decompress,
  // Writers never agreed on what this one means.
  LZ4: (data, size) => hadoopLz4Decompress(data, size) ?? lz4Decompress(data, size),
};

const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** Steps through a column's entries, each of which is two levels and perhaps a value. */
export class ColumnCursor {
  /** Those of the current entry. Past the last one, they are -1. */
  definition = -1;
  repetition = -1;
  readonly leaf: Leaf;
  readonly #convert: (datum: unknown) => Value;
  #codec: ColumnMetaData['codec'] = 'UNCOMPRESSED';
  #input = { view: viewOf(new Uint8Array()), offset: 0 };
  #entriesLeft = 0;
  #dictionary: Value[] = [];
  #definitions: readonly number[] = [];
  #repetitions: readonly number[] = [];
  #values: Value[] = [];
  #count = 0;
  #at = 0;
  #valueAt = 0;

  constructor(leaf: Leaf, convert: (datum: unknown) => Value) {
    this.leaf = leaf;
    this.#convert = convert;
  }

  /** Starts on a row group. */
  open(bytes: Uint8Array, { codec, num_values }: ColumnMetaData): void {
    if (codec !== 'UNCOMPRESSED' && codec !== 'SNAPPY' && !compressors[codec]) {
      throw new FreshetError(`The Parquet codec ${codec} is not supported.`, {
        hint: 'Write the file with snappy, gzip, zstd, Brotli or LZ4.',
      });
    }
    this.#codec = codec;
    this.#input = { view: viewOf(bytes), offset: 0 };
    this.#entriesLeft = Number(num_values);
    this.#dictionary = [];
    this.#count = this.#at = 0;
    this.#load();
  }

  /** Gives the current entry's value, and moves on. */
  take(): Value {
    if (this.definition < 0) throw this.damage('fewer values than rows');
    const value = this.definition === this.leaf.definition ? this.#values[this.#valueAt++] : null;
    this.#at++;
    this.#load();
    return value;
  }

  /** For a column that is in no list or group: the values of the next rows, which are taken a page at a time. */
  takeMany(count: number): Value[] {
    const taken = new Array<Value>(count);
    for (let done = 0; done < count; this.#load()) {
      if (this.definition < 0) throw this.damage('fewer values than rows');
      const [values, definitions, present] = [this.#values, this.#definitions, this.leaf.definition];
      const end = Math.min(this.#count, this.#at + count - done);
      const hasNulls = values.length < this.#count;
      let valueAt = this.#valueAt;
      for (let at = this.#at; at < end; at++)
        taken[done++] = hasNulls && definitions[at] !== present ? null : values[valueAt++];
      this.#at = end;
      this.#valueAt = valueAt;
    }
    return taken;
  }

  damage(what: string): Error {
    return new Error(`its column ${this.leaf.path[this.leaf.path.length - 1].path.join('.')} has ${what}`);
  }

  #load(): void {
    while (this.#at === this.#count) {
      if (this.#entriesLeft <= 0) {
        this.definition = this.repetition = -1;
        return;
      }
      this.#readPage();
    }
    this.definition = this.#definitions.length > 0 ? this.#definitions[this.#at] : this.leaf.definition;
    this.repetition = this.#repetitions.length > 0 ? this.#repetitions[this.#at] : 0;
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
    const bytes = ownBytes(new Uint8Array(input.view.buffer, start, size));
    if (header.crc !== undefined && header.crc !== (crc32(bytes) | 0)) throw this.damage('a wrong checksum');
    const plain = () => decompressPage(bytes, header.uncompressed_page_size, this.#codec, compressors);
    const { path } = this.leaf;
    const element = this.leaf.element.type === 'INT96' ? { ...this.leaf.element, ...int96StandIn } : this.leaf.element;
    const column = { type: element.type, element, schemaPath: path, codec: this.#codec, compressors };
    const decoder = column as Parameters<typeof readDataPage>[2];
    const { dictionary_page_header: dictionary, data_page_header: first, data_page_header_v2: second } = header;
    if (dictionary) {
      const reader = { view: viewOf(plain()), offset: 0 };
      this.#dictionary = this.#converted(readPlain(reader, decoder.type, dictionary.num_values, element.type_length));
    } else if (first) {
      this.#checkHeader(header);
      this.#start(readDataPage(plain(), first, decoder), first);
    } else if (second) {
      this.#checkHeader(header);
      this.#start(readDataPageV2(bytes, header, decoder), second);
    }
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

  #start(page: Page, { num_values: count, encoding }: { num_values: number; encoding: string }): void {
    this.#definitions = page.definitionLevels ?? [];
    this.#repetitions = page.repetitionLevels;
    let present = this.#definitions.length > 0 ? 0 : count;
    for (let i = 0; i < count && i < this.#definitions.length; i++) {
      if (this.#definitions[i] > this.leaf.definition) throw this.damage('a level that its schema lacks');
      if (this.#definitions[i] === this.leaf.definition) present++;
    }
    if (page.dataPage.length < present) throw this.damage('a page with too few values');
    const data = page.dataPage.slice(0, present);
    this.#values = encoding.endsWith('_DICTIONARY') ? this.#lookedUp(data) : this.#converted(data);
    this.#entriesLeft -= count;
    this.#count = count;
    this.#at = this.#valueAt = 0;
  }

  #converted(data: ArrayLike<unknown>): Value[] {
    const values = new Array<Value>(data.length);
    for (let i = 0; i < data.length; i++) values[i] = this.#convert(data[i]);
    return values;
  }

  #lookedUp(indexes: ArrayLike<unknown>): Value[] {
    const values = new Array<Value>(indexes.length);
    for (let i = 0; i < indexes.length; i++) {
      values[i] = this.#dictionary[indexes[i] as number];
      if (values[i] === undefined) throw this.damage('a value that its dictionary lacks');
    }
    return values;
  }
}
