import { errorName } from '../aws/errors.ts';
import { isAfter } from '../shared/sequence.ts';
import type { Fetched } from '../source.ts';
import { type KinesisStream, readGapMs, type ShardStart } from './stream.ts';

const pagesMax = 20;
/** Arrival times are approximate, and our clock is not the stream's, so a search goes on from this much earlier. */
const marginMs = 60_000;

/**
 * Looks for up to `limit` records past `start`, in a bounded number of reads. An iterator crosses a quiet time in steps,
 * so the answer says how far it came, and a later probe that is given this as `emptyUntilMs` goes on from there.
 */
export async function probeShard(
  stream: KinesisStream,
  shardId: string,
  { emptyUntilMs, limit, ...start }: ShardStart & { readonly emptyUntilMs: number | undefined; readonly limit: number },
): Promise<Fetched> {
  const { services } = stream.server;
  const earliestMs = start.after === undefined ? (start.timeMs ?? 0) : 0;
  const resumed = emptyUntilMs === undefined ? start : { timeMs: Math.max(earliestMs, emptyUntilMs - marginMs) };
  try {
    let iterator = await stream.iterator(shardId, resumed);
    for (let pages = 0; iterator !== undefined; pages++) {
      if (pages === pagesMax) return { found: 'unknown', emptyUntilMs };
      if (pages > 0) await services.sleep(readGapMs);
      const askedMs = services.nowMs();
      const { records, next, behindMs } = await stream.page(iterator, limit);
      if (records.length > 0) {
        if (isAfter(records[0].sequence, start.after)) return { found: 'behind', emptyUntilMs, records };
        // The margin reaches back past the last record that was read, so that is the nearer place.
        iterator = await stream.iterator(shardId, start);
        continue;
      }
      if (behindMs !== undefined) emptyUntilMs = Math.max(emptyUntilMs ?? 0, askedMs - behindMs);
      if (behindMs === 0 && next !== undefined) return { found: 'drained', emptyUntilMs };
      iterator = next;
    }
    return { found: 'closed', emptyUntilMs };
  } catch (error) {
    // A closed shard is gone once its records have expired.
    const gone =
      errorName(error) === 'ResourceNotFoundException' && !(await stream.shards()).some(({ id }) => id === shardId);
    if (gone) return { found: 'closed' };
    if (errorName(error) === 'ProvisionedThroughputExceededException') return { found: 'unknown', emptyUntilMs };
    throw error;
  }
}
