import { createHash } from 'node:crypto';
import { splitIdOf } from '../engine/connectors/kafka/broker.ts';
import { connectorOf, sourceOf } from '../engine/connectors/registry.ts';
import type { Delivery } from '../engine/connectors/source.ts';
import { RowCounter } from '../engine/runtime/graph/counters.ts';
import type { JobGraph, SourceNode } from '../engine/runtime/graph/job-graph.ts';
import { withProgram } from '../engine/runtime/graph/program.ts';
import { recordTimeName } from '../engine/sql/binder/record-time.ts';
import { FreshetError, invariant } from '../engine/support/errors.ts';
import { type Batch, BatchBuilder, kindAt } from '../engine/types/batch.ts';
import type { TableRef } from '../engine/types/table.ts';
import type { Value } from '../engine/types/value.ts';
import type { ShardBatch } from '../simulation/run-graph.ts';
import { type Change, changeReader, listFor, sourcesOfTable } from './job-tables.ts';
import { offlineServices } from './offline-services.ts';
import { bytesOf, checkRecord, kinesisShardId, metadataOf, type RecordPlace, type SourceRecord } from './records.ts';

export interface TestOptions {
  /**
   * How many shards or partitions each source table has. Each has a watermark of its own, and the table's is the lowest.
   * @default 1
   */
  readonly shards?: Readonly<Record<string, number>>;
}

/** What each source node of a table reads, by its id, in order. */
type Readings = Map<string, ShardBatch[]>;

const shardsMax = 1000;

/** Turns what a test feeds into what the job's sources would have read, shard by shard. */
export class SourceTables {
  readonly #graph: JobGraph;
  readonly #counter: RowCounter;
  /** By table, how many records each shard has had. */
  readonly #offsets = new Map<string, number[]>();
  readonly #turns = new Map<string, number>();
  readonly #deliveries = new Map<SourceNode, Delivery>();

  /** `badRecords` holds unless the job says otherwise. */
  constructor(graph: JobGraph, { shards = {} }: TestOptions, badRecords: 'fail' | 'set-aside') {
    this.#graph = graph;
    const { timeZone } = graph.settings;
    this.#counter = new RowCounter({ badRecords: graph.settings.badRecords ?? badRecords, timeZone, notice: () => {} });
    for (const [table, count] of Object.entries(shards)) {
      this.scansOf(table);
      if (!Number.isInteger(count) || count < 1 || count > shardsMax)
        throw new FreshetError(`${table} cannot have ${count} shards.`, { hint: `Give from 1 to ${shardsMax}.` });
      this.#offsets.set(table, new Array(count).fill(0));
    }
  }

