// Random tables that JSON and CSV can hold.
import { isComposite } from '../../engine/types/kinds.ts';
import { allTypes, randomTable } from './random-tables.ts';

/** The options that they are written and read with. */
export const textOptions = { json: {}, csv: { 'null-literal': 'N/A' } };

/** CSV has no maps and one level of nesting, and cannot tell an empty part from none. */
function fitsCsv(type) {
  const parts =
    type.kind === 'ROW' ? type.fields.map((field) => field.type) : type.kind === 'ARRAY' ? [type.element] : [];
  const isSimple = (part) => !isComposite(part) && !/^VAR/.test(part.kind);
  return !/MAP|MULTISET/.test(type.kind) && parts.every(isSimple);
}

export function textTable(format, seed, { scalars = allTypes, rowCount = 40 } = {}) {
  if (format === 'json') return randomTable(seed, { scalars, rowCount });
  const { types, rows } = randomTable(seed, { scalars, rowCount, depth: 1, multisets: false });
  const kept = Object.values(types).map(fitsCsv);
  // One part that is NULL is spelt as the NULL of the whole.
  const plain = (value) => (Array.isArray(value) && value.length === 1 && value[0] === null ? null : value);
  return {
    types: Object.fromEntries(
      Object.entries(types)
        .filter((_, i) => kept[i])
        .map(([name, type]) => [name, { ...type, nullable: true }]),
    ),
    rows: rows.map((row) => row.filter((_, i) => kept[i]).map(plain)),
  };
}
