import type { Expression } from '../../expr/expression.ts';
import type { Release, TimeColumn } from '../../operators/specs.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import type { DataType, Field } from '../../types/data-type.ts';

/** A part of a statement, for messages. */
export interface Clause {
  readonly name: string;
  readonly at?: Place;
  /** How to write it so that it does not have the effect that the message is about. */
  readonly instead?: string;
}

/** The columns that hold copies of the bounds of a row's event-time window. */
export interface WindowColumns {
  readonly starts: readonly number[];
  readonly ends: readonly number[];
  readonly zoned: boolean;
  /** Set when windows with one end can differ in their start, as sessions do. */
  readonly needsStart: boolean;
}

/** What the planner knows of a node's rows. */
export interface Traits {
  readonly fields: readonly Field[];
  /** For each column, a fingerprint of how it is computed from the source tables. Ids are made of these. */
  readonly origins: readonly string[];
  /** What first made the rows updating. Absent, they are only ever inserted. */
  readonly updatedBy?: Clause;
  /** What took the rows out of step with the watermark, so that no event-time column can drive time any more. */
  readonly unorderedBy?: Clause;
  /** Sets of columns that have one row at a time, and whose changes stay in order through every shuffle so far. */
  readonly uniqueKeys?: readonly (readonly number[])[];
  /** The keys that the rows are already partitioned by. */
  readonly partitionedBy?: readonly (readonly number[])[];
  readonly window?: WindowColumns;
}

export interface Stream extends Traits {
  readonly id: string;
  /** The names of the tables that it reads, sorted. */
  readonly tables: readonly string[];
  readonly bounded: boolean;
  /** For a DataStream's elements: the `meaning` of the stateful step that they come from. */
  readonly lineage?: string;
}

export function typesOf({ fields }: { readonly fields: readonly Field[] }): DataType[] {
  return fields.map((field) => field.type);
}

export function indexesOf(list: readonly unknown[]): number[] {
  return list.map((_, index) => index);
}

export function namesOf(stream: Traits, columns: readonly number[]): string {
  return columns.map((column) => stream.fields[column].name).join(', ');
}

export function includesAll(columns: readonly number[], wanted: readonly number[]): boolean {
  return wanted.every((column) => columns.includes(column));
}

/** For each expression, the column that it is a plain copy of. */
export function copiesOf(expressions: readonly Expression[]): (number | undefined)[] {
  return expressions.map((expression) => (expression.kind === 'column' ? expression.index : undefined));
}

type ColumnTraits = Pick<Traits, 'uniqueKeys' | 'partitionedBy' | 'window'>;

/** The traits that name columns, as they stand in rows whose column i is a copy of the column `copies[i]`. */
export function throughCopies(traits: ColumnTraits, copies: readonly (number | undefined)[]): ColumnTraits {
  const moved = (keys: Traits['uniqueKeys']) =>
    keys?.map((key) => key.map((column) => copies.indexOf(column))).filter((key) => !key.includes(-1));
  const copiesOfAny = (columns: readonly number[]) =>
    indexesOf(copies).filter((index) => columns.some((column) => column === copies[index]));
  const { window } = traits;
  return {
    uniqueKeys: moved(traits.uniqueKeys),
    partitionedBy: moved(traits.partitionedBy),
    window: window && { ...window, starts: copiesOfAny(window.starts), ends: copiesOfAny(window.ends) },
  };
}

/** A shuffle keeps the changes of a unique key in order only if they all take the same way. */
export function uniqueKeysAfterShuffle(stream: Traits, key: readonly number[]): (readonly number[])[] {
  return (stream.uniqueKeys ?? []).filter((unique) => includesAll(unique, key));
}

/**
 * If the columns hold both bounds of the rows' window: when a group by them is final, and the fewest of them that
 * tell groups apart.
 */
export function windowGrouping(
  { window }: Traits,
  columns: readonly number[],
): { release: Release; key: number[] } | undefined {
  const endColumn = columns.find((column) => window?.ends.includes(column));
  if (!window || endColumn === undefined || !columns.some((column) => window.starts.includes(column))) return undefined;
  return {
    release: { kind: 'window', endColumn, zoned: window.zoned },
    key: columns.filter((column) => window.needsStart || !window.starts.includes(column)),
  };
}

/** The column, if it can drive time in a stream. */
export function timeColumnOf(stream: Traits, column: number): TimeColumn | undefined {
  const { type } = stream.fields[column];
  if (type.timeAttribute === 'proctime') return { column, type, domain: 'processing' };
  return type.timeAttribute && !stream.unorderedBy ? { column, type, domain: 'event' } : undefined;
}

export function requireTimeColumn(stream: Traits, column: number, clause: Clause): TimeColumn {
  const time = timeColumnOf(stream, column);
  if (time) return time;
  const { name, type } = stream.fields[column];
  const cause = type.timeAttribute && stream.unorderedBy;
  if (cause) {
    throw new FreshetError(
      `${clause.name} needs a time attribute, and ${name} is no longer one after ${clauseName(cause)}.`,
      { at: clause.at, hint: cause.instead },
    );
  }
  const isTimestamp = type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ';
  const declare = isTimestamp
    ? `Add WATERMARK FOR ${name} AS ${name} - INTERVAL '5' SECOND to its table, and use the column as it is.`
    : 'Use a column that has a WATERMARK, or one declared AS PROCTIME().';
  throw new FreshetError(`${clause.name} needs a time attribute in a stream, and ${name} is not one.`, {
    at: clause.at,
    hint: clause.instead ? `${declare} ${clause.instead}` : declare,
  });
}

export function requireInsertOnly(stream: Traits, clause: Clause): void {
  const cause = stream.updatedBy;
  if (!cause) return;
  throw new FreshetError(
    `${clause.name} cannot take rows that are updated later, as those of ${clauseName(cause)} are.`,
    {
      at: clause.at,
      hint: cause.instead,
    },
  );
}

export function clauseName({ name, at }: Clause): string {
  return at?.line ? `${name} on line ${at.line}` : name;
}
