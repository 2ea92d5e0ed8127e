// The loops over all values and levels of a column chunk, in WebAssembly and plainly. The two give the same bytes.
import { ByteWriter } from 'hyparquet-writer';
import { writeRleBitPackedHybrid } from 'hyparquet-writer/src/encoding.js';
import { bufferOf } from '../../support/bytes.ts';
import { sharedInstance } from '../../support/web-assembly.ts';
import { chunkBinary } from './binary.ts';
import { dictionaryBytesMax } from './chunk-layout.ts';

export interface Distinct {
  /** In PLAIN encoding, in the order in which they first came. */
  readonly bytes: Uint8Array;
  readonly count: number;
}

export interface DictionaryRequest {
  /** Of each value. Undefined if each starts with its length. */
  readonly size: number | undefined;
  readonly countMax: number;
  /** Gets each value's index. */
  readonly indexes: Int32Array;
}

export interface ChunkKernel {
  countOf(levels: Uint8Array, level: number): number;
  /** Parquet's hybrid of runs and packed bits. The bytes are good until the next call. */
  runsOf(values: Uint8Array | Int32Array, width: number): Uint8Array;
  /** Undefined if the distinct values are too many, or too large. */
  distinctOf(parts: readonly Uint8Array[], request: DictionaryRequest): Distinct | undefined;
}

export const plainChunkKernel: ChunkKernel = {
  countOf: (levels, level) => levels.reduce((count, each) => count + Number(each === level), 0),
  runsOf(values, width) {
    const runs = new ByteWriter();
    writeRleBitPackedHybrid(runs, values, width);
    return runs.getBytes();
  },
  distinctOf(parts, { size, countMax, indexes }) {
    const known = new Map<string, number>();
    let [byteCount, valueCount] = [0, 0];
    for (const part of parts.map(bufferOf)) {
      for (let start = 0, end = 0; start < part.length; start = end) {
        end = start + (size ?? 4 + part.readInt32LE(start));
        const value = part.toString('latin1', start, end);
        if (!known.has(value)) {
          byteCount += value.length;
          if (byteCount > dictionaryBytesMax || known.size === countMax) return undefined;
          known.set(value, known.size);
        }
        indexes[valueCount++] = known.get(value) as number;
      }
    }
    return { bytes: Buffer.from([...known.keys()].join(''), 'latin1'), count: known.size };
  },
};

/** `chunk-kernel.as.ts` says what each does. */
interface ChunkExports {
  readonly memory: { readonly buffer: ArrayBuffer };
  reserve(bytes: number): number;
  countBytes(start: number, end: number, byte: number): number;
  putRuns(from: number, end: number, width: number, to: number): number;
  beginDictionary(countMax: number): number;
  addValues(start: number, end: number, size: number, indexes: number): number;
  dictionaryEnd(): number;
  dictionaryCount(): number;
}

function compiledKernel(kernel: ChunkExports): ChunkKernel {
  const bytesAt = (start: number, end: number) => new Uint8Array(kernel.memory.buffer, start, end - start);
  const wordsAt = (start: number, end: number) => new Int32Array(kernel.memory.buffer, start, (end - start) / 4);
  kernel.reserve(0);
  return {
    countOf(levels, level) {
      const start = kernel.reserve(levels.length);
      bytesAt(start, start + levels.length).set(levels);
      return kernel.countBytes(start, start + levels.length, level);
    },
    runsOf(values, width) {
      // Both the input and the output fit in this, with the padding of the last eight values.
      const room = 4 * values.length + 64;
      const start = kernel.reserve(2 * room);
      wordsAt(start, start + room).set(values);
      return bytesAt(start + room, kernel.putRuns(start, start + 4 * values.length, width, start + room));
    },
    distinctOf(parts, { size, countMax, indexes }) {
      const distinct = kernel.beginDictionary(countMax);
      let valueCount = 0;
      for (const part of parts) {
        const indexBytes = 4 * Math.ceil(part.length / (size ?? 4));
        const to = kernel.reserve(indexBytes + part.length);
        const [start, end] = [to + indexBytes, to + indexBytes + part.length];
        bytesAt(start, end).set(part);
        const last = kernel.addValues(start, end, size ?? 0, to);
        if (last === 0) return undefined;
        indexes.set(wordsAt(to, last), valueCount);
        valueCount += (last - to) / 4;
      }
      return { bytes: bytesAt(distinct, kernel.dictionaryEnd()).slice(), count: kernel.dictionaryCount() };
    },
  };
}

const compiled = sharedInstance(chunkBinary, compiledKernel);

export const chunkKernel = (): ChunkKernel => compiled() ?? plainChunkKernel;
