// One column of one row group as pages. The library writes the pages' headers and the runs of levels.
import { ByteWriter, type ParquetWriter } from 'hyparquet-writer';
import { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import { writeRleBitPackedHybrid } from 'hyparquet-writer/src/encoding.js';
import { ByteWriter as Bytes } from '../../state/encoding/bytes.ts';
import { inRuns } from '../../support/concurrency.ts';
import type { ParquetOptions } from './options.ts';
import { boundsOf, type Dictionary, dictionaryOf, PlainValues } from './plain-values.ts';
import type { Leaf } from './shapes.ts';
import type { LeafPart } from './shredder.ts';

type PageHeader = Parameters<typeof writePageHeader>[1];
export type RowGroup = ParquetWriter['row_groups'][number];

const pageBytes = 2 ** 20;

const joinedValues = new Bytes();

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
  let valueCount = 0;
  for (let i = 0; i < definitions.length; i++) if (definitions[i] === leaf.definition) valueCount++;
  const valueBytes = parts.reduce((sum, { values }) => sum + values.length, 0);
  return { definitions, repetitions: Buffer.concat(parts.map((part) => part.repetitions)), valueCount, valueBytes };
}

function writeLevels(body: ByteWriter, levels: Uint8Array, levelMax: number): void {
  if (levelMax === 0) return;
  const runs = new ByteWriter();
  body.appendUint32(writeRleBitPackedHybrid(runs, levels, 32 - Math.clz32(levelMax)));
  body.appendBytes(runs.getBytes());
}

function packedBits(booleans: Uint8Array): Uint8Array {
  const bits = new Uint8Array(Math.ceil(booleans.length / 8));
  for (let i = 0; i < booleans.length; i++) bits[i >> 3] |= booleans[i] << (i & 7);
  return bits;
}

/** Gives the page's size before compression. */
function writePage(file: FileOutput, body: Uint8Array, header: Omit<PageHeader, `${string}page_size`>): number {
  const [head, packed] = [new ByteWriter(), file.compress(body)];
  writePageHeader(head, { ...header, uncompressed_page_size: body.length, compressed_page_size: packed.length });
  // Both are copied, since either may be a view of a larger buffer.
  file.pieces.push(Buffer.concat([head.getBytes(), packed]));
  file.length += head.offset + packed.length;
  return head.offset + body.length;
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
    const body = new ByteWriter(2 * definitions.length + (values instanceof PlainValues ? valueBytes : 2 * valueCount));
    writeLevels(body, repetitions, leaf.repetition);
    writeLevels(body, definitions, leaf.definition);
    if (values instanceof PlainValues) {
      const plain = values.bytes.subarray(offset, offset + valueBytes);
      body.appendBytes(leaf.element.type === 'BOOLEAN' ? packedBits(plain) : plain);
    } else {
      body.appendUint8(values.bitWidth);
      writeRleBitPackedHybrid(body, values.indexes.subarray(count, count + valueCount), values.bitWidth);
    }
    count += valueCount;
    offset += valueBytes;
    const levels = { definition_level_encoding: 'RLE', repetition_level_encoding: 'RLE' } as const;
    const data_page_header = { num_values: definitions.length, encoding, ...levels } as const;
    size += writePage(file, body.getBytes(), { type: 'DATA_PAGE', data_page_header });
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
  joinedValues.length = 0;
  for (const part of parts) joinedValues.bytes(part.values);
  const values = new PlainValues(joinedValues, leaf.element);
  const dictionary = dictionaryOf(values, valueCount);

  const start = file.length;
  let size = 0;
  if (dictionary) {
    const dictionary_page_header = { num_values: dictionary.count, encoding: 'PLAIN' } as const;
    size += writePage(file, dictionary.distinct.bytes, { type: 'DICTIONARY_PAGE', dictionary_page_header });
  }
  const dataStart = file.length;
  size += writeDataPages(file, leaf, pages, dictionary ?? values);

  const [min_value, max_value] = boundsOf(dictionary?.distinct ?? values);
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
