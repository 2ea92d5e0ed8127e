import type { BadRecord, DecodedColumn, Decoder } from '../../formats/format.ts';
import type { Message } from '../../formats/message.ts';
import { nullRow } from '../../formats/selection.ts';
import { ownBytes } from '../../support/bytes.ts';
import { type Batch, BatchBuilder, kindAt, RowKind } from '../../types/batch.ts';
import type { ReadColumn } from '../../types/table.ts';
import type { Row, Value } from '../../types/value.ts';
import { placedIn, splitColumns, withOwnColumns } from '../shared/decoded-rows.ts';
import { formatIo } from '../shared/format-io.ts';
import type { SourceRequest, StreamRecord } from '../source.ts';
import { partitionOf } from './broker.ts';
import type { KafkaTable, RecordPart } from './options.ts';

export type RecordDecoder = (records: readonly StreamRecord[]) => Promise<Batch>;

function metadataReaders(splitId: string) {
  const { topic, partition } = partitionOf(splitId);
  return new Map<string, (record: StreamRecord) => Value>([
    ['topic', () => topic],
    ['partition', () => partition],
    ['offset', ({ sequence }) => Number(sequence)],
    ['timestamp', ({ timestampMs }) => timestampMs],
    ['timestamp-type', ({ extras }) => (extras?.appendTime ? 'LogAppendTime' : 'CreateTime')],
    ['leader-epoch', ({ extras }) => extras?.leaderEpoch ?? null],
    ['headers', ({ extras }) => new Map(extras?.headers.map(([name, bytes]) => [name, bytes && ownBytes(bytes)]))],
  ]);
}

function pathIn({ columns }: RecordPart, column: ReadColumn): DecodedColumn {
  if (column.kind !== 'physical' || !columns.includes(column.path[0])) return null;
  return [columns.indexOf(column.path[0]), ...column.path.slice(1)];
}

/** Decodes one part of some records, and says which record each row is from. */
class PartDecoder {
  /** The records that the last call found bad. */
  readonly failed = new Set<StreamRecord>();
  #records: readonly StreamRecord[] = [];
  #decoder: Promise<Decoder>;

  constructor({ format }: RecordPart, columns: DecodedColumn[], request: SourceRequest, splitId: string) {
    const { topic, partition } = partitionOf(splitId);
    const listener = request.listenerOf(splitId);
    const bad = (found: BadRecord) => {
      const record = this.#records[found.messageIndex ?? 0];
      this.failed.add(record);
      listener.bad(placedIn(found, `the topic ${topic}, partition ${partition}, offset ${record.sequence}`));
    };
    const { timeZone, services } = request;
    this.#decoder = format.decoder({ columns, timeZone, listener: { ...listener, bad }, io: formatIo(services) });
  }

  async opened(): Promise<this> {
    await this.#decoder;
    return this;
  }

  async decode(records: readonly StreamRecord[], messageOf: (record: StreamRecord) => Message) {
    this.#records = records;
    this.failed.clear();
    const { batch, messageIndexes } = await (await this.#decoder).decodeMessages(records.map(messageOf));
    return { batch, recordOf: (row: number) => records[messageIndexes ? messageIndexes[row] : row] };
  }
}

/** A column that is in both parts comes from the value, and from the key where the value has none. */
export async function recordDecoder(
  config: KafkaTable,
  request: SourceRequest,
  splitId: string,
): Promise<RecordDecoder> {
  const { key, value, upsert } = config;
  const readers = metadataReaders(splitId);
  const { decoded, own } = splitColumns<StreamRecord>(
    request.columns.map((column) =>
      column.kind === 'metadata'
        ? (readers.get(column.key) ?? { metadata: column.key.replace(/^value\./, '') })
        : pathIn(value, column),
    ),
  );
  const keyColumns = request.columns.map((column, slot) =>
    key && (upsert || !decoded[slot]) ? pathIn(key, column) : null,
  );
  const keySlots = keyColumns.flatMap((path, slot) => (path ? [slot] : []));
  const values = await new PartDecoder(value, decoded, request, splitId).opened();
  const keys = key && keySlots.length > 0 && (await new PartDecoder(key, keyColumns, request, splitId).opened());

  async function decodeValues(records: readonly StreamRecord[]) {
    const present = records.filter(({ extras }) => !extras?.tombstone);
    return values.decode(present, ({ data }) => data);
  }

  async function withKeys(all: readonly StreamRecord[], keyDecoder: PartDecoder): Promise<Batch> {
    const keyed = all.filter(({ extras }) => extras?.key);
    const found = await keyDecoder.decode(keyed, ({ extras }) => extras?.key as Uint8Array);
    const keyRows = new Map(found.batch.rows.map((row, index) => [found.recordOf(index), row]));
    const records = all.filter((record) => !keyDecoder.failed.has(record));
    const { batch, recordOf } = await decodeValues(records);
    const changes = new BatchBuilder();
    const add = (kind: RowKind, row: Row, record: StreamRecord) => {
      const keyRow = keyRows.get(record);
      for (const slot of keySlots) (row as Value[])[slot] ??= keyRow?.[slot] ?? null;
      for (const { slot, valueOf: read } of own) (row as Value[])[slot] = read(record);
      changes.add(kind, row);
    };
    let index = 0;
    for (const record of records) {
      if (upsert && record.extras?.tombstone && keyRows.has(record))
        add(RowKind.delete, nullRow(decoded.length), record);
      for (; index < batch.rows.length && recordOf(index) === record; index++)
        add(upsert ? RowKind.updateAfter : kindAt(batch, index), batch.rows[index], record);
    }
    return changes.take();
  }

  return async (records) => {
    if (keys) return withKeys(records, keys);
    const { batch, recordOf } = await decodeValues(records);
    return withOwnColumns(batch, own, recordOf);
  };
}
