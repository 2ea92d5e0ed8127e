import { type Batch, kindAt, type RowKind } from '../../types/batch.ts';
import type { Row } from '../../types/value.ts';
import type { Encoder } from '../format.ts';

/** An encoder that writes each change as one message, or as one line of a file. */
export function lineEncoder(write: (row: Row, kind: RowKind) => string): Encoder {
  return {
    encodeMessages: async (batch) => batch.rows.map((row, i) => Buffer.from(write(row, kindAt(batch, i)))),
    encodePiece(batch: Batch) {
      let text = '';
      for (let i = 0; i < batch.rows.length; i++) text += `${write(batch.rows[i], kindAt(batch, i))}\n`;
      return Buffer.from(text);
    },
    finishFile: async (pieces) => Buffer.concat(pieces),
  };
}
