import type {
  GetRecordsCommandInput,
  GetShardIteratorCommandInput,
  ListShardsCommandInput,
  PutRecordsCommandInput,
  PutRecordsRequestEntry,
} from '@aws-sdk/client-kinesis';
import type { World } from '../world.ts';
import { type Access, type Operations, requireValid, ServiceError } from './model.ts';
import { type Shard, type Stream, streamArn } from './stream.ts';

interface Named {
  readonly StreamName?: string;
  readonly StreamARN?: string;
}

/** What an iterator or a page's token holds. */
interface Cursor {
  readonly stream: string;
  readonly shard?: string;
  readonly index: number;
  /** How far an iterator has come in its shard's time. */
  readonly atMs?: number;
  readonly issuedMs: number;
}

const mebibyte = 2 ** 20;
const perSecond = { writtenBytes: mebibyte, writtenRecords: 1000, reads: 5 };
const cursorLifeMs = 5 * 60_000;
const throttled = 'ProvisionedThroughputExceededException';

const cursorOf = (text: string | undefined): Cursor => JSON.parse(text ?? '');
const nameOf = ({ StreamName, StreamARN }: Named) => StreamName ?? StreamARN?.split('/')[1] ?? '';
const accessOf = (action: string, stream: string): Access[] => [
  { action: `kinesis:${action}`, resource: streamArn(stream) },
];

/** Kinesis's API, over streams that the simulation makes. */
export class KinesisModel {
  readonly streams = new Map<string, Stream>();
  readonly #world: World;
  readonly #usage = new Map<Shard, { second: number } & typeof perSecond>();

  constructor(world: World) {
    this.#world = world;
  }

  readonly operations: Operations = {
    ListShardsCommand: {
      access: (input: ListShardsCommandInput) =>
        accessOf('ListShards', input.NextToken ? cursorOf(input.NextToken).stream : nameOf(input)),
      run: (input: ListShardsCommandInput) => this.#listShards(input),
    },
    GetShardIteratorCommand: {
      access: (input: GetShardIteratorCommandInput) => accessOf('GetShardIterator', nameOf(input)),
      run: (input: GetShardIteratorCommandInput) => this.#iterator(input),
    },
    GetRecordsCommand: {
      access: (input: GetRecordsCommandInput) => accessOf('GetRecords', cursorOf(input.ShardIterator).stream),
      run: (input: GetRecordsCommandInput) => this.#getRecords(input),
    },
    PutRecordsCommand: {
      access: (input: PutRecordsCommandInput) => accessOf('PutRecords', nameOf(input)),
      run: (input: PutRecordsCommandInput) => this.#putRecords(input),
    },
  };

