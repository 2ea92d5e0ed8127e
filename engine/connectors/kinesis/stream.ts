import {
  GetRecordsCommand,
  GetShardIteratorCommand,
  type KinesisClient,
  ListShardsCommand,
  PutRecordsCommand,
  type PutRecordsRequestEntry,
} from '@aws-sdk/client-kinesis';
import { inRuns } from '../../support/concurrency.ts';
import { type RetryServices, type Server, sendUntilDone, withRetry } from '../../support/retry.ts';
import { awsServer } from '../aws/errors.ts';
import type { Split, StreamRecord } from '../source.ts';

/** Where to start reading a shard: at or past a record, at a time, or else at its oldest record. */
export interface ShardStart {
  readonly at?: string;
  readonly after?: string;
  readonly timeMs?: number;
}

export interface Page {
  readonly records: StreamRecord[];
  /** Undefined once the shard has ended. */
  readonly next: string | undefined;
  /** An empty page alone does not show this. */
  readonly atTip: boolean;
  /** How far the place that the read came to lies before the present. */
  readonly behindMs: number | undefined;
}

export interface OutgoingRecord {
  readonly key: string;
  readonly data: Uint8Array;
}

/** A shard allows five reads a second, shared with its other readers. */
export const readGapMs = 200;
const recordsPerPut = 500;
/** Half of what a call may hold, and the whole of what it could in older versions of the service and its emulators. */
const bytesPerPut = 5_000_000;

/** One stream, with paging and partial failures taken care of. A caller of `iterator` and `page` retries the two together. */
export class KinesisStream {
  readonly name: string;
  readonly server: Server;
  readonly #client: Pick<KinesisClient, 'send'>;
  readonly #identity: { StreamARN: string } | { StreamName: string };

  constructor(client: Pick<KinesisClient, 'send'>, stream: { name: string; arn?: string }, services: RetryServices) {
    this.name = stream.name;
    this.#client = client;
    this.#identity = stream.arn ? { StreamARN: stream.arn } : { StreamName: stream.name };
    this.server = awsServer(services, 'Kinesis');
  }

  /** Closed shards are among them until their records expire. */
  shards(): Promise<Split[]> {
    return withRetry(this.server, `read the stream ${this.name}`, () => this.#listShards());
  }

  async #listShards(): Promise<Split[]> {
    const shards: Split[] = [];
    let token: string | undefined;
    do {
      const page = await this.#client.send(new ListShardsCommand(token ? { NextToken: token } : this.#identity));
      for (const { ShardId = '', ParentShardId, AdjacentParentShardId } of page.Shards ?? []) {
        shards.push({ id: ShardId, parents: [ParentShardId ?? [], AdjacentParentShardId ?? []].flat() });
      }
      token = page.NextToken;
    } while (token);
    return shards;
  }

  async iterator(shardId: string, { at, after, timeMs }: ShardStart): Promise<string | undefined> {
    const shard = { ...this.#identity, ShardId: shardId };
    let command = new GetShardIteratorCommand({ ...shard, ShardIteratorType: 'TRIM_HORIZON' });
    if ((at ?? after) !== undefined) {
      command = new GetShardIteratorCommand({
        ...shard,
        ShardIteratorType: at === undefined ? 'AFTER_SEQUENCE_NUMBER' : 'AT_SEQUENCE_NUMBER',
        StartingSequenceNumber: at ?? after,
      });
    } else if (timeMs !== undefined) {
      command = new GetShardIteratorCommand({
        ...shard,
        ShardIteratorType: 'AT_TIMESTAMP',
        Timestamp: new Date(timeMs),
      });
    }
    return (await this.#client.send(command)).ShardIterator;
  }

  async page(iterator: string, limit: number): Promise<Page> {
    const arn = 'StreamARN' in this.#identity ? this.#identity : {};
    const reply = await this.#client.send(new GetRecordsCommand({ ...arn, ShardIterator: iterator, Limit: limit }));
    const records = (reply.Records ?? []).map((record) => ({
      sequence: record.SequenceNumber ?? '',
      data: record.Data ?? new Uint8Array(),
      timestampMs: record.ApproximateArrivalTimestamp?.getTime() ?? 0,
    }));
    const behindMs = reply.MillisBehindLatest;
    return { records, next: reply.NextShardIterator ?? undefined, atTip: behindMs === 0, behindMs };
  }

  /** Resends the entries that fail, so records may land out of order, and twice if a reply is lost. */
  async put(records: readonly OutgoingRecord[]): Promise<void> {
    const send = async (Records: readonly PutRecordsRequestEntry[]) => {
      const reply = await this.#client.send(new PutRecordsCommand({ ...this.#identity, Records: [...Records] }));
      return Records.filter((_, index) => !reply.Records?.[index]?.SequenceNumber);
    };
    const sizeOf = ({ key, data }: OutgoingRecord) => data.length + Buffer.byteLength(key);
    for (const run of inRuns(records, { count: recordsPerPut, size: bytesPerPut, sizeOf })) {
      const entries = run.map(({ key, data }) => ({ PartitionKey: key, Data: data }));
      await sendUntilDone(this.server, `write to the stream ${this.name}`, entries, send);
    }
  }
}
