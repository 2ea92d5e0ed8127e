import { FreshetError, invariant, messageOf } from '../support/errors.ts';
import type { Batch, BatchBuilder } from '../types/batch.ts';
import { DecodeOutput, type Leniency, MessageIndexes } from './decode-output.ts';
import type { DecodeListener, Decoder, Encoder } from './format.ts';
import { bytesOfMessage } from './message.ts';

export function noFiles(): never {
  invariant(false, 'a format of messages was given a file');
}

interface MessageReader {
  /** Completes "The record is not …". */
  readonly expected: string;
  readonly hint: string;
  /** Does the I/O that the messages need. A failure here is not any record's. */
  prepare?(messages: readonly Uint8Array[]): Promise<void>;
  /** Adds a message's rows, or throws and adds none. */
  read(message: Uint8Array, rows: BatchBuilder): void;
}

export function messageDecoder(reader: MessageReader, listener: DecodeListener, leniency: Leniency): Decoder {
  const { expected, hint } = reader;
  return {
    async decodeMessages(delivered) {
      const messages = delivered.map(bytesOfMessage);
      await reader.prepare?.(messages);
      const output = new DecodeOutput(listener, leniency);
      const indexes = new MessageIndexes();
      for (const [index, message] of messages.entries()) {
        output.messageIndex = index;
        try {
          reader.read(message, output.rows);
        } catch (error) {
          const damage = () => new FreshetError(`The record is not ${expected}: ${messageOf(error)}.`, { hint });
          output.reject(message, error instanceof FreshetError ? error : damage());
        }
        indexes.record(index, output.rows.size);
      }
      return { batch: output.rows.take(), messageIndexes: indexes.result };
    },
    decodeFile: noFiles,
  };
}

export function messageEncoder(encode: (batch: Batch) => Uint8Array[]): Encoder {
  return { encodeMessages: async (batch) => encode(batch), encodePiece: noFiles, finishFile: noFiles };
}
