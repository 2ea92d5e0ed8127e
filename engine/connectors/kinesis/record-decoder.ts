import type { BadRecord } from '../../formats/format.ts';
import type { Batch } from '../../types/batch.ts';
import type { Value } from '../../types/value.ts';
import { fillColumns, placedIn, splitColumns } from '../decoded-rows.ts';
import { formatIo } from '../format-io.ts';
import type { SourceRequest, StreamRecord } from '../source.ts';
import { mayBeAggregate, unpackAggregate } from './aggregates.ts';
import type { KinesisTable } from './definition.ts';

export type RecordDecoder = (records: readonly StreamRecord[]) => Promise<Batch>;

function unpack(records: readonly StreamRecord[]): readonly StreamRecord[] {
  if (!records.some(({ data }) => mayBeAggregate(data))) return records;
  const unpacked: StreamRecord[] = [];
  for (const record of records) {
    const inner = unpackAggregate(record.data);
    if (inner) for (const data of inner) unpacked.push({ ...record, data });
    else unpacked.push(record);
  }
  return unpacked;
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
  let messages: readonly StreamRecord[] = [];

  const bad = (record: BadRecord) => {
    const { sequence } = messages[record.messageIndex ?? 0];
    listener.bad(placedIn(record, `the stream ${config.stream.name}, ${shardId}, sequence number ${sequence}`));
  };
  const decoder = await config.format.decoder({
    columns: decoded,
    timeZone: request.timeZone,
    listener: { ...listener, bad },
    io: formatIo(request.services),
  });

  return async (records) => {
    messages = unpack(records);
    const { batch, messageIndexes } = await decoder.decodeMessages(messages.map((message) => message.data));
    fillColumns(batch, own, (row) => messages[messageIndexes ? messageIndexes[row] : row]);
    return batch;
  };
}
