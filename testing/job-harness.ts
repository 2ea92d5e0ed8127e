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
  planForTest,
  type RowObject,
  readChanges,
  sinksOfTable,
  sourcesOfTable,
} from './job-tables.ts';
import { LookedUpTables } from './looked-up-tables.ts';

/** A Date, milliseconds since 1970, or ISO-8601 text. Text with no offset is in UTC. */
export type Time = Date | number | string;

function toMs(time: Time): number {
  const lacksOffset = typeof time === 'string' && /[T ]\d/.test(time) && !/(Z|[+-]\d\d:\d\d)$/.test(time);
  const ms = new Date(lacksOffset ? `${time.replace(' ', 'T')}Z` : time).getTime();
  if (Number.isNaN(ms))
    throw new FreshetError(`${String(time)} is not a time.`, { hint: "Write it as '2027-01-31T12:00:00Z'." });
  return ms;
}

/** Drives a job by hand, in this process. No connector is opened: tables are fed and read as plain objects. */
export interface JobHarness {
  /** Inserts rows into a table that the job scans or looks up. A source's watermark then follows them. */
  feed(table: string, rows: readonly RowObject[]): Promise<void>;
  /** The same, for a table that has a changelog or is looked up. */
  feedChanges(table: string, changes: readonly Change[]): Promise<void>;
  /** Moves the watermark of one source table, or of all. */
  advanceWatermark(time: Time, table?: string): Promise<void>;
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
  /** How many rows have come too late, and how many could not be evaluated and were set aside. */
  counts(): Pick<Counters, 'late' | 'setAside'>;
}

export function harnessOf(graph: JobGraph): JobHarness {
  const lookedUp = new LookedUpTables(graph, (name) => `Call feed('${name}', rows) before the rows that look it up.`);
  const harness = new GraphHarness(graph, { heldTables: lookedUp.lookUp });
  const received = new Map<string, BatchBuilder>();

  async function feedChanges(table: string, changes: readonly Change[]): Promise<void> {
    const { timeZone } = graph.settings;
    const batches = sourcesOfTable(graph, table).map(
      (node) => [node.id, readChanges(node, changes, timeZone)] as const,
    );
    lookedUp.feed(table, changes);
    for (const [id, batch] of batches) await harness.feed(id, batch);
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
    feed: (table, rows) => feedChanges(table, asInserts(rows)),
    feedChanges,
    async advanceWatermark(time, table) {
      const ids = table === undefined ? [undefined] : sourcesOfTable(graph, table).map(({ id }) => id);
      for (const id of ids) await harness.advanceWatermark(toMs(time), id);
    },
    advanceClock: async (time) => harness.advanceClock(toMs(time)),
    restart: () => harness.restart(),
    end: () => harness.end(),
    changes: (table) => changesOf(...sinkOf(table)),
    rows: (table) => foldedRows(...sinkOf(table)),
    counts: () => ({ late: harness.counters.late, setAside: harness.counters.setAside }),
  };
}

/** Plans a job for a test. */
export async function testJob(job: JobSource): Promise<JobHarness> {
  return harnessOf(await planForTest(job, false));
}
