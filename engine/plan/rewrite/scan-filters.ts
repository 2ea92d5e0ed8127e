import type { Expression } from '../../expr/expression.ts';
import { consumersOf, rebuild } from '../logical/inspect.ts';
import type { Relation } from '../relation.ts';
import { partitionFilterOf } from './partition-filters.ts';
import { anyOf } from './predicates.ts';
import { rangeFilterOf } from './range-filters.ts';

/** Tells each scan which partitions and ranges some reader can use. The filters themselves stay where they are. */
export function addScanFilters(roots: readonly Relation[]): Relation[] {
  const consumers = consumersOf(roots);
  return rebuild(roots, (scan, original) => {
    if (scan.kind !== 'scan') return scan;
    const conditions = (consumers.get(original) ?? []).map((reader): Expression | undefined =>
      reader?.kind === 'filter' ? reader.condition : undefined,
    );
    const partitionFilter = anyOf(conditions.map((condition) => condition && partitionFilterOf(scan, condition)));
    const rangeFilter = anyOf(conditions.map((condition) => condition && rangeFilterOf(scan, condition)));
    return partitionFilter || rangeFilter ? { ...scan, partitionFilter, rangeFilter } : scan;
  });
}
