import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { RunControl, RunWatcher } from '../../engine/embedded/watcher.ts';
import type { LateListener } from '../../engine/runtime/dataflow/build.ts';
import type { JobGraph } from '../../engine/runtime/graph/job-graph.ts';
import { displayValue } from '../../engine/types/display.ts';
import { lagOf, timeOrNull } from './job-plan.ts';
import type { Commit, FromJob } from './protocol.ts';
import type { JobMetrics, LateRow, NodeMetrics } from './views.ts';

const lateRowsPerReport = 5;
const shownLength = 200;
const listedMax = 200;

/** Files come and go as the job commits, and one that has gone counts for nothing. */
async function bytesUnder(folder: string): Promise<number> {
  const paths = await readdir(folder, { recursive: true }).catch(() => []);
  const stats = await Promise.all(paths.map((path) => stat(join(folder, path)).catch(() => undefined)));
  return stats.reduce((sum, each) => sum + (each?.isFile() ? each.size : 0), 0);
}

interface ReporterOptions extends Pick<RunWatcher, 'drains'> {
  readonly graph: JobGraph;
  readonly stateFolder?: string;
  /** Hears of a plan whose nodes have taken the ids of stored state. */
  readonly onReplanned: (graph: JobGraph) => void;
}

/** Watches the runs in a job's process, and makes the reports that go to its owner. */
export class Reporter implements RunWatcher {
  control: RunControl | undefined;
  readonly drains: () => boolean;
  #graph: JobGraph;
  readonly #onReplanned: (graph: JobGraph) => void;
  readonly #stateFolder: string | undefined;
  /** The figures of the runs before this one, from which its counts go on. */
  #earlier: readonly NodeMetrics[] = [];
  #commits: Omit<Commit, 'bytes'>[] = [];
  #lateRows: LateRow[] = [];

  constructor({ graph, stateFolder, drains, onReplanned }: ReporterOptions) {
    this.#onReplanned = onReplanned;
    this.drains = drains;
    this.#graph = graph;
    this.#stateFolder = stateFolder;
  }

  started(control: RunControl): void {
    this.#earlier = this.control ? this.#picture(this.control).steps : [];
    this.control = control;
    const idsOf = ({ nodes }: JobGraph) => nodes.map(({ id }) => id).join();
    if (idsOf(control.graph) !== idsOf(this.#graph)) this.#onReplanned(control.graph);
    this.#graph = control.graph;
  }

  committed(startedMs: number): void {
    if (this.#stateFolder) this.#commits.push({ startedMs, endedMs: Date.now() });
  }

  readonly late: LateListener = ({ label, fields }, row, watermarkMs) => {
    if (this.#lateRows.length >= lateRowsPerReport) return;
    // The planner's own columns, such as partial aggregates, mean nothing to a reader.
    const values = fields.flatMap(({ name, type }, i) => {
      if (name.startsWith('$')) return [];
      const text = displayValue(row[i] ?? null, type, this.#graph.settings.timeZone) ?? 'NULL';
      return [`${name} = ${text.slice(0, shownLength)}`];
    });
    this.#lateRows.push({ step: label, watermarkMs, values: values.join(', ') });
  };

  async report(): Promise<FromJob | undefined> {
    const [times, lateRows] = [this.#commits, this.#lateRows];
    this.#commits = [];
    this.#lateRows = [];
    const bytes = this.#stateFolder && times.length > 0 ? await bytesUnder(this.#stateFolder) : null;
    const commits = times.map((commit) => ({ ...commit, bytes }));
    return this.control && { kind: 'report', picture: this.#picture(this.control), commits, lateRows };
  }

  #picture(control: RunControl): JobMetrics {
    const atMs = Date.now();
    const reading = control.read();
    const steps = reading.steps.map((step) => {
      const earlier = this.#earlier.find(({ id }) => id === step.id);
      const rows = { rowsIn: step.rowsIn + (earlier?.rowsIn ?? 0), rowsOut: step.rowsOut + (earlier?.rowsOut ?? 0) };
      return { ...step, ...rows, watermarkMs: timeOrNull(step.watermarkMs), awaitedMs: timeOrNull(step.awaitedMs) };
    });
    const shards = reading.splits.map(({ nodeId, id, watermarkMs, lastRowMs }) => {
      const times = { watermarkMs: timeOrNull(watermarkMs), quietMs: atMs - lastRowMs };
      return { stepId: nodeId, name: id, ...times, behind: false };
    });
    // Sources take turns, and a page should not show that.
    shards.sort((a, b) => `${a.stepId}/${a.name}`.localeCompare(`${b.stepId}/${b.name}`));
    const sinkWaits = reading.sinkWaits.slice(0, listedMax);
    return { atMs, counts: reading.counters, steps, shards, sinkWaits, lagMs: lagOf(this.#graph, steps, atMs) };
  }
}
