// The parsers read UTF-8, so a file in any other charset is turned into that on its way in.
import { type Charset, textDecoderFor } from '../../support/charset.ts';
import type { InputFile } from '../format.ts';

/** How far a file is read. It is part of a stored position. */
export interface TextOffset {
  /** Past `encodedFrom`, it counts the text's bytes in UTF-8 and not the file's. */
  offset: number;
  /** Absent for UTF-8. */
  encoding?: string;
  /** Set when the file was read as UTF-8 up to here, before its table was given a charset. */
  encodedFrom?: number;
}

const markBytesMax = 3;
const utf8Mark = Buffer.from('\ufeff');

/** The pieces, of which the first is long enough to hold a byte order mark unless it ends a line. */
async function* withWholeHead(pieces: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  let head: Uint8Array | undefined = new Uint8Array();
  for await (const piece of pieces) {
    const joined: Uint8Array = head?.length ? Buffer.concat([head, piece]) : piece;
    head = head && joined.length < markBytesMax && joined.at(-1) !== 10 ? Uint8Array.from(joined) : undefined;
    if (head === undefined) yield joined;
  }
  if (head?.length) yield head;
}

interface Transcoding {
  readonly charset: Charset | undefined;
  readonly notice: (text: string) => void;
}

/** A file's text from `state.offset` on, as UTF-8 with no byte order mark. It notes the encoding in `state`. */
export async function* openAsUtf8(
  file: InputFile,
  state: TextOffset,
  { charset, notice }: Transcoding,
): AsyncIterable<Uint8Array> {
  const encoding = state.encoding ?? charset?.encoding ?? 'utf-8';
  if (state.offset > 0 && encoding === 'utf-8') return yield* file.open(state.offset);
  if (state.offset > 0 && state.encoding === undefined) state.encodedFrom = state.offset;
  const start = state.encodedFrom ?? 0;
  let skip = state.offset - start;
  let decoder: ReturnType<typeof textDecoderFor> | undefined;

  function transcode(piece: Uint8Array | undefined, from: NonNullable<typeof decoder>): Uint8Array {
    const text = from.decode(piece, { stream: piece !== undefined });
    if (text.includes('\ufffd'))
      notice(`${file.name} has bytes that are not ${from.encoding}. They are read as \ufffd.`);
    return Buffer.from(text);
  }

  for await (const piece of withWholeHead(file.open(start))) {
    if (decoder === undefined) {
      decoder = textDecoderFor(piece, encoding);
      // A mark that wins over the table's charset is noted, so that the file goes on as it began.
      if (decoder.encoding !== 'utf-8' || encoding !== 'utf-8') state.encoding = decoder.encoding;
      if (state.offset === 0 && utf8Mark.equals(piece.subarray(0, markBytesMax))) state.offset = skip = markBytesMax;
    }
    const bytes = decoder.encoding === 'utf-8' ? piece : transcode(piece, decoder);
    if (skip < bytes.length) yield bytes.subarray(skip);
    skip = Math.max(0, skip - bytes.length);
  }
  const rest = decoder && decoder.encoding !== 'utf-8' ? transcode(undefined, decoder) : undefined;
  if (rest && skip < rest.length) yield rest.subarray(skip);
}
