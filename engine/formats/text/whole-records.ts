// For formats whose record is a whole message, or a line of a file.

import type { Batch } from '../../types/batch.ts';
import type { DecodeOutput } from '../decode-output.ts';
import type { Encoder } from '../format.ts';
import { joinedFile } from '../joined-file.ts';
import { type Chunk, CR, LF } from './chunk.ts';
import type { TextFormat } from './text-decoder.ts';

export type ReadRecord = (chunk: Chunk, output: DecodeOutput, start: number, end: number) => void;

/** A line of `fixedBytes` is all data, even if its last byte is a carriage return. */
export function wholeRecordParser(read: ReadRecord, fixedBytes?: number): TextFormat['parser'] {
  return (chunk, output) => ({
    parse(start, end, last) {
      if (output.file === undefined) {
        read(chunk, output, start, end);
        return end;
      }
      let at = start;
      for (; at < end; output.line++) {
        const lineEnd = chunk.bytes.indexOf(LF, at);
        if (lineEnd >= end && !last) break;
        const hasReturn = lineEnd > at && chunk.bytes[lineEnd - 1] === CR && lineEnd - at !== fixedBytes;
        read(chunk, output, at, hasReturn ? lineEnd - 1 : lineEnd);
        at = Math.min(end, lineEnd + 1);
      }
      return at;
    },
  });
}

export function wholeRecordEncoder(messagesOf: (batch: Batch) => Uint8Array[], linesOf = messagesOf): Encoder {
  const lineEnd = Uint8Array.of(LF);
  return {
    encodeMessages: async (batch) => messagesOf(batch),
    encodePiece: (batch) => Buffer.concat(linesOf(batch).flatMap((bytes) => [bytes, lineEnd])),
    ...joinedFile(),
  };
}
