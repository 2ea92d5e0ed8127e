import { ByteWriter } from '../../state/encoding/bytes.ts';
import { ownBytes } from '../../support/bytes.ts';
import { type Charset, findCharset } from '../../support/charset.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Batch, ColumnBatch, kindAt, type RowKind } from '../../types/batch.ts';
import type { Column } from '../../types/column.ts';
import { quoted } from '../../types/text.ts';
import type { Row } from '../../types/value.ts';
import type { Encoder } from '../format.ts';
import { joinedFile } from '../joined-file.ts';
import { sharedWriterKernel, type WriterNode } from '../kernel/writer-kernel.ts';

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

/** The two ways to write records as UTF-8, which give the same bytes. */
export interface RecordWriter {
  writeRow(out: ByteWriter, row: Row): void;
  /** For the kernel. */
  describe(columns: readonly Column[]): WriterNode;
}

/** The same for a format that writes straight to UTF-8. */
export function utf8LineEncoder({ writeRow, describe }: RecordWriter): Encoder {
  const out = new ByteWriter();
  const kernelLines = (batch: Batch) =>
    batch instanceof ColumnBatch ? sharedWriterKernel()?.writeLines(describe(batch.columns), batch.length) : undefined;
  return {
    async encodeMessages(batch) {
      const { bytes, ends } = kernelLines(batch) ?? {};
      if (bytes && ends)
        return Array.from(ends, (end, i) => Buffer.from(bytes.subarray(i > 0 ? ends[i - 1] + 1 : 0, end)));
      return batch.rows.map((row) => {
        out.length = 0;
        writeRow(out, row);
        return Buffer.from(out.view());
      });
    },
    encodePiece(batch, use) {
      const lines = kernelLines(batch);
      if (lines) return use?.isAddedAtOnce ? lines.bytes : ownBytes(lines.bytes);
      out.length = 0;
      for (const row of batch.rows) {
        writeRow(out, row);
        out.byte(LINE_FEED);
      }
      return ownBytes(out.view());
    },
    ...joinedFile(),
  };
}
