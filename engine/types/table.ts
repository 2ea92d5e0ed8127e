import type { Place } from '../support/errors.ts';
import type { Options } from '../support/options.ts';
import type { TableInfo } from './custom.ts';
import type { CustomOutlines } from './custom-outline.ts';
import { type CustomCode, formatNamesIn, type Outline } from './custom-outline.ts';
import type { DataType, Field } from './data-type.ts';
import { typeName } from './data-type.ts';

/** What a connector is told of a table: its stored columns and its options, with hints applied. */
export interface TableRef {
  /** The name for messages, and for `--from` and `--to`: bare in the default database, qualified elsewhere. */
  readonly name: string;
  /** The physical columns, in their declared order. Partition columns are among them. */
  readonly fields: readonly Field[];
  readonly partitionKeys: readonly string[];
  /** Empty when the table has none. */
  readonly primaryKey: readonly string[];
  readonly options: Readonly<Record<string, string>>;
  /** Present when the options name a connector or format that the user registered. */
  readonly custom?: CustomOutlines;
  /** Present when these are files in the place of another table. A planned scan no longer has it. */
  readonly standsIn?: StandsIn;
  /** Where the table was declared, and where each option was written. */
  readonly at?: Place;
  readonly optionPlaces?: Readonly<Record<string, Place>>;
}

/** What files do for the table that they stand in for, beyond what files can. */
export interface StandsIn {
  readonly connector: string | undefined;
  readonly looksUp: boolean;
  /** By the table's own keys. */
  readonly metadata: Readonly<Record<string, MetadataOrigin>>;
}

/** A key of the files' own metadata, or one of their fields. With `epochDigits`, that counts from 1970: 0 is seconds. */
export type MetadataOrigin = { readonly key: string } | { readonly field: string; readonly epochDigits?: number };

export interface MetadataColumn {
  readonly key: string;
  /** The connector's own type for the key. The planner casts to and from the declared one. */
  readonly type: DataType;
}

/** One column that a source must produce. Nothing else is decoded. */
export type ReadColumn =
  /** `path` is an index into the table's fields, then into the fields of each nested ROW. A NULL on the way gives NULL. */
  { readonly kind: 'physical'; readonly path: readonly number[] } | ({ readonly kind: 'metadata' } & MetadataColumn);

/** Gives the table to use in another's place. `metadata` has the columns that the statement can read, as they are declared. */
export type Redirect = (table: TableRef, use: 'source' | 'sink', metadata?: readonly MetadataColumn[]) => TableRef;

export function columnIndexes({ fields }: Pick<TableRef, 'fields'>, names: readonly string[]): number[] {
  return names.map((name) => fields.findIndex((field) => field.name === name));
}

/** Adds the outlines of what the table's options name. */
export function withOutlines(table: TableRef, { connectors, formats }: CustomCode): TableRef {
  const custom = {
    connector: connectors.get(table.options.connector)?.outline,
    formats: formatNamesIn(table.options).flatMap((name) => formats.get(name)?.outline ?? []),
  };
  return custom.connector || custom.formats.length > 0 ? { ...table, custom } : table;
}

/** Reads the options that an outline declares, and gives the table as the user's code sees it. */
export function tableInfoOf({ name, fields, primaryKey }: TableRef, outline: Outline, options: Options): TableInfo {
  const optional = outline.optionalOptions.map((key) => [key, options.string(key)]);
  const required = outline.requiredOptions.map((key) => [key, options.required(key, '…')]);
  return {
    name,
    columns: Object.fromEntries(fields.map((field) => [field.name, typeName(field.type)])),
    primaryKey: [...primaryKey],
    options: Object.fromEntries([...required, ...optional].filter(([, value]) => value !== undefined)),
  };
}
