import type { Counters } from '../engine/runtime/graph/counters.ts';
import { BatchBuilder } from '../engine/types/batch.ts';
import type { ShardBatch } from '../simulation/run-graph.ts';
import {
  asInserts,
  type Change,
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

export interface SimulationOptions extends TestOptions {
  /** The rows of each source table, in the order in which they arrive. A table that is looked up has them from the start. */
  readonly rows?: Readonly<Record<string, readonly RowObject[]>>;
  /** The same, for tables with a changelog. */
  readonly changes?: Readonly<Record<string, readonly Change[]>>;
  /** The same as records, which have a row or bytes, and may have a timestamp, a key, a shard and other metadata. */
  readonly records?: Readonly<Record<string, readonly SourceRecord[]>>;
  /**
   * Whether AWS misbehaves: crashes, timeouts, lost replies, throttling, repeated and reordered deliveries.
   * @default true
   */
  readonly faults?: boolean;
  /**
   * Picks the faults and the order of events. The same seed gives the same run.
   * @default 1
   */
  readonly seed?: number;
}

export interface SimulationResult {
  /** The rows that a sink table holds at the end, in no order. */
  rows(table: string): RowObject[];
  counts(): Pick<Counters, 'late' | 'setAside'>;
  /** How often each kind of fault was met. */
  readonly faults: Readonly<Record<string, number>>;
}

/** Runs a job to the end of its input on a simulated AWS, in this process and on a virtual clock. */
export async function simulateJob(job: JobSource, options: SimulationOptions = {}): Promise<SimulationResult> {
  const { rows = {}, changes = {}, records = {}, faults = true, seed = 1 } = options;
  refuseOtherOptions(options, ['rows', 'changes', 'records', 'shards', 'faults', 'seed']);
  const graph = await planForTest(job, true);
  const sources = new SourceTables(graph, options, 'set-aside');
  const lookedUp = new LookedUpTables(graph, (name) => `Give its rows, as in { rows: { ${name}: […] } }.`);
  const inputs = new Map<string, ShardBatch[]>();
  const send = (readings: typeof inputs) => {
    for (const [id, parts] of readings) inputs.set(id, [...(inputs.get(id) ?? []), ...parts]);
  };
  const inserts = Object.entries(rows).map(([table, list]) => [table, asInserts(listFor(table, list))] as const);
  for (const [table, list] of [...inserts, ...Object.entries(changes)]) {
    send(sources.readChanges(table, list));
    lookedUp.feed(table, list);
  }
  for (const [table, list] of Object.entries(records)) {
    send(await sources.readRecords(table, list));
    lookedUp.feed(table, changesIn(list));
  }
  lookedUp.requireAllFed();
  // The simulation brings in the AWS SDK, which a test that only uses the harness need not load.
  const { simulateGraph } = await import('../simulation/run-graph.ts');
  const { outputs, counters, faultsMet } = await simulateGraph({
    graph,
    inputs,
    shardCounts: sources.shardCounts,
    heldTables: lookedUp.lookUp,
    seed,
    faults,
  });
  return {
    rows(table) {
      const nodes = sinksOfTable(graph, table);
      const all = new BatchBuilder();
      for (const { id } of nodes) all.addAll(outputs.get(id) ?? { rows: [], kinds: null });
      return foldedRows(nodes[0], all.take());
    },
    counts: () => ({ late: counters.late, setAside: counters.setAside + sources.setAside }),
    faults: Object.fromEntries(faultsMet),
  };
}
