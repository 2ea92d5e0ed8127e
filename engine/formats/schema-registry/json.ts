// JSON behind a registry's header. JSON names its own fields, so reading asks the registry nothing.

import { FreshetError, messageOf } from '../../support/errors.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { INT } from '../../types/data-type.ts';
import { isInteger, isNumeric } from '../../types/kinds.ts';
import { DecodeOutput, type Leniency } from '../decode-output.ts';
import type { DecodeRequest, Decoder, Encoder, FormatIo } from '../format.ts';
import { bytesOfMessage } from '../message.ts';
import { noFiles } from '../messages-only.ts';
import type { RegistryOptions } from './options.ts';
import { checkFraming, openRegistry, schemaById } from './records.ts';

export function framedJsonDecoder(json: Decoder, options: RegistryOptions & Leniency, request: DecodeRequest): Decoder {
  const registry = openRegistry(options, request.io);
  const output = new DecodeOutput(request.listener, options);
  function bodyOf(message: Uint8Array, index: number): Uint8Array {
    if (message.length === 0) return message;
    try {
      checkFraming(message, registry, 'json');
      return registry.bodyOf(message);
    } catch (error) {
      const damage = () => new FreshetError(`The record cannot be decompressed: ${messageOf(error)}.`);
      output.messageIndex = index;
      output.reject(message, error instanceof FreshetError ? error : damage());
      return new Uint8Array();
    }
  }
  return {
    decodeMessages: async (messages) => json.decodeMessages(messages.map(bytesOfMessage).map(bodyOf)),
    decodeFile: noFiles,
  };
}

export function jsonSchemaOf(type: DataType): object {
  const typed = (name: string, rest = {}) => ({ type: type.nullable ? ['null', name] : name, ...rest });
  if (type.kind === 'ARRAY') return typed('array', { items: jsonSchemaOf(type.element) });
  if (type.kind === 'MAP' || type.kind === 'MULTISET')
    return typed('object', { additionalProperties: jsonSchemaOf(type.kind === 'MAP' ? type.value : INT) });
  // Only an object that is closed can gain a field and stay compatible.
  if (type.kind === 'ROW') {
    const properties = Object.fromEntries(type.fields.map((field) => [field.name, jsonSchemaOf(field.type)]));
    return typed('object', { properties, additionalProperties: false });
  }
  return typed(
    isInteger(type) ? 'integer' : isNumeric(type) ? 'number' : type.kind === 'BOOLEAN' ? 'boolean' : 'string',
  );
}

export function rowSchemaOf(fields: readonly Field[]): object {
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    ...jsonSchemaOf({ kind: 'ROW', fields, nullable: false }),
  };
}

export async function framedJsonEncoder(
  json: Encoder,
  fields: readonly Field[],
  options: RegistryOptions & { readonly subject: string },
  io: FormatIo | undefined,
): Promise<Encoder> {
  const { subject, schemaId, schema = JSON.stringify(rowSchemaOf(fields)) } = options;
  const registry = openRegistry(options, io);
  const frame =
    schemaId === undefined
      ? await registry.register(subject, 'JSON', schema)
      : (await schemaById(registry, schemaId, 'JSON')).frame;
  return {
    encodeMessages: async (batch) => (await json.encodeMessages(batch)).map(frame),
    encodePiece: noFiles,
    finishFile: noFiles,
  };
}
