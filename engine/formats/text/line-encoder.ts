import { ByteWriter } from '../../state/encoding/bytes.ts';
import { contentOfPieces, ownBytes } from '../../support/bytes.ts';
import { type Charset, findCharset } from '../../support/charset.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Batch, kindAt, type RowKind } from '../../types/batch.ts';
import { quoted } from '../../types/text.ts';
import type { Row } from '../../types/value.ts';
import type { Encoder } from '../format.ts';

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
    finishFile: async (pieces) => contentOfPieces(isMarked ? [encodeLines('\ufeff'), ...pieces] : pieces),
  };
}

const LINE_FEED = 10;

/** The same for a format that writes a row straight to UTF-8. */
export function utf8LineEncoder(write: (out: ByteWriter, row: Row) => void): Encoder {
  const out = new ByteWriter();
  return {
    encodeMessages: async ({ rows }) =>
      rows.map((row) => {
        out.length = 0;
        write(out, row);
        return Buffer.from(out.view());
      }),
    encodePiece({ rows }) {
      out.length = 0;
      for (const row of rows) {
        write(out, row);
        out.byte(LINE_FEED);
      }
      return ownBytes(out.view());
    },
    finishFile: async (pieces) => contentOfPieces(pieces),
  };
}
