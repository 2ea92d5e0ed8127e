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
