import type { CustomOutlines } from './custom-outline.ts';
import type { DataType, Field } from './data-type.ts';
import type { Place } from './errors.ts';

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
  /** Where the table was declared, and where each option was written. */
  readonly at?: Place;
  readonly optionPlaces?: Readonly<Record<string, Place>>;
}

export interface MetadataColumn {
  readonly key: string;
  /** The connector's own type for the key. The planner casts to and from the declared one. */
  readonly type: DataType;
}

/** One column that a source must produce. Nothing else is decoded. */
export type ReadColumn =
  /** `path` is an index into the table's fields, then into the fields of each nested ROW. A NULL on the way gives NULL. */
  { readonly kind: 'physical'; readonly path: readonly number[] } | ({ readonly kind: 'metadata' } & MetadataColumn);

export function columnIndexes({ fields }: Pick<TableRef, 'fields'>, names: readonly string[]): number[] {
  return names.map((name) => fields.findIndex((field) => field.name === name));
}
