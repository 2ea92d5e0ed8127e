import { FreshetError, invariant, messageOf } from '../../support/errors.ts';
import type { BatchBuilder } from '../../types/batch.ts';
import type { Leniency } from '../decode-output.ts';
import type { DecodeRequest, Decoder, FormatIo } from '../format.ts';
import { framingError, framingOf, registryNames } from '../framing.ts';
import { messageDecoder } from '../messages-only.ts';
import { ConfluentRegistry, confluentFrame } from './confluent.ts';
import { glueRegistry } from './glue.ts';
import type { RegistryOptions } from './options.ts';
import type { RegisteredSchema, SchemaKind, SchemaRegistry } from './schema-registry.ts';

export type BodyReader = (body: Buffer, rows: BatchBuilder) => void;

export function openRegistry(options: RegistryOptions, io: FormatIo | undefined): SchemaRegistry {
  invariant(io, 'a connector of messages lends its format I/O');
  return options.framing === 'glue' ? glueRegistry(options, io) : new ConfluentRegistry(options, io);
}

/** The schema of the option 'schema-id', and what makes a record of a body in it. */
export async function schemaById(registry: SchemaRegistry, id: number, kind: SchemaKind) {
  const schema = await registry.schema(String(id));
  if (schema?.kind === kind) return { ...schema, frame: confluentFrame(id) };
  throw new FreshetError(`There is no ${kind} schema with the id ${id} in ${registry.name}.`, {
    hint: "Check the format's 'schema-id'.",
  });
}

/** `payload` is the format's name without its registry's. */
export function checkFraming(message: Uint8Array, { framing }: SchemaRegistry, payload: string): void {
  if (framingOf(message) === framing) return;
  throw (
    framingError(message, payload) ??
    new FreshetError(`The record does not start with the header of ${registryNames[framing]}.`, {
      hint: "Check the table's format.",
    })
  );
}

interface Payload {
  /** The format's name without its registry's. */
  readonly name: string;
  readonly kind: 'Avro' | 'Protobuf';
  readonly leniency?: Leniency;
  readerOf(schema: RegisteredSchema): BodyReader;
}

/** Reads each record with the schema that it was written with. An empty record is a tombstone, and is skipped. */
export function registeredDecoder(payload: Payload, options: RegistryOptions, request: DecodeRequest): Decoder {
  const registry = openRegistry(options, request.io);
  const schemas = new Map<string, RegisteredSchema | undefined>();
  const readers = new Map<string, BodyReader>();

  function readerOf(id: string): BodyReader {
    const schema = schemas.get(id);
    if (!schema) {
      const place = registry.framing === 'glue' ? "'aws.region' and the account are those" : "'url' is the registry";
      throw new FreshetError(`The record's schema ${id} is not in ${registry.name}.`, {
        hint: `Check that the format's ${place} that the producer uses.`,
      });
    }
    if (schema.kind !== payload.kind.toUpperCase()) {
      throw new FreshetError(`The record's schema ${id} is of the kind ${schema.kind}, and not ${payload.kind}.`, {
        hint: `Use the format '${schema.kind.toLowerCase()}-${registry.framing}'.`,
      });
    }
    try {
      return payload.readerOf(schema);
    } catch (error) {
      if (error instanceof FreshetError) throw error;
      throw new FreshetError(`The record's schema ${id} cannot be read: ${messageOf(error)}.`, {
        hint: `Mend it in ${registry.name}.`,
      });
    }
  }

  const reader = {
    expected: `${payload.kind} of the schema that it names`,
    hint: "Check that the format's registry is the one that the producer uses.",
    async prepare(messages: readonly Uint8Array[]) {
      const framed = messages.filter((message) => framingOf(message) === registry.framing);
      for (const id of new Set(framed.map((message) => registry.idOf(message))))
        if (!schemas.get(id)) schemas.set(id, await registry.schema(id));
    },
    read(message: Uint8Array, rows: BatchBuilder) {
      if (message.length === 0) return;
      checkFraming(message, registry, payload.name);
      const id = registry.idOf(message);
      const read = readers.get(id) ?? readerOf(id);
      readers.set(id, read);
      read(registry.bodyOf(message), rows);
    },
  };
  return messageDecoder(reader, request.listener, payload.leniency ?? { ignoreParseErrors: false });
}
