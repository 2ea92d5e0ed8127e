import protobuf from 'protobufjs';
import type { BatchBuilder } from '../../types/batch.ts';
import type { Field } from '../../types/data-type.ts';
import { FreshetError, invariant, messageOf } from '../../types/errors.ts';
import type { DecodeRequest, Decoder, EncodeRequest, Encoder, FormatIo } from '../format.ts';
import { messageDecoder, messageEncoder } from '../messages-only.ts';
import type { ProtobufOptions } from '../protobuf-format.ts';
import { distribute, nullRow, selectionOf } from '../selection.ts';
import { messageMapping } from './values.ts';

function typesIn(namespace: protobuf.NamespaceBase): protobuf.Type[] {
  return namespace.nestedArray.flatMap((one) => [
    ...(one instanceof protobuf.Type ? [one] : []),
    ...('nestedArray' in one ? typesIn(one as protobuf.Namespace) : []),
  ]);
}

function parseSchema(text: string, file: string): protobuf.Root {
  try {
    const { root, imports = [] } = protobuf.parse(text, { keepCase: true });
    for (const path of imports) {
      const known = protobuf.common.get(path);
      if (!known?.nested) throw new Error(`it imports ${path}, and only Google's well-known types can be imported`);
      root.addJSON(known.nested);
    }
    return root.resolveAll() as protobuf.Root;
  } catch (error) {
    throw new FreshetError(`The schema cannot be read: ${messageOf(error)}.`, {
      at: { file },
      hint: 'It must be one .proto file that holds all of its own messages.',
    });
  }
}

/** A Java class may have another package than its message, and an outer class, so the longest common end decides. */
async function loadType({ file, messageName }: ProtobufOptions, io: FormatIo | undefined): Promise<protobuf.Type> {
  invariant(io, 'a connector of messages lends its format I/O');
  const types = typesIn(parseSchema(await io.readText(file), file));
  const parts = messageName.split(/[.$]/);
  for (const start of parts.keys()) {
    const found = types.filter(({ fullName }) => fullName.endsWith(`.${parts.slice(start).join('.')}`));
    if (found.length === 1) return found[0];
  }
  throw new FreshetError(`${file} has no one message ${messageName}.`, {
    hint: `Its messages are: ${types.map(({ fullName }) => fullName.slice(1)).join(', ')}.`,
  });
}

export async function protobufDecoder(
  fields: readonly Field[],
  options: ProtobufOptions,
  request: DecodeRequest,
): Promise<Decoder> {
  const type = await loadType(options, request.io);
  const mapping = messageMapping(type, fields, options);
  const selection = selectionOf(request.columns);
  const reader = {
    expected: `the message ${type.name}`,
    hint: `Check that ${options.file} is the producer's schema.`,
    read(message: Uint8Array, rows: BatchBuilder) {
      const row = nullRow(request.columns.length);
      distribute(selection, mapping.read(type.decode(message)), row);
      rows.insert(row);
    },
  };
  return messageDecoder(reader, request.listener, { ...options, optionName: 'protobuf.ignore-parse-errors' });
}

export async function protobufEncoder(
  fields: readonly Field[],
  options: ProtobufOptions,
  { io }: EncodeRequest,
): Promise<Encoder> {
  const type = await loadType(options, io);
  const mapping = messageMapping(type, fields, options);
  return messageEncoder(({ rows }) =>
    rows.map((row) => type.encode(type.fromObject(mapping.write(row) as object)).finish()),
  );
}
