// Avro's binary encoding behind a schema registry's header.

import { FreshetError, messageOf } from '../../support/errors.ts';
import { isRetraction, kindAt } from '../../types/batch.ts';
import { type DataType, type Field, STRING } from '../../types/data-type.ts';
import { isBinary } from '../../types/kinds.ts';
import type { Row } from '../../types/value.ts';
import { debeziumChanges } from '../cdc/debezium.ts';
import type { ChangeOptions } from '../cdc/options.ts';
import { isBlank, partialRowCheck } from '../cdc/partial-rows.ts';
import type { DecodeRequest, Decoder, EncodeRequest, Encoder } from '../format.ts';
import type { Framing } from '../framing.ts';
import { messageEncoder } from '../messages-only.ts';
import type { RegistryOptions } from '../schema-registry/options.ts';
import { type BodyReader, openRegistry, registeredDecoder, schemaById } from '../schema-registry/records.ts';
import type { RegisteredSchema } from '../schema-registry/schema-registry.ts';
import { binaryMessageReader } from './binary-reader.ts';
import { binaryMessageWriter } from './binary-writer.ts';
import { fieldNamed, rowReader } from './readers.ts';
import { compileType, schemaOf } from './schema.ts';
import { type AvroRecord, type AvroType, branchesOf, resolveSchema, unwrapped } from './types.ts';

export function parseSchema(text: string, references: readonly string[]): AvroType {
  const parse = (json: string) => JSON.parse(json);
  return resolveSchema(parse(text), references.map(parse));
}

function envelopeOf(fields: readonly Field[]): Field[] {
  const row: DataType = { kind: 'ROW', fields, nullable: true };
  return [
    { name: 'before', type: row },
    { name: 'after', type: row },
    { name: 'op', type: STRING },
  ];
}

function eventReader(stored: AvroType, fields: readonly Field[], options: ChangeOptions, request: DecodeRequest) {
  const [before, after, op] = ['before', 'after', 'op'].map((name) => fieldNamed(branchesOf(stored)[0], name, []));
  if (!before || !after || !op) {
    throw new FreshetError('The record is no Debezium event, which has the fields before, after and op.', {
      hint: "For plain rows, use the format without 'debezium-' in its name.",
    });
  }
  const [readBefore, readAfter] = [before, after].map(({ type }) => rowReader(type, fields, request));
  const check = partialRowCheck(fields, options, request);
  const members = fields.map(({ name }) => branchesOf(after.type).map((row) => fieldNamed(row, name, fields))[0]);
  const blanksOf = (row: unknown) =>
    members.map((field) => field && isBlank(unwrapped(field.type, (row as AvroRecord)[field.key])[1]));
  return (wrapped: unknown) => {
    const event = unwrapped(stored, wrapped)[1] as AvroRecord | null;
    if (event === null) return [];
    const image = ({ key, type }: typeof before, read: typeof readBefore) =>
      event[key] === null ? undefined : { datum: unwrapped(type, event[key])[1], read: () => read(event[key]) as Row };
    const images = { before: image(before, readBefore), after: image(after, readAfter) };
    return debeziumChanges(unwrapped(op.type, event[op.key])[1], images, options).map(([kind, { datum, read }]) => {
      check(kind, () => blanksOf(datum));
      return [kind, read()] as const;
    });
  };
}

export function registeredAvroDecoder(
  fields: readonly Field[],
  options: RegisteredAvroOptions,
  request: DecodeRequest,
): Decoder {
  function readerOf({ text, references }: RegisteredSchema): BodyReader {
    const stored = parseSchema(text, references);
    if (options.debezium) {
      const codec = compileType(stored);
      const changesOf = eventReader(stored, fields, options.debezium, request);
      return (body, rows) => {
        for (const [kind, row] of changesOf(codec.fromBuffer(body))) rows.add(kind, row);
      };
    }
    // Confluent's writers send the schema "bytes" without a length.
    const isBare = stored.kind === 'bytes' && options.framing === 'confluent';
    const readRow = (isBare ? rowReader : binaryMessageReader)(stored, fields, request);
    return (body, rows) => {
      const row = readRow(body);
      if (row) rows.insert(row);
    };
  }
  return registeredDecoder(
    { name: options.debezium ? 'debezium-avro' : 'avro', kind: 'Avro', readerOf },
    options,
    request,
  );
}

/** For a schema that is no record, as a key's often is. A record of one field has the bytes of that field. */
function bareWriter(type: AvroType, column: Field, framing: Framing): (row: Row) => Uint8Array {
  if (type.kind === 'bytes' && framing === 'confluent' && isBinary(column.type))
    return ([bytes]) => bytes as Uint8Array;
  const fields = [{ name: column.name, key: column.name, aliases: [], type }];
  return binaryMessageWriter({ kind: 'record', key: 'record', definition: { type: 'record' }, parts: [], fields }, [
    column,
  ]);
}

function writerOf(
  { text, references }: Omit<RegisteredSchema, 'kind'>,
  fields: readonly Field[],
  origin: string,
  framing: Framing,
): (row: Row) => Uint8Array {
  const hint = "It must be a record with the table's columns, in their order.";
  const namesOf = (members: readonly { name: string }[] = []) => members.map(({ name }) => name).join(', ');
  try {
    const type = parseSchema(text, references);
    if (fields.length === 1 && !branchesOf(type).some(({ kind }) => kind === 'record'))
      return bareWriter(type, fields[0], framing);
    const names = namesOf(branchesOf(type)[0]?.fields);
    if (names === namesOf(fields)) return binaryMessageWriter(type, fields);
    throw new FreshetError(`${origin} has other fields than the table: ${names}.`, { hint });
  } catch (error) {
    throw error instanceof FreshetError
      ? error
      : new FreshetError(`${origin} cannot be read: ${messageOf(error)}.`, { hint });
  }
}

export async function registeredAvroEncoder(
  columns: readonly Field[],
  options: RegisteredAvroOptions & { readonly subject: string },
  { io }: EncodeRequest,
): Promise<Encoder> {
  const { subject, schemaId, namespace, recordName } = options;
  const registry = openRegistry(options, io);
  const fields = options.debezium ? envelopeOf(columns) : columns;
  const latest = options.usesLatest ? await registry.latest?.(subject) : undefined;
  const known = schemaId === undefined ? undefined : await schemaById(registry, schemaId, 'AVRO');
  const text =
    latest ?? options.schema ?? JSON.stringify(schemaOf(fields, { legacyTimestamps: true, namespace, recordName }));
  const origin = known || latest ? `The schema ${schemaId ?? subject}` : "The format's 'schema'";
  const write = writerOf(known ?? { text, references: [] }, fields, origin, options.framing);
  const frame = known?.frame ?? (await registry.register(subject, 'AVRO', latest ?? JSON.stringify(JSON.parse(text))));
  const encode = (row: Row) => frame(write(row));
  if (!options.debezium) return messageEncoder(({ rows }) => rows.map(encode));
  return messageEncoder((batch) =>
    batch.rows.map((row, i) => encode(isRetraction(kindAt(batch, i)) ? [row, null, 'd'] : [null, row, 'c'])),
  );
}

export type RegisteredAvroOptions = RegistryOptions & {
  /** Set when each record is a Debezium event, with the row in `before` and `after`. */
  readonly debezium?: ChangeOptions;
  readonly namespace?: string;
  readonly recordName?: string;
  /** A sink writes with the schema's latest version, if there is one. */
  readonly usesLatest?: boolean;
};
