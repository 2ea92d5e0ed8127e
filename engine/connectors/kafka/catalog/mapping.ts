import type { RegisteredSchema, SchemaKind } from '../../../formats/schema-registry/schema-registry.ts';
import type { Field } from '../../../types/data-type.ts';
import type { CatalogTable } from '../../catalog.ts';

export type Column = CatalogTable['columns'][number];

/** Between columns and one kind of schema. */
export interface SchemaMapping {
  readonly kind: SchemaKind;
  /** A schema that is no record is one column of this name. Undefined if its records can only be had as bytes. */
  columnsOf(schema: Omit<RegisteredSchema, 'kind'>, bareName: string): Column[] | undefined;
  /** A registry adds no version for a text that the subject has had before, so a `version` goes into the text. */
  schemaOf(fields: readonly Field[], recordName: string, version?: number): string;
  /** The schema with these fields. It keeps its names, and all that it says of the fields that are `kept`. */
  evolved?(text: string, fields: readonly Field[], kept: ReadonlySet<string>, version: number): string | undefined;
}
