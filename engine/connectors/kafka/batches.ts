import type { RecordsBatch } from '@platformatic/kafka';
import type { StreamRecord } from '../source.ts';

/** Bits of a batch's attributes. */
const logAppendTime = 0x08;
const transactional = 0x10;
const control = 0x20;

const noBytes = new Uint8Array();

interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: bigint;
}

/** A transaction's records run from its first offset to its producer's next marker. */
function withoutAborted(batches: readonly RecordsBatch[], aborted: readonly AbortedTransaction[]): RecordsBatch[] {
  let pending = aborted;
  const aborting = new Set<bigint>();
  return batches.filter(({ attributes, producerId, firstOffset, lastOffsetDelta }) => {
    const lastOffset = firstOffset + BigInt(lastOffsetDelta);
    for (const one of pending) if (one.firstOffset <= lastOffset) aborting.add(one.producerId);
    pending = pending.filter((one) => one.firstOffset > lastOffset);
    if (attributes & control) aborting.delete(producerId);
    return !(attributes & control) && !(attributes & transactional && aborting.has(producerId));
  });
}

/** A fetch gives whole batches, so the first may begin before the offset that was asked for. */
export function recordsIn(
  batches: readonly RecordsBatch[],
  aborted: readonly AbortedTransaction[],
  offset: number,
): { records: StreamRecord[]; next: number } {
  const records: StreamRecord[] = [];
  for (const batch of withoutAborted(batches, aborted)) {
    const appendTime = (batch.attributes & logAppendTime) !== 0;
    const [firstOffset, firstMs] = [Number(batch.firstOffset), Number(batch.firstTimestamp)];
    for (const { offsetDelta, timestampDelta, key, value, headers } of batch.records) {
      if (firstOffset + offsetDelta < offset) continue;
      records.push({
        sequence: String(firstOffset + offsetDelta),
        data: value ?? noBytes,
        timestampMs: appendTime ? Number(batch.maxTimestamp) : firstMs + Number(timestampDelta),
        extras: {
          key,
          tombstone: value === null,
          headers: headers.map(([name, bytes]) => [String(name), bytes]),
          appendTime,
          leaderEpoch: batch.partitionLeaderEpoch,
        },
      });
    }
  }
  const last = batches.at(-1);
  return { records, next: Math.max(offset, last ? Number(last.firstOffset) + last.lastOffsetDelta + 1 : 0) };
}
