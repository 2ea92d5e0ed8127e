import { createHash, randomBytes } from 'node:crypto';
import { ByteWriter } from '../../state/encoding/bytes.ts';
import { bufferOf, contentOfPieces, ownBytes } from '../../support/bytes.ts';
import { FreshetError, messageOf } from '../../support/errors.ts';
import { type BatchBuilder, sizeOf } from '../../types/batch.ts';
import { TextBytes } from '../../types/column.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { partsOf } from '../../types/kinds.ts';
import type { Row } from '../../types/value.ts';
import { snappyCompressInJavaScript } from '../compression/snappy.ts';
import type { DecodeRequest, Decoder, Encoder, FilePosition, InputFile } from '../format.ts';
import { framingError } from '../framing.ts';
import { messageDecoder } from '../messages-only.ts';
import { chunkBytes } from '../text/chunk.ts';
import { type BlockOutput, binaryMessageReader, blockReader } from './binary-reader.ts';
import { binaryBatchWriter, binaryMessageWriter } from './binary-writer.ts';
import { blockCompressor } from './compression.ts';
import { type Block, ContainerReader, containerWriter, InputFailure } from './container.ts';
import { AvroInput, TruncatedError } from './input.ts';
import type { AvroOptions } from './options.ts';
import { rowReader } from './readers.ts';
import { compileType, schemaOf } from './schema.ts';
import { resolveSchema } from './types.ts';
import { jsonMessageWriter } from './writers.ts';

const tooFew = () => new Error('a block has fewer records than it says');

/** A position's line counts records. */
async function* readFile(file: InputFile, from: FilePosition, fields: readonly Field[], request: DecodeRequest) {
  const container = new ContainerReader(file);
  const { listener } = request;
  let { line } = from;

  function readBlock({ count, data }: Block, input: AvroInput, output: BlockOutput): void {
    const dataEnd = input.at + data.length;
    for (const end = line + count; line < end; line++) {
      const start = input.at;
      try {
        if (!output.read(input))
          listener.notice('An Avro file has records that are null as a whole, which are skipped.');
      } catch (error) {
        if (error instanceof TruncatedError || input.at > dataEnd) throw tooFew();
        if (!(error instanceof FreshetError)) throw error;
        const bytes = ownBytes(input.buffer.subarray(start, input.at));
        listener.bad({ bytes, error: error.withDefaults({ at: { file: `${file.name}, record ${line}` } }) });
      }
      if (input.at > dataEnd) throw tooFew();
    }
    if (input.at < dataEnd) throw new Error('a block has more records than it says');
  }

  try {
    const header = await container.header();
    if (header === undefined) return;
    const stored = resolveSchema(JSON.parse(header.schema));
    const outputFor = blockReader(stored, fields, request);
    if (from.offset > header.length) await container.seek(from.offset);
    for (let blocks = await container.batch(header); blocks.length > 0; blocks = await container.batch(header)) {
      const length = blocks.reduce((sum, { data }) => sum + data.length, 0);
      const parts = blocks.map(({ data }) => data);
      const bytes = new TextBytes(Buffer.concat(parts, length + TextBytes.padding));
      const count = blocks.reduce((sum, block) => sum + Math.max(0, block.count), 0);
      const [input, output] = [new AvroInput(bytes.buffer.subarray(0, length)), outputFor({ count, bytes })];
      for (const block of blocks) readBlock(block, input, output);
      yield { batch: output.take(), position: { offset: container.offset, line } };
    }
  } catch (error) {
    if (error instanceof InputFailure) throw error.cause;
    const at = { file: file.name };
    if (error instanceof FreshetError) throw error.withDefaults({ at });
    const message = `The Avro file is damaged at record ${line}: ${messageOf(error)}.`;
    throw new FreshetError(message, { at, hint: 'Copy or write it again.', cause: error });
  } finally {
    await container.close();
  }
}

function messageReader(
  fields: readonly Field[],
  options: AvroOptions,
  request: DecodeRequest,
  nullableCounts: boolean,
) {
  const stored = resolveSchema(schemaOf(fields, { ...options, nullableCounts }));
  if (options.encoding !== 'json') return binaryMessageReader(stored, fields, request);
  const [codec, readRow] = [compileType(stored), rowReader(stored, fields, request)];
  return (bytes: Buffer) => readRow(codec.fromString(bytes.toString()));
}

