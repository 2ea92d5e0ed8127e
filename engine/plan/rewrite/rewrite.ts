import type { JobSettings } from '../../runtime/settings.ts';
import type { Output } from '../relation.ts';
import { mergeProjections } from './merge-projections.ts';
import { addPartitionFilters } from './partition-filters.ts';
import { pruneColumns } from './prune-columns.ts';
import { pushFilters } from './push-filters.ts';
import { shareCommonPlans } from './share.ts';

/**
 * Gives outputs with the same rows that read, shuffle and store less. The order matters: conditions must be in their
 * joins before two joins are compared, and scans must be shared while they still read all columns, so that pruning
 * leaves one scan of all that its readers need.
 */
export function rewrite(outputs: readonly Output[], settings: JobSettings): Output[] {
  const { timeZone } = settings;
  let roots = outputs.map((output) => output.input);
  roots = pushFilters(roots, timeZone);
  roots = pruneColumns(shareCommonPlans(roots));
  roots = shareCommonPlans(mergeProjections(roots, timeZone));
  roots = addPartitionFilters(roots);
  return outputs.map((output, i) => ({ ...output, input: roots[i] }));
}
