import type { BadRecord } from '../../formats/format.ts';
import type { Message } from '../../formats/message.ts';
import type { Batch } from '../../types/batch.ts';
import type { Value } from '../../types/value.ts';
import { placedIn, splitColumns, withOwnColumns } from '../shared/decoded-rows.ts';
import { formatIo } from '../shared/format-io.ts';
import type { SourceRequest, StreamRecord } from '../source.ts';
import { unpackAggregate } from './aggregates.ts';
import type { KinesisTable } from './options.ts';

export type RecordDecoder = (records: readonly StreamRecord[], fromMs: number) => Promise<Batch>;

/** Those that came from `fromMs` on, with each aggregate's own in its place. One pass, since they are not in the cache. */
function unpack(records: readonly StreamRecord[], fromMs: number) {
  const unpacked = new Array<StreamRecord>(records.length);
  const messages = new Array<Message>(records.length);
  let count = 0;
  for (let i = 0; i < records.length; i++) {
    const record = records[i];
    if (record.timestampMs < fromMs) continue;
    const inner = unpackAggregate(record.data);
    for (let k = 0; k < (inner?.length ?? 1); k++) {
      unpacked[count] = record;
      messages[count++] = inner ? inner[k] : record.data;
    }
  }
  unpacked.length = count;
  messages.length = count;
  return { unpacked, messages };
}

/** Decodes one shard's records, a call at a time. A bad one is reported with its shard and sequence number. */
export async function recordDecoder(
  config: KinesisTable,
  request: SourceRequest,
  shardId: string,
): Promise<RecordDecoder> {
  const metadata = new Map<string, (record: StreamRecord) => Value>([
    ['timestamp', (record) => record.timestampMs],
    ['shard-id', () => shardId],
    ['sequence-number', (record) => record.sequence],
  ]);
  const { decoded, own } = splitColumns<StreamRecord>(
    request.columns.map((column) =>
      column.kind === 'physical' ? column.path : (metadata.get(column.key) ?? { metadata: column.key }),
    ),
  );
  const listener = request.listenerOf(shardId);
  /** The record that each message came in. */
  let origins: readonly StreamRecord[] = [];

  const bad = (record: BadRecord) => {
    const { sequence } = origins[record.messageIndex ?? 0];
    listener.bad(placedIn(record, `the stream ${config.stream.name}, ${shardId}, sequence number ${sequence}`));
  };
  const decoder = await config.format.decoder({
    columns: decoded,
    timeZone: request.timeZone,
    listener: { ...listener, bad },
    io: formatIo(request.services),
  });

  return async (records, fromMs) => {
    const { unpacked, messages } = unpack(records, fromMs);
    origins = unpacked;
    const { batch, messageIndexes } = await decoder.decodeMessages(messages);
    origins = [];
    return withOwnColumns(batch, own, (row) => unpacked[messageIndexes ? messageIndexes[row] : row]);
  };
}
