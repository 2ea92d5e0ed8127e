import type { BatchBuilder } from '../../types/batch.ts';
import { bufferOf } from '../../types/bytes.ts';
import type { Field } from '../../types/data-type.ts';
import { FreshetError, messageOf } from '../../types/errors.ts';
import type { Row } from '../../types/value.ts';
import type { AvroOptions } from '../avro-format.ts';
import type { DecodeRequest, Decoder, Encoder, FilePosition, InputFile } from '../format.ts';
import { messageDecoder } from '../messages-only.ts';
import { chunkBytes } from '../text/chunk.ts';
import { ContainerReader, InputFailure, writeContainer } from './container.ts';
import { compileSchema, type Definition, schemaOf } from './schema.ts';
import { rowReader, valueWriter } from './values.ts';

/** A position's line counts records. */
async function* readFile(file: InputFile, from: FilePosition, fields: readonly Field[], request: DecodeRequest) {
  const container = new ContainerReader(file);
  let { line } = from;
  try {
    const header = await container.header();
    if (header === undefined) return;
    const schema: Definition = JSON.parse(header.schema);
    const [type, readRow] = [compileSchema(schema), rowReader(schema, fields, request.columns)];
    if (!fields.some(({ name }) => schema.fields?.some((field) => field.name === name)))
      request.listener.notice(`No field of ${file.name} matches a column, so its rows are all NULL.`);
    if (from.offset > header.length) await container.seek(from.offset);
    for (let block = await container.block(header); block; block = await container.block(header)) {
      const rows: Row[] = [];
      for (let at = 0; rows.length < block.count; line++) {
        const { value, offset } = type.decode(block.data, at);
        if (offset < 0) throw new Error('a block has fewer records than it says');
        rows.push(readRow(value));
        at = offset;
      }
      yield { batch: { rows, kinds: null }, position: { offset: container.offset, line } };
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

export function avroDecoder(fields: readonly Field[], options: AvroOptions, request: DecodeRequest): Decoder {
  const schema = schemaOf(fields, options.legacyTimestamps);
  const [type, readRow] = [compileSchema(schema), rowReader(schema, fields, request.columns)];
  const decode = (bytes: Buffer) =>
    options.encoding === 'json' ? type.fromString(bytes.toString()) : type.fromBuffer(bytes);
  const reader = {
    expected: 'Avro of this table',
    hint: "A message has no schema of its own, so the table's columns must be those it was written with.",
    read(message: Uint8Array, rows: BatchBuilder) {
      if (message.length > 0) rows.insert(readRow(decode(bufferOf(message))));
    },
  };
  return {
    ...messageDecoder(reader, request.listener, { ignoreParseErrors: false }),
    decodeFile: (file, position = { offset: 0, line: 1 }) => readFile(file, position, fields, request),
  };
}

/** A piece of a file waits in checkpoints: a version byte, the number of records in 32 bits, and the records. */
const pieceVersion = 1;
const pieceHeadBytes = 5;

export function avroEncoder(fields: readonly Field[], options: AvroOptions): Encoder {
  const schema = schemaOf(fields, options.legacyTimestamps);
  const type = compileSchema(schema);
  const toDatum = valueWriter(schema, { kind: 'ROW', fields, nullable: false });
  const encode = (row: Row, encoding = 'binary'): Buffer => {
    try {
      return encoding === 'json' ? Buffer.from(type.toString(toDatum(row))) : type.toBuffer(toDatum(row));
    } catch (error) {
      if (error instanceof FreshetError) throw error;
      const hint = 'Look for a NULL in a nested field that is declared NOT NULL.';
      throw new FreshetError(`A row cannot be written as Avro: ${messageOf(error)}.`, { hint, cause: error });
    }
  };
  return {
    encodeMessages: async ({ rows }) => rows.map((row) => encode(row, options.encoding)),
    encodePiece({ rows }) {
      const head = Buffer.alloc(pieceHeadBytes, pieceVersion);
      head.writeUInt32BE(rows.length, 1);
      return Buffer.concat([head, ...rows.map((row) => encode(row))]);
    },
    async finishFile(pieces) {
      const groups: { count: number; size: number; parts: Buffer[] }[] = [];
      for (const piece of pieces.map(bufferOf)) {
        if ((groups.at(-1)?.size ?? chunkBytes) >= chunkBytes) groups.push({ count: 0, size: 0, parts: [] });
        const group = groups[groups.length - 1];
        group.count += piece.readUInt32BE(1);
        group.size += piece.length;
        group.parts.push(piece.subarray(pieceHeadBytes));
      }
      const blocks = groups.map(({ count, parts }) => ({ count, data: Buffer.concat(parts) }));
      return writeContainer(JSON.stringify(schema), options.codec, blocks);
    },
  };
}
