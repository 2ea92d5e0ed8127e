import { sourceOf } from '../../connectors/registry.ts';
import { conjunctsOf, isDeterministic } from '../../expr/analysis.ts';
import { column, type Expression, substitute } from '../../expr/expression.ts';
import type { Scan } from '../relation.ts';
import { inline } from './inline.ts';
import { allOf, readsOnly } from './predicates.ts';

/** A source that takes a filter can pass over rows by any of its columns. */
function filterKeysOf({ table }: Scan): readonly string[] {
  return sourceOf(table).takesFilter ? table.fields.map(({ name }) => name) : table.partitionKeys;
}

/** The part of a condition on a scan's rows that its partition keys decide, if there is one. */
export function partitionFilterOf(scan: Scan, condition: Expression): Expression | undefined {
  const { table, columns, projections } = scan;
  const keys = filterKeysOf(scan);
  if (keys.length === 0) return undefined;
  const keyIndexes = columns.map((read) =>
    read.kind === 'physical' && read.path.length === 1 ? keys.indexOf(table.fields[read.path[0]].name) : -1,
  );
  const conjuncts = conjunctsOf(condition).flatMap((conjunct) => {
    const read = projections ? inline(conjunct, projections) : conjunct;
    if (!read || !isDeterministic(read) || !readsOnly(read, (index) => keyIndexes[index] >= 0)) return [];
    return [substitute(read, (index, type) => column(keyIndexes[index], type))];
  });
  return allOf(conjuncts);
}
