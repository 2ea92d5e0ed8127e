import type { Batch } from '../../types/batch.ts';
import { FreshetError } from '../../types/errors.ts';
import { DecodeOutput, type Leniency, MessageIndexes } from '../decode-output.ts';
import { batchBytes, type DecodeListener, type Decoder, type FilePosition, type InputFile } from '../format.ts';
import type { Message } from '../message.ts';
import { Chunk, chunkBytes } from './chunk.ts';
import { type Encoding, openAsUtf8 } from './utf8-input.ts';

export const recordBytesMax = 32 * 1024 * 1024;
const byteOrderMark = 0xefbbbf;

/** Finds the records of one file, or of a batch of messages. */
export interface RecordParser<Layout = unknown> {
  /**
   * Reads the records from `start` on, and gives the offset that it got to. Unless `last` is set, more input
   * follows `end`, and a record that may not be complete is left for the next call.
   */
  parse(start: number, end: number, last: boolean): number;
  /**
   * Reads messages for as long as each is plainly one record of one row, and gives how many those were. Each runs from
   * its start up to the line feed before the next one's.
   */
  parsePlainMessages?(starts: readonly number[]): number;
  /** What it learnt from the file's first lines. It is stored with each position, so it is plain data. */
  readonly layout?: Layout;
}

export interface TextFormat<Layout = unknown> {
  readonly leniency: Leniency;
  /** Set when bytes must reach the parser as they are, with no regard to a byte order mark. */
  readonly binary?: boolean;
  parser(chunk: Chunk, output: DecodeOutput, layout?: Layout): RecordParser<Layout>;
}

interface TextPosition<Layout> extends FilePosition {
  readonly encoding?: Encoding;
  readonly layout?: Layout;
}

/** Feeds files and messages to a parser, in chunks of about 64 KB. */
export class TextFormatDecoder<Layout> implements Decoder {
  readonly cutsAtLines = true;
  readonly #format: TextFormat<Layout>;
  readonly #listener: DecodeListener;
  #messageChunk: Chunk | undefined;

  constructor(format: TextFormat<Layout>, listener: DecodeListener) {
    this.#format = format;
    this.#listener = listener;
  }

  async decodeMessages(messages: readonly Message[]) {
    this.#messageChunk ??= new Chunk();
    const chunk = this.#messageChunk;
    const output = new DecodeOutput(this.#listener, this.#format.leniency);
    const parser = this.#format.parser(chunk, output);
    const indexes = new MessageIndexes();
    let isPlain = true;
    for (let first = 0; first < messages.length; ) {
      const starts = fill(chunk, messages, first);
      const plainCount: number = (isPlain && parser.parsePlainMessages?.(starts)) || 0;
      isPlain = plainCount > 0;
      indexes.recordPlain(first, plainCount);
      for (let i = plainCount; i + 1 < starts.length; i++) {
        const hasMark = !this.#format.binary && chunk.view.getUint32(starts[i]) >>> 8 === byteOrderMark;
        output.messageIndex = first + i;
        parser.parse(hasMark ? starts[i] + 3 : starts[i], starts[i + 1] - 1, true);
        indexes.record(first + i, output.rows.size);
      }
      first += starts.length - 1;
    }
    return { batch: output.rows.take(), messageIndexes: indexes.result };
  }

  async *decodeFile(
    file: InputFile,
    from: TextPosition<Layout> = { offset: 0, line: 1 },
  ): AsyncIterable<{ batch: Batch; position: TextPosition<Layout> }> {
    const chunk = new Chunk();
    const output = new DecodeOutput(this.#listener, this.#format.leniency);
    output.file = file.name;
    output.line = Math.max(1, from.line);
    const parser = this.#format.parser(chunk, output, from.layout);
    const state = { offset: from.offset, encoding: from.encoding };
    // A long record is scanned again only once it has doubled, which keeps the work linear.
    let awaitedBytes = 0;
    const parse = (last: boolean) => {
      chunk.seal();
      const consumed = parser.parse(0, chunk.length, last);
      chunk.discard(consumed);
      state.offset += consumed;
      if (chunk.length > recordBytesMax) throw tooLong(output);
      awaitedBytes = chunk.length > chunkBytes ? Math.min(2 * chunk.length, recordBytesMax + 1) : 0;
    };
    const take = () => {
      const learnt = {
        ...(state.encoding && { encoding: state.encoding }),
        ...(parser.layout && { layout: parser.layout }),
      };
      return { batch: output.rows.take(), position: { offset: state.offset, line: output.line, ...learnt } };
    };
    for await (const piece of this.#format.binary ? file.open(from.offset) : openAsUtf8(file, state)) {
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

/** Fills the chunk with messages, a line each. Gives where each starts, and where one more would. */
function fill(chunk: Chunk, messages: readonly Message[], first: number): number[] {
  const starts = [0];
  chunk.length = 0;
  for (let index = first; index < messages.length && chunk.length < chunkBytes; index++) {
    const message = messages[index];
    if (typeof message === 'string') chunk.appendBase64(message);
    else chunk.append(message);
    chunk.endLine();
    starts.push(chunk.length);
  }
  chunk.seal();
  return starts;
}

function tooLong({ file, line }: DecodeOutput): FreshetError {
  return new FreshetError(`A record is longer than the limit of ${recordBytesMax / 2 ** 20} MB.`, {
    at: { file, line },
    hint: "Look for a quote or bracket that is never closed, and check that the table's format is the file's.",
  });
}
