import {
  type AsyncBuffer,
  type ColumnMetaData,
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type RowGroup,
  type SchemaElement,
} from 'hyparquet';
import { FreshetError } from '../../support/errors.ts';
import { ColumnBatch } from '../../types/batch.ts';
import { nullColumn } from '../../types/column.ts';
import type { Field } from '../../types/data-type.ts';
import { batchSizeAt, type DecodeRequest, type Decoder, type InputFile } from '../format.ts';
import { fetchRanges, seekable, unreadableAs } from '../seekable-file.ts';
import { selectedBatch, selectionOf } from '../selection.ts';
import { fitContext } from '../typed/fit.ts';
import { fieldsOf } from './file-types.ts';
import type { Reader } from './nesting.ts';
import type { ParquetOptions } from './options.ts';
import type { ColumnCursor } from './pages.ts';
import { rangeReader, statisticsParsers } from './ranges.ts';
import { shapeOfFile } from './shapes.ts';
import { memberReader } from './values.ts';

const rowsAtOnce = 4096;
/** Batches grow only while their rows take less in the file than this, before compression. */
const grownBytesMax = 4 * 2 ** 20;
/** Early writers left the header of a column's dictionary out of its size. */
const slackBytes = 100;

function encrypted(what: string): FreshetError {
  return new FreshetError(`${what} is encrypted, which is not supported.`, { hint: 'Write it without encryption.' });
}

async function metadataOf(file: AsyncBuffer): Promise<FileMetaData> {
  try {
    return await parquetMetadataAsync(file, { geoparquet: false, parsers: statisticsParsers });
  } catch (error) {
    const end = Buffer.from(await file.slice(Math.max(0, file.byteLength - 4)));
    throw end.toString() === 'PARE' ? encrypted('The Parquet file') : error;
  }
}

/** The columns that a file has, with the types that hold them. */
export async function parquetFields(file: InputFile): Promise<Field[]> {
  try {
    return fieldsOf(shapeOfFile(parquetSchema(await metadataOf(await seekable(file)))));
  } catch (error) {
    throw unreadableAs('Parquet', file, error);
  }
}

interface Chunk {
  readonly cursor: ColumnCursor;
  readonly metadata: ColumnMetaData;
  readonly start: number;
  readonly end: number;
}

function chunkOf(group: RowGroup, cursor: ColumnCursor, fileBytes: number): Chunk {
  const { meta_data: metadata, crypto_metadata, file_path } = group.columns[cursor.leaf.index] ?? {};
  if (crypto_metadata) throw encrypted(`The column ${cursor.leaf.element.name}`);
  if (!metadata || file_path) throw cursor.damage('no data in this file');
  // An offset of zero means that there is no such page.
  const offsets = [metadata.dictionary_page_offset, metadata.data_page_offset].map(Number);
  const start = Math.min(fileBytes, ...offsets.filter((offset) => offset > 0));
  const end = Math.min(fileBytes, start + Math.max(0, Number(metadata.total_compressed_size)) + slackBytes);
  return { cursor, metadata, start, end };
}

async function openGroup(file: AsyncBuffer, group: RowGroup, cursors: readonly ColumnCursor[]): Promise<void> {
  const chunks = cursors.map((cursor) => chunkOf(group, cursor, file.byteLength));
  for (const [{ cursor, metadata }, bytes] of await fetchRanges(file, chunks)) cursor.open(bytes, metadata);
}

interface DecoderOptions extends ParquetOptions {
  /** For files whose columns go by their ids: gives each its present name. A column that a file lacks is then no surprise. */
  rename?(schema: SchemaElement[]): SchemaElement[];
}

/** Reads a row group at a time, and only the groups and columns that are wanted. A position's offset counts rows. */
export function parquetDecoder(fields: readonly Field[], options: DecoderOptions, request: DecodeRequest): Decoder {
  const { rename } = options;
  const context = {
    ...fitContext(request.listener, options.utc ? 'UTC' : request.timeZone),
    expectsAbsent: Boolean(rename),
  };
  const wanted = [...selectionOf(request.columns).fields];

  async function* readFile(input: InputFile, from: number) {
    const file = await seekable(input);
    if (file.byteLength === 0) return;
    const metadata = await metadataOf(file);
    const root = shapeOfFile(parquetSchema(rename ? { schema: rename(metadata.schema) } : metadata));
    const readers = new Map<number, Reader>();
    const cursors: ColumnCursor[] = [];
    for (const [index, selection] of wanted) {
      const reader = memberReader(root, { name: '', fields }, index, { ...context, cursors }, selection);
      if (reader) readers.set(index, reader);
    }
    function nextRows(count: number): ColumnBatch {
      const columns = fields.map((_, index) => readers.get(index)?.(count).column ?? nullColumn);
      return selectedBatch(new ColumnBatch(columns, count), request.columns);
    }

    const rangesOf = rangeReader(root, fields, request.columns, context.timeZone);
    let groupEnd = 0;
    for (const group of metadata.row_groups) {
      let offset = groupEnd;
      groupEnd += Number(group.num_rows);
      if (Math.max(from, offset) >= groupEnd || request.wantsRanges?.(rangesOf(group)) === false) continue;
      await openGroup(file, group, cursors);
      while (offset < from) offset += nextRows(Math.min(rowsAtOnce, from - offset)).length;
      const fitting = Math.floor((grownBytesMax * Number(group.num_rows)) / Number(group.total_byte_size));
      while (offset < groupEnd) {
        const count = fitting > rowsAtOnce ? Math.min(fitting, batchSizeAt(offset, rowsAtOnce)) : rowsAtOnce;
        const batch = nextRows(Math.min(count, groupEnd - offset));
        offset += batch.length;
        const unfinished = offset === groupEnd && cursors.find((cursor) => !cursor.isAtEnd);
        if (unfinished) throw unfinished.damage('more values than rows');
        yield { batch, position: { offset, line: offset + 1 } };
      }
    }
  }

  return {
    decodeMessages: () => Promise.reject(new Error('Internal error: Parquet was given messages')),
    async *decodeFile(file, position) {
      try {
        yield* readFile(file, position?.offset ?? 0);
      } catch (error) {
        throw unreadableAs('Parquet', file, error);
      }
    },
  };
}
