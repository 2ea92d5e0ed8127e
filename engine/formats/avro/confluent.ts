// A record is a zero byte, its schema's id in 32 bits, and Avro's binary encoding.
import { type BatchBuilder, isRetraction, kindAt, RowKind } from '../../types/batch.ts';
import { bufferOf } from '../../types/bytes.ts';
import { type DataType, type Field, STRING } from '../../types/data-type.ts';
import { FreshetError, invariant, messageOf } from '../../types/errors.ts';
import type { Row } from '../../types/value.ts';
import type { RegistryOptions } from '../confluent-formats.ts';
import type { DecodeRequest, Decoder, EncodeRequest, Encoder } from '../format.ts';
import { messageDecoder, messageEncoder } from '../messages-only.ts';
import { distribute, nullRow, selectionOf } from '../selection.ts';
import { compileSchema, type Definition, type Schema, schemaOf } from './schema.ts';
import { SchemaRegistry } from './schema-registry.ts';
import { type AvroRecord, rowReader, ValueReaders, valueWriter } from './values.ts';

type Reader = (body: Buffer, rows: BatchBuilder) => void;

const headBytes = 5;

function idOf(message: Uint8Array): number | undefined {
  return message.length >= headBytes && message[0] === 0 ? bufferOf(message).readInt32BE(1) : undefined;
}

function envelopeOf(fields: readonly Field[]): Field[] {
  const row: DataType = { kind: 'ROW', fields, nullable: true };
  return [
    { name: 'before', type: row },
    { name: 'after', type: row },
    { name: 'op', type: STRING },
  ];
}

function eventReader(schema: Definition, fields: readonly Field[], { columns }: DecodeRequest) {
  const readers = new ValueReaders(schema);
  const [before, after, operationOf] = envelopeOf(fields).map((field) => readers.field(schema, field));
  const selection = selectionOf(columns);
  return (event: AvroRecord, rows: BatchBuilder) => {
    const image = (read: typeof before): Row => {
      const [value, row] = [read(event), nullRow(columns.length)];
      if (value === null)
        throw new FreshetError('The event lacks a row.', {
          hint: 'In PostgreSQL, give the table REPLICA IDENTITY FULL.',
        });
      distribute(selection, value, row);
      return row;
    };
    const operation = operationOf(event);
    if (operation === 'c' || operation === 'r') return rows.add(RowKind.insert, image(after));
    if (operation === 'd') return rows.add(RowKind.delete, image(before));
    if (operation !== 'u')
      throw new FreshetError(`The event's op is ${operation}.`, { hint: 'It must be c, r, u or d.' });
    const [old, fresh] = [image(before), image(after)];
    rows.add(RowKind.updateBefore, old);
    rows.add(RowKind.updateAfter, fresh);
  };
}

/** Each record is read with the schema that it was written with. Fields are matched by name. */
export function confluentDecoder(fields: readonly Field[], options: RegistryOptions, request: DecodeRequest): Decoder {
  invariant(request.io, 'a source of messages lends its format I/O');
  const registry = new SchemaRegistry(options, request.io);
  const readers = new Map<number, Reader>();
  const schemas = new Map<number, Schema | undefined>();

  function readerOf(id: number): Reader {
    const schema = schemas.get(id) as Definition | undefined;
    if (!schema?.fields) {
      throw new FreshetError(`The record's schema ${id} is not that of an Avro record in ${registry.name}.`, {
        hint: "Check that the format's 'url' is the registry that the producer uses.",
      });
    }
    const type = compileSchema(schema);
    if (options.debezium) {
      const readEvent = eventReader(schema, fields, request);
      return (body, rows) => readEvent(type.fromBuffer(body), rows);
    }
    const readRow = rowReader(schema, fields, request.columns);
    return (body, rows) => rows.insert(readRow(type.fromBuffer(body)));
  }

  const reader = {
    expected: "Avro in Confluent's framing",
    hint: "Check the table's format.",
    async prepare(messages: readonly Uint8Array[]) {
      for (const id of new Set(messages.map(idOf)))
        if (id !== undefined && !schemas.get(id)) schemas.set(id, await registry.schema(id));
    },
    read(message: Uint8Array, rows: BatchBuilder) {
      if (message.length === 0) return;
      const id = idOf(message);
      if (id === undefined) throw new Error("it does not start with a schema's id");
      const read = readers.get(id) ?? readerOf(id);
      readers.set(id, read);
      read(bufferOf(message).subarray(headBytes), rows);
    },
  };
  return messageDecoder(reader, request.listener, { ignoreParseErrors: false });
}

function givenSchema(text: string, fields: readonly Field[]): Definition {
  const hint = "It must be a record with the table's columns, in their order.";
  try {
    const schema: Definition = JSON.parse(text);
    compileSchema(schema);
    if (String(schema.fields?.map(({ name }) => name)) === String(fields.map(({ name }) => name))) return schema;
  } catch (error) {
    throw new FreshetError(`The format's 'schema' cannot be read: ${messageOf(error)}.`, { hint });
  }
  throw new FreshetError("The format's 'schema' has other fields than the table.", { hint });
}

export async function confluentEncoder(
  columns: readonly Field[],
  options: RegistryOptions & { readonly subject: string },
  { io }: EncodeRequest,
): Promise<Encoder> {
  invariant(io, 'a sink of messages lends its format I/O');
  const fields = options.debezium ? envelopeOf(columns) : columns;
  const schema = options.schema === undefined ? schemaOf(fields, true) : givenSchema(options.schema, fields);
  const type = compileSchema(schema);
  const toDatum = valueWriter(schema, { kind: 'ROW', fields, nullable: false });
  const head = Buffer.alloc(headBytes);
  head.writeInt32BE(await new SchemaRegistry(options, io).register(options.subject, schema), 1);

  function encode(row: Row): Uint8Array {
    try {
      return Buffer.concat([head, type.toBuffer(toDatum(row))]);
    } catch (error) {
      if (error instanceof FreshetError) throw error;
      throw new FreshetError(`A row cannot be written as Avro: ${messageOf(error)}.`, {
        hint: 'Look for a NULL, or a value of another type, where the schema allows none.',
      });
    }
  }

  if (!options.debezium) return messageEncoder(({ rows }) => rows.map(encode));
  return messageEncoder((batch) =>
    batch.rows.map((row, i) => encode(isRetraction(kindAt(batch, i)) ? [row, null, 'd'] : [null, row, 'c'])),
  );
}
