import { sourceOf } from '../../connectors/registry.ts';
import { andAll, conjunctsOf, isDeterministic } from '../../expr/analysis.ts';
import { column, type Expression, substitute } from '../../expr/expression.ts';
import { operator } from '../logical/build.ts';
import { consumersOf, rebuild } from '../logical/inspect.ts';
import type { Relation, Scan } from '../relation.ts';
import { inline } from './inline.ts';
import { readsOnly } from './predicates.ts';

/** Tells each scan which partitions some reader can use. The filters themselves stay where they are. */
export function addPartitionFilters(roots: readonly Relation[]): Relation[] {
  const consumers = consumersOf(roots);
  return rebuild(roots, (relation, original) => {
    if (relation.kind !== 'scan' || filterKeysOf(relation).length === 0) return relation;
    const wanted = (consumers.get(original) ?? []).map((consumer) =>
      consumer?.kind === 'filter' ? onPartitionKeys(relation, consumer.condition) : [],
    );
    if (wanted.some((conditions) => conditions.length === 0)) return relation;
    const alternatives = wanted.map((conditions) => andAll(conditions));
    return {
      ...relation,
      partitionFilter: alternatives.length === 1 ? alternatives[0] : operator('OR', ...alternatives),
    };
  });
}

/** A source that takes a filter can pass over rows by any of its columns. */
function filterKeysOf({ table }: Scan): readonly string[] {
  return sourceOf(table).takesFilter ? table.fields.map(({ name }) => name) : table.partitionKeys;
}

function onPartitionKeys(scan: Scan, condition: Expression): Expression[] {
  const { table, columns, projections } = scan;
  const keys = filterKeysOf(scan);
  const keyIndexes = columns.map((read) =>
    read.kind === 'physical' && read.path.length === 1 ? keys.indexOf(table.fields[read.path[0]].name) : -1,
  );
  return conjunctsOf(condition).flatMap((conjunct) => {
    const read = projections ? inline(conjunct, projections) : conjunct;
    if (!read || !isDeterministic(read) || !readsOnly(read, (index) => keyIndexes[index] >= 0)) return [];
    return [substitute(read, (index, type) => column(keyIndexes[index], type))];
  });
}
