import type { Batch } from '../../types/batch.ts';
import { FreshetError } from '../../types/errors.ts';
import { DecodeOutput, type Leniency, MessageIndexes } from '../decode-output.ts';
import { batchBytes, type DecodeListener, type Decoder, type FilePosition, type InputFile } from '../format.ts';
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

  async decodeMessages(messages: readonly Uint8Array[]) {
    this.#messageChunk ??= new Chunk();
    const chunk = this.#messageChunk;
    const output = new DecodeOutput(this.#listener, this.#format.leniency);
    const parser = this.#format.parser(chunk, output);
    const indexes = new MessageIndexes();
    for (let first = 0, next = 0; first < messages.length; first = next) {
      chunk.length = 0;
      while (next < messages.length && chunk.length < chunkBytes) {
        chunk.append(messages[next++]);
        chunk.endLine();
      }
      chunk.seal();
      for (let index = first, start = 0; index < next; index++) {
        const end = start + messages[index].length;
        const hasMark = !this.#format.binary && chunk.view.getUint32(start) >>> 8 === byteOrderMark;
        output.messageIndex = index;
        parser.parse(hasMark ? start + 3 : start, end, true);
        indexes.record(index, output.rows.size);
        start = end + 1;
      }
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

function tooLong({ file, line }: DecodeOutput): FreshetError {
  return new FreshetError(`A record is longer than the limit of ${recordBytesMax / 2 ** 20} MB.`, {
    at: { file, line },
    hint: "Look for a quote or bracket that is never closed, and check that the table's format is the file's.",
  });
}
