import { gunzipSync } from 'node:zlib';
import { type Charset, textDecoderFor } from '../../support/charset.ts';
import { FreshetError, messageOf } from '../../support/errors.ts';
import type { Json } from '../../support/json.ts';
import type { Batch } from '../../types/batch.ts';
import { DecodeOutput, type Leniency, MessageIndexes } from '../decode-output.ts';
import { batchSizeAt, type DecodeListener, type Decoder, type FilePosition, type InputFile } from '../format.ts';
import { framingError, glueVersion } from '../framing.ts';
import { bytesOfMessage, type Message } from '../message.ts';
import { Chunk, chunkBytes } from './chunk.ts';
import { type Decisions, type Path, type Reading, readingOf } from './field-context.ts';
import { openAsUtf8, type TextOffset } from './utf8-input.ts';

export const recordBytesMax = 32 * 1024 * 1024;
const byteOrderMark = 0xefbbbf;
const gzipMagic = 0x1f8b08;

/** Finds the records of one file, or of a batch of messages. */
export interface RecordParser<Layout = unknown> {
  /**
   * Reads the records from `start` on, and gives the offset that it got to. Unless `last` is set, more input
   * follows `end`, and a record that may not be complete is left for the next call.
   */
  parse(start: number, end: number, last: boolean): number;
  /** A field's values in the whole records of the chunk. It reports nothing, and leaves `parse` where it was. */
  valuesAt?(path: Path, last: boolean): readonly Json[];
  /** What it learnt from the file's first lines. It is stored with each position, so it is plain data. */
  readonly layout?: Layout;
}

export interface TextFormat<Layout = unknown> {
  readonly leniency: Leniency;
  /** Absent when bytes must reach the parser as they are. `prefix` stands before the name of the option. */
  readonly text?: { readonly charset: Charset | undefined; readonly prefix: string };
  parser(chunk: Chunk, output: DecodeOutput, file?: { layout?: Layout; isFromSink?: boolean }): RecordParser<Layout>;
}

interface TextPosition<Layout> extends FilePosition, Readonly<TextOffset> {
  readonly layout?: Layout;
  readonly decided?: Decisions;
}

/** Feeds files and messages to a parser, in chunks of about 64 KB. */
export class TextFormatDecoder<Layout> implements Decoder {
  readonly cutsAtLines: boolean;
  readonly #format: TextFormat<Layout>;
  readonly #listener: DecodeListener;
  readonly #reading: Reading;
  #messageChunk: Chunk | undefined;

  constructor(format: TextFormat<Layout>, listener: DecodeListener) {
    this.cutsAtLines = (format.text?.charset?.encoding ?? 'utf-8') === 'utf-8';
    this.#format = format;
    this.#listener = listener;
    this.#reading = readingOf(listener);
  }

  async decodeMessages(messages: readonly Message[]) {
    this.#messageChunk ??= new Chunk();
    const chunk = this.#messageChunk;
    const output = new DecodeOutput(this.#listener, this.#format.leniency);
    const parser = this.#format.parser(chunk, output);
    const indexes = new MessageIndexes();
    this.#reading.output = output;
    for (let first = 0; first < messages.length; ) {
      const { starts, fault } = this.#fill(chunk, messages, first);
      this.#reading.meet((path) => parser.valuesAt?.(path, true) ?? []);
      for (let i = 0; i + 1 < starts.length; i++) {
        const hasMark = this.#format.text && chunk.view.getUint32(starts[i]) >>> 8 === byteOrderMark;
        output.messageIndex = first + i;
        parser.parse(hasMark ? starts[i] + 3 : starts[i], starts[i + 1] - 1, true);
        indexes.record(first + i, output.size);
      }
      first += starts.length - 1;
      if (fault === undefined) continue;
      output.messageIndex = first;
      output.reject(bytesOfMessage(messages[first]), fault);
      indexes.record(first++, output.size);
    }
    return { batch: output.take(), messageIndexes: indexes.result };
  }

  /**
   * Fills the chunk with messages, a line each. Gives where each starts, and where one more would. With a fault, it
   * has stopped before a message that cannot be unpacked.
   */
  #fill(chunk: Chunk, messages: readonly Message[], first: number): { starts: number[]; fault?: FreshetError } {
    const { text } = this.#format;
    const encoding = text?.charset?.encoding ?? 'utf-8';
    const starts = [0];
    let fault: FreshetError | undefined;
    chunk.length = 0;
    for (let index = first; index < messages.length && chunk.length < chunkBytes; index++) {
      const message = messages[index];
      const start = chunk.length;
      if (typeof message === 'string') chunk.appendBase64(message);
      else chunk.append(message);
      const head = chunk.view.getUint32(start) >>> 8;
      if (text && head >>> 16 <= glueVersion) fault = framingError(chunk.bytes.subarray(start, chunk.length), 'json');
      if (fault) {
        chunk.length = start;
        break;
      }
      const isGzip = head === gzipMagic && chunk.length - start > 3;
      if (text && (isGzip || encoding !== 'utf-8')) {
        const bytes = chunk.bytes.subarray(start, chunk.length);
        const unpacked = isGzip ? gunzip(bytes) : bytes;
        chunk.length = start;
        if (unpacked instanceof FreshetError) {
          fault = unpacked;
          break;
        }
        chunk.append(
          encoding === 'utf-8' ? unpacked : Buffer.from(textDecoderFor(unpacked, encoding).decode(unpacked)),
        );
      }
      chunk.endLine();
      starts.push(chunk.length);
    }
    chunk.finish();
    return { starts, fault };
  }

