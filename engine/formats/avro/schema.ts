import avro from 'avsc';
import { FreshetError } from '../../support/errors.ts';
import { type DataType, type Field, INT, notNull } from '../../types/data-type.ts';
import { isBinary, isString } from '../../types/kinds.ts';
import { type Integer, toInteger } from '../../types/value.ts';
import { boundedCollection } from './collections.ts';
import { CheckedString } from './strings.ts';
import { type AvroType, type Definition, plainSchema, type Schema } from './types.ts';

interface Derivation {
  readonly legacyTimestamps: boolean;
  readonly namespace?: string;
  readonly recordName?: string;
  /** Flink lets a multiset's counts be NULL. That matters only in a message, which has no schema to say otherwise. */
  readonly nullableCounts?: boolean;
}

const primitives: Partial<Record<string, Schema>> = {
  BOOLEAN: 'boolean',
  TINYINT: 'int',
  SMALLINT: 'int',
  INT: 'int',
  BIGINT: 'long',
  FLOAT: 'float',
  DOUBLE: 'double',
  DATE: { type: 'int', logicalType: 'date' },
  TIME: { type: 'int', logicalType: 'time-millis' },
};

/** The schema that Flink derives from a table. */
export function schemaOf(fields: readonly Field[], derivation: Derivation): Definition {
  const { legacyTimestamps, namespace = 'org.apache.flink.avro.generated', recordName = 'record' } = derivation;
  const names = new Set<string>();
  function unused(name: string): string {
    if (names.has(name)) return unused(`${name}_`);
    names.add(name);
    return name;
  }
  const record = (members: readonly Field[], name: string): Definition => ({
    type: 'record',
    name: unused(name),
    namespace,
    fields: members.map((field) => ({
      name: field.name,
      type: schema(field.type, `${name}_${field.name}`),
      ...(field.type.nullable && { default: null }),
    })),
  });
  const schema = (type: DataType, name: string): Schema =>
    type.nullable ? ['null', present(type, name)] : present(type, name);
  const present = (type: DataType, name: string): Schema => {
    if (isString(type)) return 'string';
    if (isBinary(type)) return 'bytes';
    switch (type.kind) {
      case 'DECIMAL':
        return { type: 'bytes', logicalType: 'decimal', precision: type.precision, scale: type.scale };
      case 'TIMESTAMP':
      case 'TIMESTAMP_LTZ': {
        const prefix = type.kind === 'TIMESTAMP' && !legacyTimestamps ? 'local-' : '';
        const unit = type.precision > 6 ? 'nanos' : type.precision > 3 ? 'micros' : 'millis';
        return { type: 'long', logicalType: `${prefix}timestamp-${unit}` };
      }
      case 'ARRAY':
        return { type: 'array', items: schema(type.element, name) };
      case 'MAP':
        return { type: 'map', values: schema(type.value, name) };
      case 'MULTISET':
        return { type: 'map', values: schema(derivation.nullableCounts ? INT : notNull(INT), name) };
      case 'ROW':
        return record(type.fields, name);
      default:
        return primitives[type.kind] ?? 'null';
    }
  };
  return record(fields, recordName);
}

function safeInteger(value: Integer): number {
  if (Number.isSafeInteger(value)) return value as number;
  throw new FreshetError(`The number ${value} is too large for Avro's JSON encoding here.`, {
    hint: "Use 'avro.encoding' = 'binary'.",
  });
}

/** The library's own long stops at 2^53. */
const exactLong = avro.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => toInteger(bytes.readBigInt64LE()),
  toBuffer(value: Integer) {
    const bytes = Buffer.allocUnsafe(8);
    bytes.writeBigInt64LE(BigInt(value));
    return bytes;
  },
  fromJSON: safeInteger,
  toJSON: safeInteger,
  isValid: (value: unknown) => typeof value === 'bigint' || Number.isInteger(value),
  compare: (a: Integer, b: Integer) => Number(a > b) - Number(a < b),
});

/** The library's codec. A union's value is wrapped in an object with one key, the name of its branch. */
export function compileType(type: AvroType): avro.Type {
  const typeHook = (node: avro.Schema, options: unknown) => {
    const name = typeof node === 'string' ? node : (node as Definition).type;
    if (name === 'string') return new CheckedString();
    return name === 'long' ? exactLong : boundedCollection(node, options);
  };
  return avro.Type.forSchema(plainSchema(type) as avro.Schema, { wrapUnions: true, typeHook });
}
