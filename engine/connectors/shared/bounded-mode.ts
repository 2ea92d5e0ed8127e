import type { TableRef } from '../../types/table.ts';

/** The options of a stream or topic, with a scan that ends at the present end unless it has an end already. */
export function untilLatest(options: TableRef['options']): TableRef['options'] {
  return {
    ...options,
    'scan.bounded.mode': options['scan.bounded.mode']?.replace(/^unbounded$/i, '') || 'latest-offset',
  };
}
