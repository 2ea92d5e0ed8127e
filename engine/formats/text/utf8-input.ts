import type { InputFile } from '../format.ts';

export type Encoding = 'utf-16le' | 'utf-16be';

/** For a file in UTF-16, the offset counts the bytes of its text in UTF-8. */
interface InputState {
  offset: number;
  encoding: Encoding | undefined;
}

const markBytesMax = 3;

/** With no byte order mark, UTF-16 shows in the zero byte of its first character. */
export function encodingOf([first, second]: Uint8Array): Encoding | undefined {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? 'utf-16be' : undefined;
}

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

/** A file's text from `state.offset` on, as UTF-8 with no byte order mark. It notes in `state` what it finds. */
export async function* openAsUtf8(file: InputFile, state: InputState): AsyncIterable<Uint8Array> {
  if (state.offset > 0 && state.encoding === undefined) {
    yield* file.open(state.offset);
    return;
  }
  let skip = state.offset;
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let isHead = true;
  for await (const piece of withWholeHead(file.open(0))) {
    if (isHead) {
      isHead = false;
      state.encoding = encodingOf(piece);
      decoder = state.encoding && new TextDecoder(state.encoding);
      if (piece[0] === 0xef && piece[1] === 0xbb && piece[2] === 0xbf) {
        skip = markBytesMax;
        state.offset = markBytesMax;
      }
    }
    const bytes = decoder ? Buffer.from(decoder.decode(piece, { stream: true })) : piece;
    if (skip < bytes.length) yield bytes.subarray(skip);
    skip = Math.max(0, skip - bytes.length);
  }
}
