// Puts the columns of rows, arrays and maps together from those of their leaves, by the leaves' levels.
import { type Column, Flag, ListColumn, nullColumn, RowColumn, ValueColumn } from '../../types/column.ts';
import type { ColumnCursor, Entries } from './pages.ts';
import type { Group, List, Shape } from './shapes.ts';

/**
 * Reads the next rows. The column has a value for each row or, inside a list, for each item of the nearest one.
 * The entries are those of one leaf within the value.
 */
export type Reader = (rowCount: number) => { readonly column: Column; readonly entries: Entries };

/** The entries at which a value of the shape starts, which may be NULL. */
function startsOf({ repetition, itemDefinition }: Shape, { definitions, repetitions }: Entries): Int32Array {
  const starts = new Int32Array(definitions.length);
  let count = 0;
  for (let i = 0; i < definitions.length; i++) {
    starts[count] = i;
    count += Number(definitions[i] >= itemDefinition) & Number(repetitions[i] <= repetition);
  }
  return starts.subarray(0, count);
}

function flagsAt(starts: Int32Array, { definition }: Shape, { definitions }: Entries): Uint8Array {
  const flags = new Uint8Array(starts.length);
  for (let i = 0; i < starts.length; i++) flags[i] = Flag.present * Number(definitions[starts[i]] >= definition);
  return flags;
}

export function leafOf(cursor: ColumnCursor): Reader {
  return (rowCount) => {
    const entries = cursor.takeRows(rowCount);
    const { values } = entries;
    return { column: cursor.leaf.repetition === 0 ? values : values.take(startsOf(cursor.leaf, entries)), entries };
  };
}

/** Each leaf of a group tells where the group's values are, and which are NULL. */
function checkNeighbours(group: Group, one: Entries, other: Entries): void {
  const { definition, repetition } = group;
  for (let i = 0, k = 0; ; i++, k++) {
    while (i < one.definitions.length && one.repetitions[i] > repetition) i++;
    while (k < other.definitions.length && other.repetitions[k] > repetition) k++;
    if (i === one.definitions.length && k === other.definitions.length) return;
    const isSame =
      one.repetitions[i] === other.repetitions[k] &&
      Math.min(one.definitions[i], definition) === Math.min(other.definitions[k], definition);
    if (!isSame) throw other.cursor.damage('levels that those of its neighbours contradict');
  }
}

/** A member with no reader is NULL. If none has one, the probe tells whether the group is. */
export function groupOf(group: Group, members: readonly (Reader | undefined)[], probe?: Reader): Reader {
  return (rowCount) => {
    const read = members.map((member) => member?.(rowCount));
    const [entries, ...others] = probe ? [probe(rowCount).entries] : read.flatMap((part) => part?.entries ?? []);
    for (const other of others) checkNeighbours(group, entries, other);
    const fields = read.map((part) => part?.column ?? nullColumn);
    return { column: new RowColumn(flagsAt(startsOf(group, entries), group, entries), fields), entries };
  };
}

function boundsAt(starts: Int32Array, { itemLevels }: List, { definitions, repetitions, cursor }: Entries): Int32Array {
  const { definition, repetition } = itemLevels;
  const bounds = new Int32Array(2 * starts.length);
  for (let i = 0, list = -1, itemCount = 0; i < definitions.length; i++) {
    if (list + 1 < starts.length && starts[list + 1] === i) bounds[2 * ++list] = bounds[2 * list + 1] = itemCount;
    else if (repetitions[i] !== repetition) continue;
    else if (Math.min(definitions[i - 1], definitions[i]) < definition) throw cursor.damage('an item of no list');
    if (definitions[i] >= definition) bounds[2 * list + 1] = ++itemCount;
  }
  return bounds;
}

export function listOf(list: List, item: Reader): Reader {
  return (rowCount) => {
    const { column: items, entries } = item(rowCount);
    const starts = startsOf(list, entries);
    return { column: new ListColumn(flagsAt(starts, list, entries), boundsAt(starts, list, entries), items), entries };
  };
}

/** From a list of keys and values. A file may repeat a key, which a ListColumn may not, so the maps are made. */
export function mapOf(pairs: Reader): Reader {
  return (rowCount) => {
    const { column, entries } = pairs(rowCount);
    const { flags, bounds, items } = column as ListColumn;
    const [keys, values] = (items as RowColumn).fields;
    const maps = new ListColumn(flags, bounds, values, keys);
    return { column: new ValueColumn(Array.from(flags, (_, i) => maps.get(i))), entries };
  };
}