const holdsMultiset = (type: DataType): boolean => type.kind === 'MULTISET' || partsOf(type).some(holdsMultiset);

export function avroDecoder(fields: readonly Field[], options: AvroOptions, request: DecodeRequest): Decoder {
  const readers = [messageReader(fields, options, request, true)];
  // Version 0.1 wrote the counts of a multiset without their union, and its records may still be in a stream.
  if (fields.some(({ type }) => holdsMultiset(type))) readers.push(messageReader(fields, options, request, false));
  const reader = {
    expected: 'Avro of this table',
    hint: "A message has no schema of its own, so the table's columns must be those it was written with.",
    read(message: Uint8Array, rows: BatchBuilder) {
      if (message.length === 0) return;
      let failure: unknown;
      for (const readRow of readers) {
        try {
          return rows.insert(readRow(bufferOf(message)) as Row);
        } catch (error) {
          failure ??= error;
        }
      }
      throw framingError(message, 'avro') ?? failure;
    },
  };
  return {
    ...messageDecoder(reader, request.listener, { ignoreParseErrors: false }),
    decodeFile: (file, position = { offset: 0, line: 1 }) => readFile(file, position, fields, request),
  };
}

/** A piece of a file waits in checkpoints: a version byte, the number of records in 32 bits, and the records. */
const pieceVersion = 2;
/** The same, for a file whose Snappy is that of another library. */
const earlierPieceVersion = 1;
const pieceHeadBytes = 5;

/** Joins pieces into blocks. Each call gives the block that it ends, if any. */
function blockBuilder(): { add(piece: Uint8Array): Block[]; finish(): Block[] } {
  let [count, size, parts]: [number, number, Uint8Array[]] = [0, 0, []];
  function finish(): Block[] {
    const blocks = parts.length > 0 ? [{ count, data: Buffer.concat(parts) }] : [];
    [count, size, parts] = [0, 0, []];
    return blocks;
  }
  return {
    finish,
    add(piece) {
      count += bufferOf(piece).readUInt32BE(1);
      size += piece.length;
      parts.push(piece.subarray(pieceHeadBytes));
      return size >= chunkBytes ? finish() : [];
    },
  };
}

export async function avroEncoder(fields: readonly Field[], options: AvroOptions): Promise<Encoder> {
  const schema = schemaOf(fields, options);
  const [write, out] = [binaryBatchWriter(resolveSchema(schema), fields), new ByteWriter()];
  const ofMessages = resolveSchema(schemaOf(fields, { ...options, nullableCounts: true }));
  const encodeMessage = (options.encoding === 'json' ? jsonMessageWriter : binaryMessageWriter)(ofMessages, fields);
  const [compress, compressEarlier] = [
    await blockCompressor(options.codec),
    await blockCompressor(options.codec, snappyCompressInJavaScript),
  ];
  const writerWith = (sync: Buffer, isEarlier = false) =>
    containerWriter(JSON.stringify(schema), options.codec, isEarlier ? compressEarlier : compress, sync);
  return {
    encodeMessages: async ({ rows }) => rows.map(encodeMessage),
    encodePiece(batch) {
      out.length = 0;
      out.byte(pieceVersion);
      out.uint32(sizeOf(batch));
      write(out, batch);
      return ownBytes(out.view());
    },
    async finishFile(pieces) {
      const builder = blockBuilder();
      const blocks = [...pieces.flatMap(builder.add), ...builder.finish()];
      // The marker comes from the content, so a file that is written again has the same bytes.
      const { header, block } = writerWith(
        blocks.reduce((hash, { data }) => hash.update(data), createHash('md5')).digest(),
        pieces.every((piece) => piece[0] === earlierPieceVersion),
      );
      return contentOfPieces([header, ...blocks.map(block)]);
    },
    openFile() {
      const [builder, { header, block }] = [blockBuilder(), writerWith(randomBytes(16))];
      const unwritten = [header];
      return {
        add: (piece) => [...unwritten.splice(0), ...builder.add(piece).map(block)],
        finish: () => [...unwritten, ...builder.finish().map(block)],
      };
    },
  };
}
