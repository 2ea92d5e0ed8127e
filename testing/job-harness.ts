import type { Counters } from '../engine/runtime/graph/counters.ts';
import type { JobGraph } from '../engine/runtime/graph/job-graph.ts';
import { FreshetError } from '../engine/support/errors.ts';
import { BatchBuilder } from '../engine/types/batch.ts';
import { GraphHarness } from './graph-harness.ts';
import {
  asInserts,
  type Change,
  changesOf,
  foldedRows,
  type JobSource,
  listFor,
  planForTest,
  type RowObject,
  refuseOtherOptions,
  sinksOfTable,
} from './job-tables.ts';
import { LookedUpTables } from './looked-up-tables.ts';
import { changesIn, type SourceRecord } from './records.ts';
import { SourceTables, type TestOptions } from './source-tables.ts';
import { type Time, toMs } from './time.ts';

/** Drives a job by hand, in this process. No connector is opened: tables are fed and read as plain objects. */
export interface JobHarness {
  /** Inserts rows into a table that the job scans or looks up. A source's watermark then follows them. */
  feed(table: string, rows: readonly RowObject[]): Promise<void>;
  /** The same, for a table that has a changelog or is looked up. */
  feedChanges(table: string, changes: readonly Change[]): Promise<void>;
  /** Feeds records, which have a row or bytes, and may have a timestamp, a key, a shard and other metadata. */
  feedRecords(table: string, records: readonly SourceRecord[]): Promise<void>;
  /** Moves the watermark of all source tables, of one, or of one of its shards. */
  advanceWatermark(time: Time, table?: string, shard?: number): Promise<void>;
  /** Moves processing time, which starts at 1970 and otherwise stands still. */
  advanceClock(time: Time): Promise<void>;
  /** Commits, forgets all that is in memory, and goes on from the stored state. */
  restart(): Promise<void>;
  /** Ends all input, which closes every open window. */
  end(): Promise<void>;
  /** Every change that has reached a sink table so far, in order. */
  changes(table: string): Change[];
  /** The rows that those changes leave in the table. */
  rows(table: string): RowObject[];
  /** How many rows have come too late, and how many could not be decoded or evaluated, and were set aside. */
  counts(): Pick<Counters, 'late' | 'setAside'>;
}

function harnessOf(graph: JobGraph, options: TestOptions): JobHarness {
  const lookedUp = new LookedUpTables(graph, (name) => `Call feed('${name}', rows) before the rows that look it up.`);
  const sources = new SourceTables(graph, options, 'fail');
  const harness = new GraphHarness(graph, { heldTables: lookedUp.lookUp, shardCounts: sources.shardCounts });
  const received = new Map<string, BatchBuilder>();

  async function feedChanges(table: string, changes: readonly Change[]): Promise<void> {
    const readings = sources.readChanges(table, changes);
    lookedUp.feed(table, changes);
    for (const [id, parts] of readings) await harness.feedShards(id, parts);
  }

  function sinkOf(table: string) {
    const nodes = sinksOfTable(graph, table);
    const all = received.get(table) ?? new BatchBuilder();
    for (const node of nodes) all.addAll(harness.take(node.id));
    const batch = all.take();
    all.addAll(batch);
    received.set(table, all);
    return [nodes[0], batch] as const;
  }

  return {
    feed: async (table, rows) => feedChanges(table, asInserts(listFor(table, rows))),
    feedChanges,
    async feedRecords(table, records) {
      const readings = await sources.readRecords(table, records);
      lookedUp.feed(table, changesIn(records));
      for (const [id, parts] of readings) await harness.feedShards(id, parts);
    },
    async advanceWatermark(time, table, shard) {
      if (table === undefined && shard === undefined) return harness.advanceWatermark(toMs(time));
      if (table === undefined)
        throw new FreshetError(`The shard ${shard} has no table.`, { hint: 'Name one before it.' });
      const nodes = sources.scansOf(table);
      if (shard !== undefined) sources.requireShard(table, shard);
      for (const { id } of nodes) await harness.advanceWatermark(toMs(time), id, shard);
    },
    advanceClock: async (time) => harness.advanceClock(toMs(time)),
    restart: () => harness.restart(),
    end: () => harness.end(),
    changes: (table) => changesOf(...sinkOf(table)),
    rows: (table) => foldedRows(...sinkOf(table)),
    counts: () => ({ late: harness.counters.late, setAside: harness.counters.setAside + sources.setAside }),
  };
}

/** Plans a job for a test. */
export async function testJob(job: JobSource, options: TestOptions = {}): Promise<JobHarness> {
  refuseOtherOptions(options, ['shards']);
  return harnessOf(await planForTest(job, false), options);
}
