import { SourceBuilder } from '../support/source-builder.ts';
import { ColumnBatch } from '../types/batch.ts';
import { fieldOf, nullColumn } from '../types/column.ts';
import type { Row, Value } from '../types/value.ts';
import type { DecodedColumn } from './format.ts';

/** What is read of a value: the slots of the output row that get all of it, and what is read of its fields. */
export interface Selection {
  readonly slots: number[];
  readonly fields: Map<number, Selection>;
}

export function isPath(column: DecodedColumn): column is readonly number[] {
  return Array.isArray(column);
}

export function selectionOf(columns: readonly DecodedColumn[]): Selection {
  const root: Selection = { slots: [], fields: new Map() };
  columns.forEach((column, slot) => {
    if (!isPath(column)) return;
    let node = root;
    for (const index of column) {
      const child = node.fields.get(index) ?? { slots: [], fields: new Map() };
      node.fields.set(index, child);
      node = child;
    }
    node.slots.push(slot);
  });
  return root;
}

/** Every field, each into the slot of its own position. */
export function selectAll(count: number): Selection {
  return selectionOf(Array.from({ length: count }, (_, index) => [index]));
}

/** Puts a value, and the parts of it that are selected, into their slots. */
export function distribute(selection: Selection, value: Value, row: Value[]): void {
  for (const slot of selection.slots) row[slot] = value;
  if (selection.fields.size === 0) return;
  for (const [index, field] of selection.fields) distribute(field, value === null ? null : (value as Row)[index], row);
}

export function nullRow(width: number): Value[] {
  const row: Value[] = [];
  for (let i = 0; i < width; i++) row.push(null);
  return row;
}

/** `fieldCode` gives the code for a field of the record, which may be undefined. */
function rowCode(columns: readonly DecodedColumn[], fieldCode: (index: number) => string): string {
  const slotCode = ([first, ...rest]: readonly number[]) =>
    `${fieldCode(first)}${rest.map((index) => `?.[${index}]`).join('')} ?? null`;
  return `[${columns.map((column) => (isPath(column) ? slotCode(column) : 'null')).join(', ')}]`;
}

/** Generates the function that makes an output row of a record's fields. */
export function selector(columns: readonly DecodedColumn[]): (fields: Row) => Value[] {
  return new SourceBuilder().build('fields', `return ${rowCode(columns, (index) => `fields[${index}]`)};`);
}

/** The same for a batch of records, of which the fields that are not read may be anything. */
export function selectedBatch(
  { columns: fields, length }: ColumnBatch,
  columns: readonly DecodedColumn[],
): ColumnBatch {
  const columnAt = ([first, ...rest]: readonly number[]) =>
    rest.reduce((column, field) => fieldOf(column, field, length), fields[first]);
  return new ColumnBatch(
    columns.map((column) => (isPath(column) ? columnAt(column) : nullColumn)),
    length,
  );
}
