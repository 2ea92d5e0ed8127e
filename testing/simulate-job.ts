import type { Counters } from '../engine/runtime/graph/counters.ts';
import { BatchBuilder } from '../engine/types/batch.ts';
import {
  asInserts,
  type Change,
  foldedRows,
  type JobSource,
  planForTest,
  type RowObject,
  readChanges,
  sinksOfTable,
  sourcesOfTable,
} from './job-tables.ts';
import { LookedUpTables } from './looked-up-tables.ts';

export interface SimulationOptions {
  /** The rows of each source table, in the order in which they arrive. A table that is looked up has them from the start. */
  readonly rows?: Readonly<Record<string, readonly RowObject[]>>;
  /** The same, for tables with a changelog. */
  readonly changes?: Readonly<Record<string, readonly Change[]>>;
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
  const { rows = {}, changes = {}, faults = true, seed = 1 } = options;
  const graph = await planForTest(job, true);
  const given = [
    ...Object.entries(rows).map(([table, list]) => [table, asInserts(list)] as const),
    ...Object.entries(changes),
  ];
  const inputs = given.flatMap(([table, list]) =>
    sourcesOfTable(graph, table).map((node) => [node.id, readChanges(node, list, graph.settings.timeZone)] as const),
  );
  const lookedUp = new LookedUpTables(graph, (name) => `Give its rows, as in { rows: { ${name}: […] } }.`);
  for (const [table, list] of given) lookedUp.feed(table, list);
  lookedUp.requireAllFed();
  // The simulation brings in the AWS SDK, which a test that only uses the harness need not load.
  const { simulateGraph } = await import('../simulation/run-graph.ts');
  const { outputs, counters, faultsMet } = await simulateGraph({
    graph,
    inputs: new Map(inputs),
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
    counts: () => ({ late: counters.late, setAside: counters.setAside }),
    faults: Object.fromEntries(faultsMet),
  };
}
