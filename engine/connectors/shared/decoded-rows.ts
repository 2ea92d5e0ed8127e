import type { BadRecord, DecodedColumn } from '../../formats/format.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Batch, ColumnBatch } from '../../types/batch.ts';
import { ValueColumn } from '../../types/column.ts';
import type { Field } from '../../types/data-type.ts';
import type { ReadColumn, TableRef } from '../../types/table.ts';
import type { Row, Value } from '../../types/value.ts';

/** A column that the connector supplies itself, and its place in the row. */
export interface OwnColumn<From> {
  readonly slot: number;
  readonly valueOf: (from: From) => Value;
}

/** Each wanted column comes either from the format or from the connector. */
export function splitColumns<From>(columns: readonly (DecodedColumn | OwnColumn<From>['valueOf'])[]) {
  const own: OwnColumn<From>[] = [];
  const decoded = columns.map((column, slot): DecodedColumn => {
    if (typeof column !== 'function') return column;
    own.push({ slot, valueOf: column });
    return null;
  });
  return { decoded, own };
}

/** Fills in a batch that is fresh from a decoder, and so not yet shared. */
export function withOwnColumns<From>(
  batch: Batch,
  own: readonly OwnColumn<From>[],
  from: (rowIndex: number) => From,
): Batch {
  if (batch instanceof ColumnBatch) {
    const columns = [...batch.columns];
    for (const { slot, valueOf: read } of own) {
      const values: Value[] = [];
      for (let i = 0; i < batch.length; i++) values.push(read(from(i)));
      columns[slot] = new ValueColumn(values);
    }
    return new ColumnBatch(columns, batch.length);
  }
  for (const column of own) {
    for (let i = 0; i < batch.rows.length; i++) (batch.rows[i] as Value[])[column.slot] = column.valueOf(from(i));
  }
  return batch;
}

/** A stream's bad record, with `place` where a file's name would stand in its error. */
export function placedIn(record: BadRecord, place: string): BadRecord {
  const { message, at, hint } = record.error;
  return { ...record, error: new FreshetError(message, { at: { ...at, file: place }, hint }) };
}

export function valueAt(row: Row, path: readonly number[]): Value {
  return path.reduce<Value>((value, index) => (value === null ? null : (value as Row)[index]), row);
}

/** For a store of documents: converts the fields that the columns are in, and picks the columns out of them. */
export function columnReader<Document>(
  table: TableRef,
  columns: readonly ReadColumn[],
  rowOf: (document: Document, fields: readonly Field[]) => Row,
): (document: Document) => Row {
  const paths = columns.flatMap((column) => (column.kind === 'physical' ? [column.path] : []));
  const fields = paths.map(([index]) => table.fields[index]);
  return (document) => {
    const row = rowOf(document, fields);
    return paths.map(([, ...nested], slot) => valueAt(row, [slot, ...nested]));
  };
}
