// A test's record of a stream or topic: what it may hold, and the metadata that goes with it.
import { connectorOf, sourceOf } from '../engine/connectors/registry.ts';
import { suggest } from '../engine/sql/suggest.ts';
import { FreshetError } from '../engine/support/errors.ts';
import { fromJsValue } from '../engine/types/js-values.ts';
import type { TableRef } from '../engine/types/table.ts';
import type { Value } from '../engine/types/value.ts';
import type { Change, RowObject } from './job-tables.ts';
import { type Time, toMs } from './time.ts';

/** It has either a `row` or a `value`. */
export interface SourceRecord {
  readonly row?: RowObject;
  /**
   * The kind of change that the row is.
   * @default '+I'
   */
  readonly op?: Change['op'];
  /** The bytes, which the table's format decodes. Text stands for its UTF-8, and null for a topic's tombstone. */
  readonly value?: Uint8Array | string | null;
  /** Records with the same key go to the same shard. Beside a `value`, the table's `key.format` decodes it. */
  readonly key?: Uint8Array | string;
  /** The metadata `timestamp`, and so `$rowtime`. */
  readonly timestamp?: Time;
  /**
   * The shard or partition, from 0.
   * @default - The key decides. With no key, each shard has its turn.
   */
  readonly shard?: number;
  /** Other metadata, by its key. */
  readonly metadata?: RowObject;
}

/** Where a record is in its table. */
export interface RecordPlace {
  /** Names the record in an error. */
  readonly path: string;
  readonly shard: number;
  /** How many records the shard had before it. */
  readonly offset: number;
}

const recordKeys: readonly (keyof SourceRecord)[] = ['row', 'op', 'value', 'key', 'timestamp', 'shard', 'metadata'];

export function bytesOf(data: Uint8Array | string): Uint8Array {
  return typeof data === 'string' ? Buffer.from(data) : data;
}

export function changesIn(records: readonly SourceRecord[]): Change[] {
  return records.flatMap(({ op = '+I', row }) => (row ? [{ op, row }] : []));
}

export function kinesisShardId(shard: number): string {
  return `shardId-${String(shard).padStart(12, '0')}`;
}

/** Refuses whatever a record has that would otherwise be passed over. */
export function checkRecord(record: SourceRecord, table: TableRef, path: string): void {
  const refusal = (problem: string, hint: string) => new FreshetError(`${path} ${problem}.`, { hint });
  const stray = Object.keys(Object(record)).find((key) => !recordKeys.includes(key as keyof SourceRecord));
  if (stray) throw refusal(`has ${stray}`, `A record has only: ${recordKeys.join(', ')}. Its columns go in row.`);
  const { row, op, value, key }: SourceRecord = Object(record);
  if ((row === undefined) === (value === undefined))
    throw refusal(`has ${row ? 'both a row and' : 'neither a row nor'} a value`, 'Give one of them.');
  for (const [name, data] of Object.entries({ key, value: value ?? undefined })) {
    if (data !== undefined && typeof data !== 'string' && !(data instanceof Uint8Array))
      throw refusal(`has a ${name} that is not bytes`, 'Give a Uint8Array or a string.');
  }
  if (value === undefined) {
    if (key !== undefined && 'key.format' in table.options)
      throw refusal("has a key beside its row, which holds the key's columns", 'Give a shard, or the bytes as value.');
    return;
  }
  const { cluster, source } = connectorOf(table);
  if (!cluster && !source?.stream)
    throw refusal(`has bytes, and ${table.name} is not a stream or a topic`, 'Give its row.');
  if (op !== undefined) throw refusal('has an op beside its bytes', 'Leave it out: the format says what changed.');
  if (value === null && !cluster) throw refusal('is a tombstone, which only a topic has', 'Give its bytes.');
}

/** What the record says, over what follows from its place. */
export function metadataOf(record: SourceRecord, table: TableRef, place: RecordPlace, timeZone: string) {
  const { path, shard, offset } = place;
  const offered = sourceOf(table).metadata;
  const topics = connectorOf(table).cluster?.topics ?? [];
  const implied = {
    'shard-id': kinesisShardId(shard),
    'sequence-number': String(offset),
    partition: shard,
    offset,
    headers: new Map(),
    'timestamp-type': 'CreateTime',
    ...(topics.length === 1 && topics[0] !== '*' && { topic: topics[0] }),
  };
  const { timestamp } = record;
  const given = { ...record.metadata, ...(timestamp !== undefined && { timestamp: toMs(timestamp) }) };
  const metadata = new Map<string, Value>(Object.entries(implied));
  for (const [key, value] of Object.entries(given)) {
    if (!Object.hasOwn(offered, key)) {
      const keys = Object.keys(offered);
      const hint = keys.length > 0 ? suggest(key, keys, 'metadata keys') : 'Its connector has no metadata.';
      throw new FreshetError(`${path} has the metadata '${key}', which ${table.name} does not.`, { hint });
    }
    metadata.set(key, fromJsValue(value, offered[key], { path: `${path}.metadata.${key}`, timeZone }));
  }
  return metadata;
}