  /** By the id of each source node. */
  get shardCounts(): Map<string, number> {
    const sources = this.#graph.nodes.filter((node) => node.kind === 'source');
    return new Map(sources.map(({ id, table }) => [id, this.#offsetsOf(table.name).length]));
  }

  /** How many records could not be decoded. */
  get setAside(): number {
    return this.#counter.counters.setAside;
  }

  /** The source nodes of a table, for what only a source has. */
  scansOf(table: string): SourceNode[] {
    const nodes = sourcesOfTable(this.#graph, table);
    if (nodes.length > 0) return nodes;
    throw new FreshetError(`The table ${table} is only looked up, so it has no records, shards or watermark.`, {
      hint: 'Feed it rows.',
    });
  }

  requireShard(table: string, shard: number): void {
    const { length } = this.#offsetsOf(table);
    if (Number.isInteger(shard) && shard >= 0 && shard < length) return;
    throw new FreshetError(`${table} has no shard ${shard}: it has ${length}, counted from 0.`, {
      hint: `Say how many it has in the options, as in { shards: { ${table}: ${length + 1} } }.`,
    });
  }

  /** A row may hold metadata under its key. Any other is NULL. */
  readChanges(table: string, changes: readonly Change[]): Readings {
    const nodes = sourcesOfTable(this.#graph, table);
    if (listFor(table, changes).length > 0 && nodes.some(hasRecordWatermark)) {
      const index = changes.findIndex(({ row }) => row?.timestamp === undefined);
      const hint = `Feed records, as in feedRecords('${table}', [{ row, timestamp }]).`;
      if (index >= 0) throw new FreshetError(`${table}[${index}] has no timestamp, which $rowtime needs.`, { hint });
    }
    if (nodes.length === 0) return new Map();
    const places = changes.map((_, index) => this.#place(nodes[0].table, {}, index));
    return new Map(
      nodes.map((node) => {
        const read = changeReader(node, this.#graph.settings.timeZone, { withMetadata: true });
        return [
          node.id,
          joined(places.map(({ path, shard }, index) => ({ shard, batch: read(changes[index], path) }))),
        ];
      }),
    );
  }

  async readRecords(table: string, records: readonly SourceRecord[]): Promise<Readings> {
    const nodes = this.scansOf(table);
    for (const [index, record] of listFor(table, records).entries())
      checkRecord(record, nodes[0].table, `${table}[${index}]`);
    const places = records.map((record, index) => this.#place(nodes[0].table, record, index));
    const readings: Readings = new Map();
    for (const node of nodes) {
      const parts: ShardBatch[] = [];
      for (const [index, place] of places.entries())
        parts.push({ shard: place.shard, batch: await this.#read(node, records[index], place) });
      readings.set(node.id, joined(parts));
    }
    return readings;
  }

  #offsetsOf(table: string): number[] {
    const offsets = this.#offsets.get(table) ?? [0];
    this.#offsets.set(table, offsets);
    return offsets;
  }

  #place(table: TableRef, record: SourceRecord, index: number): RecordPlace {
    const path = `${table.name}[${index}]`;
    const shard = record.shard ?? this.#chooseShard(table, record, path);
    this.requireShard(table.name, shard);
    return { path, shard, offset: this.#offsetsOf(table.name)[shard]++ };
  }

  #chooseShard(table: TableRef, { key }: SourceRecord, path: string): number {
    const { length } = this.#offsetsOf(table.name);
    // As in a Kinesis stream whose shards are of one size.
    if (key !== undefined)
      return Math.floor((createHash('md5').update(key).digest().readUInt32BE() / 2 ** 32) * length);
    if (length > 1 && sourceOf(table).changelog !== 'append') {
      throw new FreshetError(`${path} has no key or shard, and changes are in order only within a shard.`, {
        hint: 'Feed records, and give each a key or a shard.',
      });
    }
    const turn = this.#turns.get(table.name) ?? 0;
    this.#turns.set(table.name, turn + 1);
    return turn % length;
  }

  async #read(node: SourceNode, record: SourceRecord, place: RecordPlace): Promise<Batch> {
    const { timeZone } = this.#graph.settings;
    const metadata = metadataOf(record, node.table, place, timeZone);
    for (const column of node.columns) {
      if (column.kind === 'physical' || column.type.nullable || metadata.has(column.key)) continue;
      const example = column.key === 'timestamp' ? 'timestamp' : `metadata: { '${column.key}': … }`;
      throw new FreshetError(`${place.path} lacks the metadata '${column.key}', which the job reads.`, {
        hint: `Give the record its ${example}.`,
      });
    }
    const { row, op = '+I' } = record;
    const read =
      row === undefined
        ? await this.#decode(node, record, place, metadata)
        : changeReader(node, timeZone, { withMetadata: false })({ op, row }, place.path);
    const batch = new BatchBuilder();
    for (const [index, values] of read.rows.entries()) {
      const own = node.columns.map((column, slot) =>
        column.kind === 'metadata' && metadata.has(column.key) ? (metadata.get(column.key) as Value) : values[slot],
      );
      batch.add(kindAt(read, index), own);
    }
    return batch.take();
  }

  /** The connector's own decoder reads the bytes, as it does those that a mapping delivers. */
  async #decode(node: SourceNode, record: SourceRecord, place: RecordPlace, metadata: Map<string, Value>) {
    const { value, key } = record;
    const { cluster } = connectorOf(node.table);
    const splitId = cluster
      ? splitIdOf({ topic: String(metadata.get('topic') ?? cluster.topics[0]), partition: place.shard })
      : kinesisShardId(place.shard);
    const extras = { key: key === undefined ? null : bytesOf(key), tombstone: value === null };
    return (await this.#deliveryOf(node)).decode(splitId, [
      {
        sequence: String(place.offset),
        data: bytesOf(value ?? ''),
        timestampMs: 0,
        extras: { ...extras, headers: [], appendTime: false },
      },
    ]);
  }

  async #deliveryOf(node: SourceNode): Promise<Delivery> {
    const known = this.#deliveries.get(node);
    if (known) return known;
    const source = await sourceOf(node.table).open?.({
      columns: node.columns,
      timeZone: this.#graph.settings.timeZone,
      jobStartMs: 0,
      // All that a test feeds is read, wherever the table starts.
      fromMs: 0,
      listenerOf: () => this.#counter.listener(node.table.name),
      services: withProgram(
        offlineServices(() => 0),
        this.#graph,
      ),
    });
    invariant(source?.delivery, 'a stream or topic takes delivery');
    this.#deliveries.set(node, source.delivery);
    return source.delivery;
  }
}

function hasRecordWatermark({ fields }: SourceNode): boolean {
  return fields.some(({ name, type }) => name === recordTimeName && type.timeAttribute === 'rowtime');
}

/** Makes one batch of each run of records in a shard. */
function joined(parts: readonly ShardBatch[]): ShardBatch[] {
  const runs: { shard: number; rows: BatchBuilder }[] = [];
  for (const { shard, batch } of parts) {
    if (runs.at(-1)?.shard !== shard) runs.push({ shard, rows: new BatchBuilder() });
    runs[runs.length - 1].rows.addAll(batch);
  }
  return runs.map(({ shard, rows }) => ({ shard, batch: rows.take() }));
}
