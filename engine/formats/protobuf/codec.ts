import type protobuf from 'protobufjs';
import { invariant } from '../../support/errors.ts';
import type { BatchBuilder } from '../../types/batch.ts';
import type { Field } from '../../types/data-type.ts';
import type { Row } from '../../types/value.ts';
import type { DecodeRequest, Decoder, EncodeRequest, Encoder, FormatIo } from '../format.ts';
import { framingError } from '../framing.ts';
import { messageDecoder, messageEncoder } from '../messages-only.ts';
import { distribute, nullRow, selectionOf } from '../selection.ts';
import type { ProtobufFile, ProtobufOptions } from './options.ts';
import { parseFile, typeNamed } from './schema.ts';
import { type MappingOptions, messageMapping } from './values.ts';

export async function loadFile({ file, messageName }: ProtobufFile, io: FormatIo | undefined) {
  invariant(io, 'a connector of messages lends its format I/O');
  const text = await io.readText(file);
  const outermost = parseFile(text, file);
  return { text, outermost, type: typeNamed(outermost, messageName, file) };
}

export function rowReader(
  type: protobuf.Type,
  fields: readonly Field[],
  options: MappingOptions,
  { columns }: DecodeRequest,
) {
  const [mapping, selection] = [messageMapping(type, fields, options), selectionOf(columns)];
  return (message: Uint8Array): Row => {
    const row = nullRow(columns.length);
    distribute(selection, mapping.read(type.decode(message)), row);
    return row;
  };
}

export function rowWriter(type: protobuf.Type, fields: readonly Field[], options: MappingOptions) {
  const mapping = messageMapping(type, fields, options);
  return (row: Row): Uint8Array => type.encode(type.fromObject(mapping.write(row) as object)).finish();
}

export async function protobufDecoder(
  fields: readonly Field[],
  options: ProtobufOptions & ProtobufFile,
  request: DecodeRequest,
): Promise<Decoder> {
  const { type } = await loadFile(options, request.io);
  const readRow = rowReader(type, fields, options, request);
  const reader = {
    expected: `the message ${type.name}`,
    hint: `Check that ${options.file} is the producer's schema.`,
    read(message: Uint8Array, rows: BatchBuilder) {
      const framed = framingError(message, 'protobuf');
      if (framed) throw framed;
      rows.insert(readRow(message));
    },
  };
  return messageDecoder(reader, request.listener, options);
}

export async function protobufEncoder(
  fields: readonly Field[],
  options: ProtobufOptions & ProtobufFile,
  { io }: EncodeRequest,
): Promise<Encoder> {
  const write = rowWriter((await loadFile(options, io)).type, fields, options);
  return messageEncoder(({ rows }) => rows.map(write));
}
