import type { JobSettings } from '../../runtime/graph/settings.ts';
import type { Output } from '../relation.ts';
import { mergeProjections } from './merge-projections.ts';
import { orderJoins } from './order-joins.ts';
import { pruneColumns } from './prune-columns.ts';
import { pushFilters } from './push-filters.ts';
import { addScanFilters } from './scan-filters.ts';
import { shareCommonPlans } from './share.ts';
import { assignOwners, inlineViews, shareViews } from './views.ts';

/**
 * Gives outputs with the same rows that read, shuffle and store less. The order matters: conditions must be in their
 * joins before two joins are compared, and scans must be shared while they still read all columns, so that pruning
 * leaves one scan of all that its readers need.
 *
 * With `keepsViewsWhole`, a view with state stores all of its rows and columns, so that any reader can be added later.
 */
export function rewrite(
  outputs: readonly Output[],
  { timeZone }: JobSettings,
  { keepsViewsWhole = false, ordersJoins = false } = {},
): { outputs: Output[]; isReordered: boolean } {
  let roots = assignOwners(outputs.map((output) => output.input));
  roots = pushFilters(keepsViewsWhole ? shareViews(roots) : inlineViews(roots), timeZone);
  const reordered = ordersJoins ? orderJoins(roots) : undefined;
  roots = pruneColumns(shareCommonPlans(reordered ?? roots, { keepsViewsWhole }));
  roots = shareCommonPlans(mergeProjections(roots, timeZone), { keepsViewsWhole });
  roots = addScanFilters(roots);
  return {
    outputs: outputs.map((output, i) => ({ ...output, input: roots[i] })),
    isReordered: reordered !== undefined,
  };
}
