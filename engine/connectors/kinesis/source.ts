import { emptyBatch } from '../../types/batch.ts';
import { awsFailure, errorName, httpStatusOf } from '../aws/errors.ts';
import type { Source, SourceBatch, SourceRequest, StreamRecord } from '../source.ts';
import type { KinesisTable } from './definition.ts';
import { type RecordDecoder, recordDecoder } from './record-decoder.ts';
import { KinesisStream } from './stream.ts';

/** A shard allows five reads a second, shared with its other readers. */
const readGapMs = 200;
const probePagesMax = 20;
const retryMsMax = 10_000;

function isPassing(error: unknown): boolean {
  const status = httpStatusOf(error);
  return (
    status === undefined || status >= 500 || /Throughput|Throttl|LimitExceeded|ExpiredIterator/.test(errorName(error))
  );
}

/** Each shard is a split, and its position is the last sequence number read. */
export async function openKinesisSource(config: KinesisTable, request: SourceRequest): Promise<Source> {
  const { services } = request;
  const stream = new KinesisStream(await services.kinesis(config.location), config.stream, services);
  const timeMs = config.start === 'LATEST' ? request.jobStartMs : config.stream.startMs;
  const decoders = new Map<string, RecordDecoder>();

  async function decode(shardId: string, records: readonly StreamRecord[]) {
    const decoder = decoders.get(shardId) ?? (await recordDecoder(config, request, shardId));
    decoders.set(shardId, decoder);
    return decoder(records, timeMs ?? -Infinity);
  }

  async function splits() {
    return stream.shards().catch((error) => Promise.reject(awsFailure(`read the stream ${stream.name}`, error)));
  }

  async function* read(shardId: string, from: unknown, signal: AbortSignal): AsyncIterable<SourceBatch> {
    let after = from as string | undefined;
    let iterator: string | undefined;
    for (let failures = 0; !signal.aborted; ) {
      try {
        iterator ??= await stream.iterator(shardId, { after, timeMs });
        if (iterator === undefined) return;
        const { records, next, atTip } = await stream.page(iterator, config.recordsPerRead);
        failures = 0;
        after = records.at(-1)?.sequence ?? after;
        iterator = next;
        const batch = records.length > 0 ? await decode(shardId, records) : emptyBatch;
        yield { batch, position: after, drained: atTip && records.length === 0 };
        if (next === undefined) return;
        await services.sleep(atTip ? config.pollIntervalMs : readGapMs, signal);
      } catch (error) {
        const failure = awsFailure(`read ${shardId} of the stream ${stream.name}`, error);
        if (failure === error || !isPassing(error)) throw failure;
        if (failures++ === 2) request.listenerOf(shardId).notice(`${failure.message}. Trying again.`);
        iterator = undefined;
        await services.sleep(Math.min(retryMsMax, readGapMs * 2 ** failures), signal);
      }
    }
  }

  async function probe(shardId: string, after: string | undefined): Promise<'behind' | 'drained' | 'closed'> {
    try {
      let iterator = await stream.iterator(shardId, { after, timeMs });
      for (let pages = 0; iterator !== undefined; pages++) {
        const { records, next, atTip } = await stream.page(iterator, 1);
        if (records.length > 0 || pages === probePagesMax) return 'behind';
        if (atTip && next !== undefined) return 'drained';
        if (next !== undefined) await services.sleep(readGapMs);
        iterator = next;
      }
      return 'closed';
    } catch (error) {
      // A closed shard is gone once its records have expired.
      const gone =
        errorName(error) === 'ResourceNotFoundException' && !(await splits()).some(({ id }) => id === shardId);
      if (gone) return 'closed';
      if (errorName(error) === 'ProvisionedThroughputExceededException') return 'behind';
      throw awsFailure(`read ${shardId} of the stream ${stream.name}`, error);
    }
  }

  return {
    finiteSplits: false,
    discoveryIntervalMs: config.discoveryIntervalMs,
    splits,
    read,
    delivery: { decode, probe },
  };
}
