import { gunzipSync } from 'node:zlib';
import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
} from 'hyparquet';
import { bytesToText } from '../../types/bytes.ts';
import type { Field } from '../../types/data-type.ts';
import { FreshetError, messageOf } from '../../types/errors.ts';
import type { DecodeRequest, Decoder, InputFile } from '../format.ts';
import type { ParquetOptions } from '../parquet-format.ts';
import { distribute, nullRow, selectionOf } from '../selection.ts';
import { zstdDecompress } from '../zstd.ts';
import { fieldsOf } from './file-types.ts';
import { childNamed, memberReader } from './values.ts';

const rowsAtOnce = 1000;
const compressors = { GZIP: (data: Uint8Array) => gunzipSync(data), ZSTD: zstdDecompress };

const unchanged = <T>(value: T) => value;
/** The reader's own would make Dates, which drop digits. */
const parsers = {
  timestampFromMilliseconds: unchanged,
  timestampFromMicroseconds: unchanged,
  timestampFromNanoseconds: unchanged,
  dateFromDays: unchanged,
  jsonFromBytes: (bytes: Uint8Array) => bytes && bytesToText(bytes),
};

/** The reader would make decimals doubles. Told nothing of them, it gives their bytes or integers. */
function withoutDecimals(metadata: FileMetaData): FileMetaData {
  const schema = metadata.schema.map((one) =>
    one.converted_type === 'DECIMAL' ? { ...one, converted_type: undefined } : one,
  );
  return { ...metadata, schema };
}

async function bytesOf(file: InputFile, start: number, end: number): Promise<ArrayBuffer> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of file.open(start)) {
    chunks.push(chunk);
    length += chunk.length;
    if (length >= end - start) break;
  }
  return new Uint8Array(Buffer.concat(chunks, Math.min(length, end - start))).buffer;
}

/** A file's index is at its end, so one that cannot seek is read whole. */
async function seekable(file: InputFile): Promise<AsyncBuffer> {
  const { size } = file;
  if (size === undefined) return bytesOf(file, 0, Infinity);
  return { byteLength: size, slice: (start, end = size) => bytesOf(file, start, end) };
}

function damaged(file: InputFile, error: unknown): FreshetError {
  const at = { file: file.name };
  if (error instanceof FreshetError) return error.withDefaults({ at });
  return new FreshetError(`The file cannot be read as Parquet: ${messageOf(error)}.`, {
    at,
    hint: 'Check that it is whole, and compressed with snappy, gzip or zstd if at all.',
  });
}

/** The columns that a file has, with the types that hold them exactly. */
export async function parquetFields(file: InputFile): Promise<Field[]> {
  try {
    return fieldsOf(parquetSchema(await parquetMetadataAsync(await seekable(file))));
  } catch (error) {
    throw damaged(file, error);
  }
}

/** Reads a row group at a time, and only the columns that are wanted. A position's offset counts rows. */
export function parquetDecoder(fields: readonly Field[], options: ParquetOptions, request: DecodeRequest): Decoder {
  const timeZone = options.utc ? 'UTC' : request.timeZone;
  const wanted = [...selectionOf(request.columns).fields].map(([index, selection]) => ({
    field: fields[index],
    selection,
  }));

  async function* readFile(input: InputFile, from: number) {
    const file = await seekable(input);
    if (file.byteLength === 0) return;
    const stored = await parquetMetadataAsync(file);
    const root = parquetSchema(stored);
    if (!fields.some(({ name }) => childNamed(root, name)))
      request.listener.notice(`No column of ${input.name} matches the table's, so its rows are all NULL.`);
    const steps = wanted.map(({ field, selection }) => ({ selection, read: memberReader(root, field, timeZone) }));
    const columns = [...new Set(wanted.flatMap(({ field }) => childNamed(root, field.name)?.element.name ?? []))];
    const reading = { file, metadata: withoutDecimals(stored), columns, compressors, parsers, utf8: false };
    const rowOf = (record: unknown) => {
      const row = nullRow(request.columns.length);
      for (const { selection, read } of steps) distribute(selection, read(record), row);
      return row;
    };

    let rowEnd = 0;
    for (const group of stored.row_groups) {
      const rowStart = Math.max(from, rowEnd);
      rowEnd += Number(group.num_rows);
      if (rowStart >= rowEnd) continue;
      const records = columns.length > 0 ? await parquetReadObjects({ ...reading, rowStart, rowEnd }) : [];
      for (let start = rowStart; start < rowEnd; start += rowsAtOnce) {
        const offset = Math.min(rowEnd, start + rowsAtOnce);
        const rows = Array.from({ length: offset - start }, (_, i) => rowOf(records[start - rowStart + i]));
        yield { batch: { rows, kinds: null }, position: { offset, line: offset + 1 } };
      }
    }
  }

  return {
    decodeMessages: () => Promise.reject(new Error('Internal error: Parquet was given messages')),
    async *decodeFile(file, position) {
      try {
        yield* readFile(file, position?.offset ?? 0);
      } catch (error) {
        throw damaged(file, error);
      }
    },
  };
}
