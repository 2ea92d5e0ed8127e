import { ByteWriter } from '../../state/encoding/bytes.ts';
import { bufferOf, ownBytes } from '../../support/bytes.ts';
import { type Charset, findCharset } from '../../support/charset.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Batch, ColumnBatch, kindAt, type RowKind, sizeOf } from '../../types/batch.ts';
import type { Column } from '../../types/column.ts';
import { quoted } from '../../types/text.ts';
import type { Row } from '../../types/value.ts';
import type { CellWriter } from '../column-writer.ts';
import type { Encoder } from '../format.ts';
import { joinedFile } from '../joined-file.ts';

function exactEncoder(charset: Charset | undefined): (text: string) => Uint8Array {
  if (charset === undefined || charset.encoding === 'utf-8') return (text) => Buffer.from(text);
  if (charset.encoding.startsWith('utf-16')) return charset.encode;
  const reader = findCharset(charset.encoding) ?? charset;
  return (text) => {
    const bytes = charset.encode(text);
    if (reader.decode(bytes) === text) return bytes;
    const lost = Array.from(text).find((character) => reader.decode(charset.encode(character)) !== character);
    throw new FreshetError(`The charset ${charset.name} cannot hold ${quoted(lost ?? text)}.`, {
      hint: "Remove the table's charset option, to write UTF-8.",
    });
  };
}

/** An encoder that writes each change as one message, or as one line of a file. */
export function lineEncoder(write: (row: Row, kind: RowKind) => string, charset?: Charset): Encoder {
  const encode = exactEncoder(charset);
  // UTF-16 starts each text with a byte order mark, and a file has only one.
  const isMarked = charset?.name === 'UTF-16';
  const encodeLines = isMarked ? exactEncoder(findCharset(charset.encoding)) : encode;
  return {
    encodeMessages: async (batch) => batch.rows.map((row, i) => encode(write(row, kindAt(batch, i)))),
    encodePiece(batch: Batch) {
      let text = '';
      for (let i = 0; i < batch.rows.length; i++) text += `${write(batch.rows[i], kindAt(batch, i))}\n`;
      return encodeLines(text);
    },
    ...joinedFile(isMarked ? [encodeLines('\ufeff')] : []),
  };
}

const LINE_FEED = 10;

/** The ways to write a record as UTF-8, which give the same bytes. */
export interface RecordWriter {
  writeRow(out: ByteWriter, row: Row): void;
  ofColumns?(columns: readonly Column[]): CellWriter;
  /** For a format whose records hold no line feed: all the lines, in bytes that are good until the next call. */
  linesOf?(batch: ColumnBatch): Uint8Array | undefined;
}

function writeLines(out: ByteWriter, write: CellWriter, count: number): void {
  for (let index = 0; index < count; index++) {
    write(out, index);
    out.byte(LINE_FEED);
  }
}

function batchWriter({ writeRow, ofColumns }: RecordWriter, batch: Batch): CellWriter {
  if (ofColumns && batch instanceof ColumnBatch) return ofColumns(batch.columns);
  const { rows } = batch;
  return (out, index) => writeRow(out, rows[index]);
}

function splitLines(lines: Buffer): Buffer[] {
  const records: Buffer[] = [];
  for (let start = 0, end = 0; start < lines.length; start = end + 1) {
    end = lines.indexOf(LINE_FEED, start);
    records.push(Buffer.from(lines.subarray(start, end)));
  }
  return records;
}

/** The same for a format that writes straight to UTF-8. */
export function utf8LineEncoder(writer: RecordWriter): Encoder {
  const out = new ByteWriter();
  const linesOf = (batch: Batch) => (batch instanceof ColumnBatch ? writer.linesOf?.(batch) : undefined);
  return {
    async encodeMessages(batch) {
      const lines = linesOf(batch);
      if (lines) return splitLines(bufferOf(lines));
      const write = batchWriter(writer, batch);
      return Array.from({ length: sizeOf(batch) }, (_, index) => {
        out.length = 0;
        write(out, index);
        return Buffer.from(out.view());
      });
    },
    encodePiece(batch) {
      const lines = linesOf(batch);
      if (lines) return ownBytes(lines);
      out.length = 0;
      writeLines(out, batchWriter(writer, batch), sizeOf(batch));
      return ownBytes(out.view());
    },
    ...joinedFile(),
  };
}
