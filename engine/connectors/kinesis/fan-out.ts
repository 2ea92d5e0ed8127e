import { withRetry } from '../../support/retry.ts';
import type { StreamRecord } from '../source.ts';
import { unpackAggregate } from './aggregates.ts';
import { type KinesisStream, readGapMs } from './stream.ts';

/** Gives nothing if the record has expired. */
async function readRecord(stream: KinesisStream, shardId: string, at: string): Promise<StreamRecord | undefined> {
  const { services } = stream.server;
  for (let iterator = await stream.iterator(shardId, { at }); iterator !== undefined; ) {
    const { records, next, atTip } = await stream.page(iterator, 1);
    if (records.length > 0 || atTip) return records.find(({ sequence }) => sequence === at);
    iterator = next;
    await services.sleep(readGapMs);
  }
  return undefined;
}

/**
 * Under enhanced fan-out, Lambda delivers the records inside an aggregate one by one, all with its sequence number
 * and with no index. So a batch may end inside one, and a later batch could not be told from a repeat.
 * This puts the whole of the last record, read from the stream, in the place of what was delivered of it.
 */
export async function withLastRecordWhole(
  stream: KinesisStream,
  shardId: string,
  records: readonly StreamRecord[],
): Promise<readonly StreamRecord[]> {
  const { sequence } = records[records.length - 1];
  const doing = `read ${shardId} of the stream ${stream.name}`;
  const whole = await withRetry(stream.server, doing, () => readRecord(stream, shardId, sequence));
  if (!whole || !unpackAggregate(whole.data)) return records;
  return [...records.filter((record) => record.sequence !== sequence), whole];
}
