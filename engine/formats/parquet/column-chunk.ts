// One column of one row group as pages. The library writes the pages' headers.
import { ByteWriter, type ParquetWriter } from 'hyparquet-writer';
import { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import { ByteWriter as Bytes } from '../../state/encoding/bytes.ts';
import { inRuns } from '../../support/concurrency.ts';
import { chunkKernel } from './chunk-kernel.ts';
import type { ParquetOptions } from './options.ts';
import { boundsOf, type Dictionary, dictionaryOf, PlainValues } from './plain-values.ts';
import type { Leaf } from './shapes.ts';
import type { LeafPart } from './shredder.ts';

type PageHeader = Parameters<typeof writePageHeader>[1];
export type RowGroup = ParquetWriter['row_groups'][number];

const pageBytes = 2 ** 20;

/** Fresh memory would cost more than filling these. */
const [joinedValues, body] = [new Bytes(), new Bytes()];

/** A file's bytes so far. */
export interface FileOutput {
  readonly pieces: Uint8Array[];
  length: number;
  readonly codec: ParquetOptions['codec'];
  compress(data: Uint8Array): Uint8Array;
}

interface Page {
  readonly definitions: Uint8Array;
  readonly repetitions: Uint8Array;
  readonly valueCount: number;
  readonly valueBytes: number;
}

function pageOf(parts: readonly LeafPart[], leaf: Leaf): Page {
  const definitions = Buffer.concat(parts.map((part) => part.definitions));
  const valueCount = chunkKernel().countOf(definitions, leaf.definition);
  const valueBytes = parts.reduce((sum, { values }) => sum + values.length, 0);
  return { definitions, repetitions: Buffer.concat(parts.map((part) => part.repetitions)), valueCount, valueBytes };
}

function writeLevels(levels: Uint8Array, levelMax: number): void {
  if (levelMax === 0) return;
  const runs = chunkKernel().runsOf(levels, 32 - Math.clz32(levelMax));
  body.roomView(4).setUint32(body.length, runs.length, true);
  body.length += 4;
  body.bytes(runs);
}

function joined(parts: readonly Uint8Array[]): Uint8Array {
  joinedValues.length = 0;
  for (const part of parts) joinedValues.bytes(part);
  return joinedValues.view();
}

function packedBits(booleans: Uint8Array): Uint8Array {
  const bits = new Uint8Array(Math.ceil(booleans.length / 8));
  for (let i = 0; i < booleans.length; i++) bits[i >> 3] |= booleans[i] << (i & 7);
  return bits;
}

/** Gives the page's size before compression. */
function writePage(file: FileOutput, content: Uint8Array, header: Omit<PageHeader, `${string}page_size`>): number {
  const [head, packed] = [new ByteWriter(), file.compress(content)];
  writePageHeader(head, { ...header, uncompressed_page_size: content.length, compressed_page_size: packed.length });
  // Both are copied, since either may be a view of a larger buffer.
  file.pieces.push(Buffer.concat([head.getBytes(), packed]));
  file.length += head.offset + packed.length;
  return head.offset + content.length;
}

function writeDataPages(
  file: FileOutput,
  leaf: Leaf,
  pages: readonly Page[],
  values: PlainValues | Dictionary,
): number {
  const encoding = values instanceof PlainValues ? 'PLAIN' : 'RLE_DICTIONARY';
  let [size, count, offset] = [0, 0, 0];
  for (const { definitions, repetitions, valueCount, valueBytes } of pages) {
    body.length = 0;
    writeLevels(repetitions, leaf.repetition);
    writeLevels(definitions, leaf.definition);
    if (values instanceof PlainValues) {
      const plain = values.bytes.subarray(offset, offset + valueBytes);
      body.bytes(leaf.element.type === 'BOOLEAN' ? packedBits(plain) : plain);
    } else {
      body.byte(values.bitWidth);
      body.bytes(chunkKernel().runsOf(values.indexes.subarray(count, count + valueCount), values.bitWidth));
    }
    count += valueCount;
    offset += valueBytes;
    const levels = { definition_level_encoding: 'RLE', repetition_level_encoding: 'RLE' } as const;
    const data_page_header = { num_values: definitions.length, encoding, ...levels } as const;
    size += writePage(file, body.view(), { type: 'DATA_PAGE', data_page_header });
  }
  return size;
}

export function writeColumnChunk(
  file: FileOutput,
  leaf: Leaf,
  parts: readonly LeafPart[],
): RowGroup['columns'][number] {
  const sizeOf = ({ definitions, values }: LeafPart) => definitions.length + values.length;
  const pages = inRuns(parts, { size: pageBytes, sizeOf }).map((run) => pageOf(run, leaf));
  const entryCount = pages.reduce((sum, page) => sum + page.definitions.length, 0);
  const valueCount = pages.reduce((sum, page) => sum + page.valueCount, 0);
  const plainParts = parts.map((part) => part.values);
  const dictionary = dictionaryOf(plainParts, leaf.element, valueCount);
  const values = dictionary?.distinct ?? new PlainValues(joined(plainParts), leaf.element);

  const start = file.length;
  let size = 0;
  if (dictionary) {
    const dictionary_page_header = { num_values: dictionary.count, encoding: 'PLAIN' } as const;
    size += writePage(file, values.bytes, { type: 'DICTIONARY_PAGE', dictionary_page_header });
  }
  const dataStart = file.length;
  size += writeDataPages(file, leaf, pages, dictionary ?? values);

  const [min_value, max_value] = boundsOf(values);
  return {
    file_offset: BigInt(start),
    meta_data: {
      type: leaf.element.type ?? 'BYTE_ARRAY',
      encodings: dictionary ? ['PLAIN', 'RLE', 'RLE_DICTIONARY'] : ['PLAIN', 'RLE'],
      path_in_schema: leaf.path.slice(1).map(({ element }) => element.name),
      codec: file.codec,
      num_values: BigInt(entryCount),
      total_uncompressed_size: BigInt(size),
      total_compressed_size: BigInt(file.length - start),
      dictionary_page_offset: dictionary && BigInt(start),
      data_page_offset: BigInt(dataStart),
      statistics: { min_value, max_value, null_count: BigInt(entryCount - valueCount) },
    },
  };
}
