// Protobuf behind a schema registry's header. A schema is a whole file, so a record also says which message it is.
import protobuf from 'protobufjs';
import { invariant } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import type { DecodeRequest, Decoder, EncodeRequest, Encoder } from '../format.ts';
import type { Framing } from '../framing.ts';
import { messageEncoder } from '../messages-only.ts';
import type { RegistryOptions } from '../schema-registry/options.ts';
import { type BodyReader, openRegistry, registeredDecoder, schemaById } from '../schema-registry/records.ts';
import type { RegisteredSchema } from '../schema-registry/schema-registry.ts';
import { loadFile, rowReader, rowWriter } from './codec.ts';
import type { ProtobufFile, ProtobufOptions } from './options.ts';
import { ownTypesIn, parseSchema, typeNamed, withInnerTypes } from './schema.ts';

interface MessageIndex {
  read(input: protobuf.Reader): protobuf.Type | undefined;
  write(type: protobuf.Type): Uint8Array;
}

/** A count, and then each message's place among those beside it, from the outermost in. No places mean the first. */
function confluentIndex(outermost: readonly protobuf.Type[]): MessageIndex {
  function pathOf(type: protobuf.Type): number[] {
    const { parent } = type;
    return parent instanceof protobuf.Type
      ? [...pathOf(parent), ownTypesIn(parent).indexOf(type)]
      : [outermost.indexOf(type)];
  }
  return {
    read(input) {
      const count = input.sint32();
      let type: protobuf.Type | undefined = outermost[count === 0 ? 0 : input.sint32()];
      for (let i = 1; type && i < count; i++) type = ownTypesIn(type)[input.sint32()];
      return count < 0 ? undefined : type;
    },
    write(type) {
      const path = type === outermost[0] ? [] : pathOf(type);
      return [path.length, ...path].reduce((writer, n) => writer.sint32(n), protobuf.Writer.create()).finish();
    },
  };
}

/** The message's place among all, by their full names. The message that protoc makes for each map counts too. */
function glueIndex(outermost: readonly protobuf.Type[]): MessageIndex {
  const types = new Map(withInnerTypes(outermost).map((type) => [type.fullName, type]));
  const entryName = (name: string) => `${name.replace(/(?:^|_)+(.?)/g, (_, first) => first.toUpperCase())}Entry`;
  const entries = [...types.values()].flatMap(({ fullName, fieldsArray }) =>
    fieldsArray.filter(({ map }) => map).map(({ name }) => `${fullName}.${entryName(name)}`),
  );
  const names = [...types.keys(), ...entries].sort();
  return {
    read: (input) => types.get(names[input.uint32()]),
    write: (type) => protobuf.Writer.create().uint32(names.indexOf(type.fullName)).finish(),
  };
}

const indexes: Record<Framing, typeof glueIndex> = { confluent: confluentIndex, glue: glueIndex };

/** Fields are matched by name, and one that a record's schema lacks is NULL. */
export function registeredProtobufDecoder(
  fields: readonly Field[],
  options: RegistryOptions & ProtobufOptions,
  request: DecodeRequest,
): Decoder {
  const reading = { ...options, absent: (text: string) => request.listener.notice(text) };
  function readerOf({ text, references }: RegisteredSchema): BodyReader {
    if (/^[\w+/]+=*$/.test(text)) throw new Error('it is a compiled descriptor, and only .proto text is supported');
    const index = indexes[options.framing](parseSchema(text, references));
    const readers = new Map<protobuf.Type, ReturnType<typeof rowReader>>();
    return (body, rows) => {
      const input = protobuf.Reader.create(body);
      const type = index.read(input);
      if (!type) throw new Error('it names a message that the schema lacks');
      const read = readers.get(type) ?? rowReader(type, fields, reading, request);
      readers.set(type, read);
      rows.insert(read(body.subarray(input.pos)));
    };
  }
  return registeredDecoder({ name: 'protobuf', kind: 'Protobuf', leniency: options, readerOf }, options, request);
}

/** With no name, it writes the schema's first message. */
export async function protobufEncoderById(
  fields: readonly Field[],
  options: RegistryOptions & ProtobufOptions,
  messageName: string | undefined,
  { io }: EncodeRequest,
): Promise<Encoder> {
  invariant(options.schemaId !== undefined, 'the table names a schema');
  const { text, references, frame } = await schemaById(openRegistry(options, io), options.schemaId, 'PROTOBUF');
  const outermost = parseSchema(text, references);
  const type = messageName ? typeNamed(outermost, messageName, `The schema ${options.schemaId}`) : outermost[0];
  const [index, write] = [confluentIndex(outermost).write(type), rowWriter(type, fields, options)];
  return messageEncoder(({ rows }) => rows.map((row) => frame(Buffer.concat([index, write(row)]))));
}

export async function registeredProtobufEncoder(
  fields: readonly Field[],
  options: RegistryOptions & ProtobufOptions & ProtobufFile & { readonly subject: string },
  { io }: EncodeRequest,
): Promise<Encoder> {
  const { text, outermost, type } = await loadFile(options, io);
  const [index, write] = [indexes[options.framing](outermost).write(type), rowWriter(type, fields, options)];
  const frame = await openRegistry(options, io).register(options.subject, 'PROTOBUF', text);
  return messageEncoder(({ rows }) => rows.map((row) => frame(Buffer.concat([index, write(row)]))));
}
