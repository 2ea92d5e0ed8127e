import protobuf from 'protobufjs';
import { ownBytes } from '../../support/bytes.ts';
import { FreshetError, nearest } from '../../support/errors.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { isBinary, isInteger, isString } from '../../types/kinds.ts';
import { bareTypeName } from '../../types/text.ts';
import { type Row, toInteger, type Value } from '../../types/value.ts';
import { absentNotice, indexOfName } from '../typed/names.ts';
import type { ProtobufOptions } from './options.ts';

export interface MappingOptions extends ProtobufOptions {
  /** If set, a field that the message lacks is NULL, with this notice, and no error. */
  readonly absent?: (notice: string) => void;
}

/** Between the library's values and ours, for values that are present. */
interface Mapping {
  read(datum: unknown): Value;
  write(value: Value): unknown;
}

const asItIs: Mapping = { read: (datum) => datum as Value, write: (value) => value };

/** As in Java, an unsigned number past the signed range is negative. */
const long: Mapping = { read: (datum) => toInteger(BigInt.asIntN(64, BigInt(String(datum)))), write: String };
const int: Mapping = { ...asItIs, read: (datum) => Number(datum) | 0 };

/** A BIGINT in a field of 32 bits. */
function narrowInt(kind: string): Mapping {
  const isUnsigned = kind === 'uint32' || kind === 'fixed32';
  return {
    ...asItIs,
    write(value) {
      if ((isUnsigned ? Number(value) >>> 0 : Number(value) | 0) === value) return value;
      throw new FreshetError(`A field of the type ${kind} cannot hold ${value}.`, { hint: 'Give the field 64 bits.' });
    },
  };
}

function scalarMapping(kind: string, type: DataType): Mapping | undefined {
  if (kind.endsWith('64')) return type.kind === 'BIGINT' ? long : undefined;
  if (kind.endsWith('32')) return type.kind === 'INT' ? int : type.kind === 'BIGINT' ? narrowInt(kind) : undefined;
  if (kind === 'bytes')
    return isBinary(type) ? { ...asItIs, read: (datum) => ownBytes(datum as Uint8Array) } : undefined;
  const fits = { string: isString(type), bool: type.kind === 'BOOLEAN' }[kind] ?? kind.toUpperCase() === type.kind;
  return fits ? asItIs : undefined;
}

function enumMapping({ name, values, valuesById }: protobuf.Enum): Mapping {
  return {
    read: (id) => valuesById[id as number] ?? 'UNRECOGNIZED',
    write(value) {
      if (Object.hasOwn(values, String(value))) return values[String(value)];
      throw new FreshetError(`The enum ${name} has no ${value}.`, {
        hint: `It has: ${Object.keys(values).join(', ')}.`,
      });
    },
  };
}

function singleMapping({ resolvedType, type: kind }: protobuf.Field, type: DataType, options: MappingOptions) {
  if (resolvedType instanceof protobuf.Type)
    return type.kind === 'ROW' ? messageMapping(resolvedType, type.fields, options) : undefined;
  if (!resolvedType) return scalarMapping(kind, type);
  return isString(type) ? enumMapping(resolvedType) : isInteger(type) ? asItIs : undefined;
}

/** The library keeps a map as an object, whose keys are text, or eight characters for a 64-bit number. */
function keyReader(kind: string, key: Mapping): (text: string) => Value {
  if (kind.endsWith('64')) return (text) => key.read(/^-?\d+$/.test(text) ? text : protobuf.util.longFromHash(text));
  return (text) => (kind === 'string' ? text : kind === 'bool' ? text === 'true' : key.read(Number(text)));
}