  #listShards(input: ListShardsCommandInput) {
    const { faults, random } = this.#world;
    requireValid(!(input.NextToken && input.StreamName), 'NextToken and StreamName cannot be given together');
    const { stream, index } = input.NextToken ? cursorOf(input.NextToken) : { stream: nameOf(input), index: 0 };
    const all = this.#stream(stream).shards;
    const rest = this.#stream(stream).listedShards.filter((shard) => all.indexOf(shard) >= index);
    const page = rest.slice(
      0,
      rest.length > 1 && faults.strikes('short page') ? random.between(1, rest.length - 1) : 1000,
    );
    return {
      Shards: page.map(({ id, parents }) => ({
        ShardId: id,
        ParentShardId: parents[0],
        AdjacentParentShardId: parents[1],
      })),
      NextToken:
        page.length < rest.length ? this.#cursor({ stream, index: all.indexOf(rest[page.length]) }) : undefined,
    };
  }

  #iterator(input: GetShardIteratorCommandInput) {
    const { ShardIteratorType: type, StartingSequenceNumber: after = '0', Timestamp } = input;
    const stream = nameOf(input);
    const { id, records, openedMs } = this.#shard(stream, input.ShardId);
    requireValid(
      ['TRIM_HORIZON', 'AT_SEQUENCE_NUMBER', 'AFTER_SEQUENCE_NUMBER', 'AT_TIMESTAMP'].includes(type ?? ''),
      `The model does not know ${type}`,
    );
    const first = BigInt(after) + (type === 'AT_SEQUENCE_NUMBER' ? 0n : 1n);
    const fromMs = Timestamp?.getTime() ?? 0;
    const found = records.findIndex((record) => BigInt(record.sequence) >= first && record.arrivalMs >= fromMs);
    const index = found < 0 ? records.length : found;
    // An iterator starts at its record's time, even if that record has long expired.
    const named = input.StartingSequenceNumber && records[type === 'AT_SEQUENCE_NUMBER' ? index : index - 1];
    const atMs = named ? named.arrivalMs : Math.max(openedMs, fromMs, this.#stream(stream).horizonMs);
    return { ShardIterator: this.#cursor({ stream, shard: id, index, atMs }) };
  }

  #getRecords({ ShardIterator, Limit = 10_000 }: GetRecordsCommandInput) {
    const { faults, random, scheduler } = this.#world;
    const cursor = cursorOf(ShardIterator);
    requireValid(Limit >= 1 && Limit <= 10_000, 'A read takes 1 to 10,000 records');
    if (scheduler.nowMs - cursor.issuedMs > cursorLifeMs) throw new ServiceError('ExpiredIteratorException', 400);
    const shard = this.#shard(cursor.stream, cursor.shard);
    if (++this.#usageOf(shard).reads > perSecond.reads) throw new ServiceError(throttled, 400);
    const stream = this.#stream(cursor.stream);
    const { atMs: fromMs = 0 } = cursor;
    const behindAt = (ms: number) => Math.max(1, scheduler.nowMs - Math.max(ms, stream.horizonMs));
    if (faults.strikes('empty page'))
      return { Records: [], NextShardIterator: ShardIterator, MillisBehindLatest: behindAt(fromMs) };

    const start = stream.retainedFrom(shard, cursor.index);
    const length = Limit > 1 && faults.strikes('short page') ? random.between(1, Math.min(Limit, 10)) : Limit;
    const reachMs = fromMs + stream.pageSpanMs;
    const page = shard.records.slice(start, start + length).filter(({ arrivalMs }) => arrivalMs <= reachMs);
    const index = start + page.length;
    const atMs = Math.min(reachMs, shard.records[index]?.arrivalMs ?? scheduler.nowMs);
    const atEnd = index === shard.records.length && reachMs >= (shard.closedMs ?? scheduler.nowMs);
    if (page.length === 0 && !atEnd) faults.note('read that crossed only a part of a quiet time');
    return {
      Records: page.map(({ sequence, key, data, arrivalMs }) => ({
        SequenceNumber: sequence,
        PartitionKey: key,
        Data: data,
        ApproximateArrivalTimestamp: new Date(arrivalMs),
      })),
      NextShardIterator: atEnd && shard.closedMs !== undefined ? undefined : this.#cursor({ ...cursor, index, atMs }),
      MillisBehindLatest: atEnd ? 0 : behindAt(atMs),
    };
  }

  #putRecords(input: PutRecordsCommandInput) {
    const { faults, random } = this.#world;
    const { Records: entries = [] } = input;
    const sizeOf = ({ Data, PartitionKey = '' }: PutRecordsRequestEntry) => (Data?.length ?? 0) + PartitionKey.length;
    requireValid(entries.length > 0 && entries.length <= 500, 'A put takes 1 to 500 records');
    requireValid(entries.reduce((sum, entry) => sum + sizeOf(entry), 0) <= 10 * mebibyte, 'A put takes at most 10 MiB');
    requireValid(
      entries.every((entry) => sizeOf(entry) <= mebibyte),
      'A record is at most 1 MiB',
    );
    requireValid(
      entries.every(({ PartitionKey = '' }) => /^.{1,256}$/su.test(PartitionKey)),
      'A key has 1 to 256 characters',
    );

    const stream = this.#stream(nameOf(input));
    const order =
      entries.length > 1 && faults.strikes('PutRecords entries out of order')
        ? random.shuffled([...entries.keys()])
        : entries.keys();
    const results: object[] = entries.map(() => ({ ErrorCode: throttled }));
    for (const index of order) {
      const { PartitionKey: key = '', Data: data = new Uint8Array() } = entries[index];
      const shard = stream.shardOf(key);
      const usage = this.#usageOf(shard);
      const fits =
        usage.writtenRecords < perSecond.writtenRecords &&
        usage.writtenBytes + sizeOf(entries[index]) <= perSecond.writtenBytes;
      if (!fits || faults.strikes('PutRecords entry failed')) continue;
      usage.writtenRecords++;
      usage.writtenBytes += sizeOf(entries[index]);
      results[index] = { SequenceNumber: stream.append(shard, key, data).sequence, ShardId: shard.id };
      if (faults.strikes('PutRecords entry repeated')) stream.append(shard, key, data);
    }
    return { Records: results, FailedRecordCount: results.filter((result) => 'ErrorCode' in result).length };
  }

  #usageOf(shard: Shard) {
    const second = Math.floor(this.#world.scheduler.nowMs / 1000);
    const last = this.#usage.get(shard);
    const usage = last?.second === second ? last : { second, writtenBytes: 0, writtenRecords: 0, reads: 0 };
    this.#usage.set(shard, usage);
    return usage;
  }

  #cursor(cursor: Omit<Cursor, 'issuedMs'>): string {
    return JSON.stringify({ ...cursor, issuedMs: this.#world.scheduler.nowMs });
  }

  #stream(name: string): Stream {
    const stream = this.streams.get(name);
    if (!stream) throw new ServiceError('ResourceNotFoundException', 400, `Stream ${name} not found`);
    return stream;
  }

  #shard(stream: string, id: string | undefined): Shard {
    const shard = this.#stream(stream).listedShards.find((listed) => listed.id === id);
    if (!shard) throw new ServiceError('ResourceNotFoundException', 400, `Shard ${id} not found`);
    return shard;
  }
}
