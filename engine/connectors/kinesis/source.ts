import { withRetry } from '../../support/retry.ts';
import { emptyBatch } from '../../types/batch.ts';
import type { Delivery, Source, SourceBatch, SourceRequest, StreamRecord } from '../source.ts';
import type { KinesisTable } from './options.ts';
import { probeShard } from './probe.ts';
import { type RecordDecoder, recordDecoder } from './record-decoder.ts';
import { KinesisStream, type Page, readGapMs } from './stream.ts';

/** Our clock is not the stream's, so its present end is sought this far past the job's start. */
const skewMs = 5000;

/** Each shard is a split, and its position is the last sequence number read. */
export async function openKinesisSource(config: KinesisTable, request: SourceRequest): Promise<Source> {
  const { services } = request;
  const stream = new KinesisStream(await services.kinesis(config.location), config.stream, services);
  const ownMs = config.start === 'LATEST' ? request.jobStartMs : config.stream.startMs;
  const timeMs = (request.fromMs ?? ownMs) || undefined;
  const { end } = config;
  const endMs = end === 'latest' ? request.jobStartMs + skewMs : (end ?? Infinity);
  const decoders = new Map<string, RecordDecoder>();

  async function decode(shardId: string, records: readonly StreamRecord[]) {
    const decoder = decoders.get(shardId) ?? (await recordDecoder(config, request, shardId));
    decoders.set(shardId, decoder);
    return decoder(records, timeMs ?? -Infinity);
  }

  const reading = (shardId: string) => `read ${shardId} of the stream ${stream.name}`;

  async function* read(shardId: string, from: unknown, signal: AbortSignal): AsyncIterable<SourceBatch> {
    let after = from as string | undefined;
    let iterator: string | undefined;

    /** An iterator may be why a read failed, so the next try asks for a new one. */
    async function nextPage(): Promise<Page | undefined> {
      const known = iterator;
      iterator = undefined;
      const current = signal.aborted ? undefined : (known ?? (await stream.iterator(shardId, { after, timeMs })));
      return current === undefined ? undefined : stream.page(current, config.recordsPerRead);
    }

    for (;;) {
      const askedMs = services.nowMs();
      const page = await withRetry(stream.server, reading(shardId), nextPage, signal);
      if (!page) return;
      const { next, atTip, behindMs = Infinity } = page;
      const past = page.records.findIndex(({ timestampMs }) => timestampMs >= endMs);
      const records = past < 0 ? page.records : page.records.slice(0, past);
      const isEmptyToEnd =
        page.records.length === 0 && (end === 'latest' ? atTip : askedMs - behindMs >= endMs + skewMs);
      // Decoding is no part of what is tried again, and the position moves only after it.
      const batch = records.length > 0 ? await decode(shardId, records) : emptyBatch;
      after = records.at(-1)?.sequence ?? after;
      iterator = next;
      yield { batch, position: after, drained: atTip && records.length === 0 };
      if (next === undefined || past >= 0 || isEmptyToEnd) return;
      await services.sleep(atTip ? config.pollIntervalMs : readGapMs, signal);
    }
  }

  function lookingFor(limit: number): Delivery['fetch'] {
    return (shardId, after, emptyUntilMs) =>
      withRetry(stream.server, reading(shardId), () =>
        probeShard(stream, shardId, { after, timeMs, emptyUntilMs, limit }),
      );
  }

  return {
    finiteSplits: false,
    discoveryIntervalMs: end === undefined ? config.discoveryIntervalMs : undefined,
    splits: () => stream.shards(),
    read,
    async hasExpired(shardId, at) {
      const start = { at: at as string, emptyUntilMs: undefined, limit: 1 };
      const { records } = await withRetry(stream.server, reading(shardId), () => probeShard(stream, shardId, start));
      return records?.[0].sequence !== at;
    },
    delivery: { decode, probe: lookingFor(1), fetch: lookingFor(config.recordsPerRead) },
  };
}
