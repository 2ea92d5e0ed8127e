// For formats whose files end in an index, and of which only some ranges are read.
import { FreshetError, messageOf } from '../support/errors.ts';
import type { InputFile } from './format.ts';

export interface SeekableFile {
  readonly byteLength: number;
  slice(start: number, end?: number): ArrayBuffer | Promise<ArrayBuffer>;
}

export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** Ranges that are this close are fetched together. */
const gapBytesMax = 256 * 1024;

async function bytesOf(file: InputFile, start: number, end: number): Promise<ArrayBuffer> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of file.open(start)) {
    chunks.push(chunk);
    length += chunk.length;
    if (length >= end - start) break;
  }
  const joined = Buffer.concat(chunks, Math.min(length, end - start));
  // A small buffer shares its memory with others.
  return (joined.length === joined.buffer.byteLength ? joined : new Uint8Array(joined)).buffer as ArrayBuffer;
}

/** A file that cannot seek is read whole. */
export async function seekable(file: InputFile): Promise<SeekableFile> {
  const { size, slice } = file;
  if (size === undefined) return bytesOf(file, 0, Infinity);
  if (slice)
    return { byteLength: size, slice: async (start, end = size) => new Uint8Array(await slice(start, end)).buffer };
  return { byteLength: size, slice: (start, end = size) => bytesOf(file, start, end) };
}

/** Gives each range with its bytes. */
export async function fetchRanges<Range extends ByteRange>(
  file: SeekableFile,
  ranges: readonly Range[],
): Promise<[Range, Uint8Array][]> {
  const runs: { start: number; end: number; ranges: Range[] }[] = [];
  for (const range of [...ranges].sort((a, b) => a.start - b.start)) {
    const run = runs.at(-1);
    if (run && range.start <= run.end + gapBytesMax) {
      run.end = Math.max(run.end, range.end);
      run.ranges.push(range);
    } else runs.push({ start: range.start, end: range.end, ranges: [range] });
  }
  const fetched = await Promise.all(runs.map(({ start, end }) => file.slice(start, end)));
  return runs.flatMap(({ start, ranges: parts }, i) =>
    parts.map((part): [Range, Uint8Array] => [
      part,
      new Uint8Array(fetched[i]).subarray(part.start - start, part.end - start),
    ]),
  );
}

/** An error that is not ours already says how the file is damaged. */
export function unreadableAs(format: string, file: InputFile, error: unknown): FreshetError {
  const at = { file: file.name };
  if (error instanceof FreshetError) return error.withDefaults({ at });
  return new FreshetError(`The file cannot be read as ${format}: ${messageOf(error)}.`, {
    at,
    hint: "Check that it is whole, and that the table's 'format' is the file's.",
  });
}