  async *decodeFile(
    file: InputFile,
    from: TextPosition<Layout> = { offset: 0, line: 1 },
  ): AsyncIterable<{ batch: Batch; position: TextPosition<Layout> }> {
    const { text, leniency } = this.#format;
    const reading = this.#reading;
    const chunk = new Chunk();
    const output = new DecodeOutput(this.#listener, leniency);
    output.file = file.name;
    output.line = Math.max(1, from.line);
    const parser = this.#format.parser(chunk, output, { layout: from.layout, isFromSink: file.isFromSink });
    const { line: _line, layout: _layout, decided: decidedBefore, ...offsets } = from;
    const state: TextOffset = offsets;
    let decided = decidedBefore ?? {};
    // A long record is scanned again only once it has doubled, which keeps the work linear.
    let awaitedBytes = 0;
    const parse = (last: boolean) => {
      chunk.finish();
      if (state.offset === 0 && text && !text.charset && !file.isFromSink) refuseUtf16(chunk, output, text.prefix);
      reading.output = output;
      reading.decided = decided;
      reading.meet((path) => parser.valuesAt?.(path, last) ?? []);
      const consumed = parser.parse(0, chunk.length, last);
      decided = reading.decided;
      chunk.discard(consumed);
      state.offset += consumed;
      if (chunk.length > recordBytesMax) throw tooLong(output);
      awaitedBytes = chunk.length > chunkBytes ? Math.min(2 * chunk.length, recordBytesMax + 1) : 0;
    };
    const take = () => {
      const learnt = {
        ...(parser.layout && { layout: parser.layout }),
        ...(Object.keys(decided).length > 0 && { decided }),
      };
      return { batch: output.take(), position: { ...state, line: output.line, ...learnt } };
    };
    const notice = (said: string) => this.#listener.notice(said);
    for await (const piece of text ? openAsUtf8(file, state, { ...text, notice }) : file.open(from.offset)) {
      const batchBytes = batchSizeAt(state.offset + chunk.length);
      for (let start = 0; start < piece.length; ) {
        chunk.append(piece.subarray(start, start + chunkBytes));
        if (chunk.length >= awaitedBytes) parse(false);
        start += chunkBytes;
        if (start >= piece.length || start % batchBytes === 0) yield take();
      }
    }
    if (chunk.length === 0) return;
    parse(true);
    yield take();
  }
}

/** CloudWatch Logs, for one, compresses each record. No text starts with gzip's first bytes. */
function gunzip(bytes: Uint8Array): Uint8Array | FreshetError {
  try {
    return gunzipSync(bytes, { maxOutputLength: recordBytesMax });
  } catch (error) {
    return error instanceof RangeError
      ? new FreshetError(`The record unpacks to more than the limit of ${recordBytesMax / 2 ** 20} MB.`, {
          hint: 'Send smaller records.',
        })
      : new FreshetError(`The record is not whole gzip data: ${messageOf(error)}.`, { hint: 'Send it again.' });
  }
}

/** UTF-16 with no byte order mark is valid UTF-8, and would be read with a zero between its messages. */
function refuseUtf16(chunk: Chunk, { file }: DecodeOutput, prefix: string): void {
  if (!/(?:[^\0]\0){4}/.test(chunk.bytes.toString('latin1', 0, Math.min(64, chunk.length)))) return;
  throw new FreshetError('Every second byte at the start of the file is zero, as in UTF-16.', {
    at: { file, line: 1 },
    hint: `Set '${prefix}charset' to 'UTF-16LE' or 'UTF-16BE', or to 'UTF-8' if the zeros are meant.`,
  });
}

function tooLong({ file, line }: DecodeOutput): FreshetError {
  return new FreshetError(`A record is longer than the limit of ${recordBytesMax / 2 ** 20} MB.`, {
    at: { file, line },
    hint: "Look for a quote or bracket that is never closed, and check that the table's format is the file's.",
  });
}
