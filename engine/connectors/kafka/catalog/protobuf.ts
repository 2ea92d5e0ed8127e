import protobuf from 'protobufjs';
import { parseSchema } from '../../../formats/protobuf/schema.ts';
import { FreshetError } from '../../../support/errors.ts';
import {
  BIGINT,
  BOOLEAN,
  BYTES,
  type DataType,
  DOUBLE,
  type Field,
  FLOAT,
  INT,
  STRING,
  withNullability,
} from '../../../types/data-type.ts';
import { arrayType, mapType } from '../../../types/kinds.ts';
import { bareTypeName } from '../../../types/text.ts';
import type { SchemaMapping } from './mapping.ts';

const scalars: Partial<Record<string, DataType>> = {
  bool: BOOLEAN,
  bytes: BYTES,
  double: DOUBLE,
  float: FLOAT,
  string: STRING,
  int32: INT,
  sint32: INT,
  sfixed32: INT,
};

const scalarNames: Partial<Record<string, string>> = {
  BOOLEAN: 'bool',
  BINARY: 'bytes',
  VARBINARY: 'bytes',
  DOUBLE: 'double',
  FLOAT: 'float',
  CHAR: 'string',
  VARCHAR: 'string',
  INT: 'int32',
  BIGINT: 'int64',
};

const scalarOf = (kind: string) => scalars[kind] ?? BIGINT;

/** Undefined for what SQL has no type for: a message inside itself, and one with no fields. */
function typeOf(field: protobuf.Field, outer: readonly protobuf.Type[]): DataType | undefined {
  const { resolvedType: inner } = field;
  let single: DataType = inner ? STRING : scalarOf(field.type);
  if (inner instanceof protobuf.Type) {
    const fields = outer.includes(inner) ? [] : fieldsOf(inner, outer);
    if (inner.options?.map_entry) return fields.length === 2 ? mapType(fields[0].type, fields[1].type) : undefined;
    if (fields.length === 0) return undefined;
    single = { kind: 'ROW', fields, nullable: true };
  }
  if (field instanceof protobuf.MapField) return mapType(scalarOf(field.keyType), single);
  return field.repeated ? arrayType(single) : single;
}

function fieldsOf(message: protobuf.Type, outer: readonly protobuf.Type[]): Field[] {
  return message.fieldsArray.flatMap((field) => {
    const type = typeOf(field, [...outer, message]);
    return type ? { name: field.name, type } : [];
  });
}

function messageText(name: string, fields: readonly Field[]): string {
  const nested: string[] = [];
  const lines = fields.map((field, i) => {
    const refusal = (hint: string) =>
      new FreshetError(`Protobuf cannot hold ${field.name} ${bareTypeName(field.type)}.`, { hint });
    if (!/^[A-Za-z]\w*$/.test(field.name)) throw refusal('Name it with ASCII letters, digits and underscores.');
    const single = (type: DataType) => {
      if (type.kind === 'ROW') nested.push(messageText(`${field.name}_Row`, type.fields));
      const spelt = type.kind === 'ROW' ? `${field.name}_Row` : scalarNames[type.kind];
      if (spelt) return spelt;
      throw refusal("Use INT, BIGINT, FLOAT, DOUBLE, BOOLEAN, STRING, BYTES or a ROW, or else 'avro-registry'.");
    };
    const { type } = field;
    const rest = `${field.name} = ${i + 1};`;
    if (type.kind === 'ARRAY') return `repeated ${single(type.element)} ${rest}`;
    if (type.kind === 'MAP') return `map<${single(type.key)}, ${single(type.value)}> ${rest}`;
    return `${type.nullable && type.kind !== 'ROW' ? 'optional ' : ''}${single(type)} ${rest}`;
  });
  return [`message ${name} {`, ...lines, ...nested, '}'].join('\n');
}

/** A table is the first message of its schema. */
export const protobufMapping: SchemaMapping = {
  kind: 'PROTOBUF',
  columnsOf({ text, references }) {
    const [message] = parseSchema(text, references);
    const columns = (message ? fieldsOf(message, []) : []).map(({ name, type }) => {
      const { hasPresence, required, repeated, map, resolvedType } = message.fields[name];
      const mayBeAbsent = hasPresence || repeated || map || resolvedType instanceof protobuf.Type;
      return { name, type: withNullability(type, mayBeAbsent && !required) };
    });
    return columns.length > 0 ? columns : undefined;
  },
  schemaOf: (fields, recordName) => `syntax = "proto3";\n${messageText(recordName, fields)}\n`,
};
