// What the three kinds of schema have in common: how columns are read from a subject, and how they are compared with it.
import type { SubjectVersion } from '../../../formats/schema-registry/confluent.ts';
import type { SchemaKind } from '../../../formats/schema-registry/schema-registry.ts';
import { FreshetError, messageOf } from '../../../support/errors.ts';
import { type Field, typeName, withNullability } from '../../../types/data-type.ts';
import type { Column, SchemaMapping } from './mapping.ts';
import type { TopicFormat } from './options.ts';

export type RegistryFormat = Exclude<TopicFormat, 'raw'>;

export const schemaKinds: Record<RegistryFormat, SchemaKind> = {
  'avro-registry': 'AVRO',
  'json-registry': 'JSON',
  'proto-registry': 'PROTOBUF',
};

export async function mappingOf(format: RegistryFormat): Promise<SchemaMapping> {
  if (format === 'avro-registry') return (await import('./avro.ts')).avroMapping;
  return format === 'json-registry'
    ? (await import('./json.ts')).jsonMapping
    : (await import('./protobuf.ts')).protobufMapping;
}

/** Undefined if the project's formats cannot read such a schema's records. */
export function columnsIn(mapping: SchemaMapping, subject: string, version: SubjectVersion, bareName: string) {
  try {
    return mapping.columnsOf(version, bareName);
  } catch (error) {
    throw new FreshetError(
      `Version ${version.version} of the subject ${subject} cannot be read: ${messageOf(error)}.`,
      {
        hint: "Mend it in the registry, or read the topic by a temporary table with 'connector' = 'kafka'.",
      },
    );
  }
}

/** The type that a column is read back with, once its schema is registered. Undefined if no schema can hold it. */
export function storedTypeName(mapping: SchemaMapping, { type }: Field): string | undefined {
  try {
    const text = mapping.schemaOf([{ name: 'field', type }], 'Row');
    const [stored] = mapping.columnsOf({ text, references: [] }, 'field') ?? [];
    return stored && typeName(withNullability(stored.type, true));
  } catch (error) {
    if (error instanceof FreshetError) return undefined;
    throw error;
  }
}

/** Whether a schema's column holds a declared one. An INT holds a TINYINT, since Avro has nothing smaller. */
export function holds(mapping: SchemaMapping, stored: Column, declared: Field): boolean {
  const name = typeName(withNullability(stored.type, true));
  return name === typeName(withNullability(declared.type, true)) || name === storedTypeName(mapping, declared);
}

/** The newest version that has just these fields, in their order. A schema that is no record fits any name. */
export function versionFor(
  mapping: SchemaMapping,
  subject: string,
  versions: readonly SubjectVersion[],
  fields: readonly Field[],
): SubjectVersion | undefined {
  return versions.find((version) => {
    const columns = version.kind === mapping.kind && columnsIn(mapping, subject, version, fields[0]?.name);
    if (!columns || columns.length !== fields.length) return false;
    return columns.every((column, i) => column.name === fields[i].name && holds(mapping, column, fields[i]));
  });
}

/** The latest version's columns. One is NOT NULL only if every version has it so, since older records are read too. */
export function columnsOfSubject(
  mapping: SchemaMapping,
  subject: string,
  versions: readonly SubjectVersion[],
  bareName: string,
): Column[] | undefined {
  const ofKind = versions.filter(({ kind }) => kind === mapping.kind);
  const [latest, ...earlier] = ofKind.map((version) => columnsIn(mapping, subject, version, bareName));
  const isEverNull = (name: string) =>
    earlier.some((columns) => columns?.find((column) => column.name === name)?.type.nullable ?? true);
  return latest?.map((column) =>
    isEverNull(column.name) ? { ...column, type: withNullability(column.type, true) } : column,
  );
}