function fieldMapping(field: protobuf.Field, type: DataType, options: MappingOptions): Mapping | undefined {
  // A collection cannot hold a NULL, so its type's default stands in.
  const filler = field.type === 'string' ? options.nullString : (field.typeDefault ?? {});
  const filled = (inner: Mapping, value: Value) => (value === null ? filler : inner.write(value));
  if (field instanceof protobuf.MapField) {
    const key = type.kind === 'MAP' && scalarMapping(field.keyType, type.key);
    const inner = type.kind === 'MAP' && singleMapping(field as unknown as protobuf.Field, type.value, options);
    if (!key || !inner) return undefined;
    const readKey = keyReader(field.keyType, key);
    const noKey = { string: options.nullString, bool: false }[field.keyType] ?? 0;
    return {
      read: (map) => new Map(Object.entries(map as object).map(([k, v]) => [readKey(k), inner.read(v ?? filler)])),
      write: (map) =>
        Object.fromEntries([...(map as Map<Value, Value>)].map(([k, v]) => [String(k ?? noKey), filled(inner, v)])),
    };
  }
  // A registry's text may spell a map as protoc sees it, which is a list of entries.
  if (type.kind === 'MAP' && field.resolvedType instanceof protobuf.Type && field.resolvedType.options?.map_entry) {
    const parts = [
      { name: 'key', type: type.key },
      { name: 'value', type: type.value },
    ];
    const entry = messageMapping(field.resolvedType, parts, options);
    return {
      read: (list) => new Map((list as unknown[]).map((one) => entry.read(one) as [Value, Value])),
      write: (map) => Array.from(map as Map<Value, Value>, (pair) => entry.write(pair)),
    };
  }
  if (!field.repeated) return singleMapping(field, type, options);
  const inner = type.kind === 'ARRAY' ? singleMapping(field, type.element, options) : undefined;
  return (
    inner && {
      read: (list) => (list as unknown[]).map((element) => inner.read(element)),
      write: (array) => (array as Row).map((element) => filled(inner, element)),
    }
  );
}

function memberOf(message: protobuf.Type, { name, type }: Field, columns: readonly Field[], options: MappingOptions) {
  const names = message.fieldsArray.map((one) => one.name);
  const field = message.fieldsArray[indexOfName(names, name, columns)];
  if (!field && options.absent) {
    options.absent(absentNotice(name, names));
    return undefined;
  }
  if (!field) {
    const hint = nearest(name, names) ? `Did you mean ${nearest(name, names)}?` : `It has: ${names.join(', ')}.`;
    throw new FreshetError(`The message ${message.name} has no field ${name}.`, { hint });
  }
  const mapping = fieldMapping(field, type, options);
  if (mapping) return { field, mapping };
  const kind = field.map ? 'a map of ' : field.repeated ? 'repeated ' : '';
  throw new FreshetError(`The column ${name} is ${bareTypeName(type)}, but its field is ${kind}${field.type}.`, {
    hint: 'Declare the column with the matching type.',
  });
}

/** An absent field is NULL, unless defaults are read or the field cannot tell its default from absence. */
export function messageMapping(message: protobuf.Type, fields: readonly Field[], options: MappingOptions): Mapping {
  const members = fields.map((field) => memberOf(message, field, fields, options));
  return {
    read: (datum) =>
      members.map((member) => {
        if (!member) return null;
        const { field, mapping } = member;
        const value = (datum as Record<string, unknown>)[field.name];
        if (field.repeated || field.map) {
          const isPresent = options.readsDefaults || Object.keys(value ?? {}).length > 0;
          return isPresent ? mapping.read(value ?? []) : null;
        }
        if (Object.hasOwn(datum as object, field.name)) return mapping.read(value);
        const hasDefault = options.readsDefaults || !(field.hasPresence || field.resolvedType instanceof protobuf.Type);
        return hasDefault ? mapping.read(field.typeDefault ?? {}) : null;
      }),
    write: (row) =>
      Object.fromEntries(
        members.flatMap((member, i) =>
          !member || (row as Row)[i] === null ? [] : [[member.field.name, member.mapping.write((row as Row)[i])]],
        ),
      ),
  };
}
