import { setImmediate } from 'node:timers/promises';
import type { Services } from '../connectors/services.ts';
import type { Source } from '../connectors/source.ts';
import { unreadProgress } from '../runtime/checkpoint/read-progress.ts';
import { Dataflow } from '../runtime/dataflow/dataflow.ts';
import { RowTotals } from '../runtime/dataflow/row-totals.ts';
import { takeCommit } from '../runtime/dataflow/take-commit.ts';
import {
  addCounters,
  type Counters,
  RowCounter,
  type RowCounterOptions,
  zeroCounters,
} from '../runtime/graph/counters.ts';
import { describeNode, type JobGraph } from '../runtime/graph/job-graph.ts';
import { isSource, nodesToRun } from '../runtime/graph/stages.ts';
import { Notifier } from '../runtime/sources/notifier.ts';
import { requireOneReaderPerQueue } from '../runtime/sources/one-reader.ts';
import { SourceReader } from '../runtime/sources/source-reader.ts';
import { waitsOf } from '../runtime/status/node-waits.ts';
import type { Wait } from '../runtime/status/wait.ts';
import type { FreshetError } from '../support/errors.ts';
import type { Batch } from '../types/batch.ts';
import { endOfTime, startOfTime } from '../types/value.ts';
import { type Checkpoints, type EmbeddedProgress, embeddedPartition } from './checkpoints.ts';
import type { MemoryGauge } from './memory-watch.ts';
import { MemoryWatch, outOfMemory } from './memory-watch.ts';
import { neededNodes } from './needed-nodes.ts';
import type { Threads, ThreadTuning } from './threads/threads.ts';
import type { RunControl, RunWatcher } from './watcher.ts';

interface EmbeddedRunOptions extends RunOptions {
  readonly graph: JobGraph;
  readonly checkpoints: Checkpoints;
  readonly notice: (text: string) => void;
  /** Called once the sources are open, and before any row is read. */
  readonly onStarted?: () => void;
}

export const defaultCheckpointIntervalMs = 10_000;
/** With no state folder a commit only publishes, so it can come often. */
const publishIntervalMs = 1000;
/** When the input pauses, what is waiting is committed once this long has passed since the last commit. */
const pausedCommitGapMs = 200;
/** A checkpoint interval that the job has set is cut short only by a pause of this length. */
const longPauseMs = 2000;
/** A busy job lets signals and other callbacks run this often. */
const yieldIntervalMs = 50;
const timersAtOnce = 50_000;
const resultsAtOnce = 50_000;

/** The embedded host's loop: feed a batch, move time on, and commit when it is due. The whole job is one partition. */
export class EmbeddedRun {
  readonly #options: EmbeddedRunOptions;
  readonly #services: Services;
  readonly #progress: EmbeddedProgress;
  readonly #counterOptions: RowCounterOptions;
  readonly #counter: RowCounter;
  readonly #clock: { nowMs: number };
  readonly #notifier = new Notifier();
  /** In the order in which they take turns. */
  readonly #readers: SourceReader[] = [];
  readonly #memory: MemoryWatch;
  #dataflow!: Dataflow;
  #threads: Threads | undefined;
  #rowTotals: RowTotals | undefined;
  #mayPause = true;
  /** Rows of results since their reader was last waited for. */
  #resultCount = 0;
  #committedMs: number;
  #yieldedMs: number;
  #lastRowMs = 0;
  /** When the input was last found to pause. */
  #pausedMs = 0;
  #hasUncommitted = false;
  #commitWanted = false;

  private constructor(options: EmbeddedRunOptions, progress: EmbeddedProgress) {
    const { badRecords = 'fail', timeZone } = options.graph.settings;
    this.#options = options;
    this.#services = options.checkpoints.connections.services;
    this.#progress = progress;
    this.#counterOptions = { badRecords, timeZone, notice: options.notice };
    this.#counter = new RowCounter(this.#counterOptions);
    this.#memory = new MemoryWatch({ evicts: options.checkpoints.durable, gauge: options.memoryGauge });
    this.#clock = { nowMs: this.#services.nowMs() };
    this.#committedMs = this.#clock.nowMs;
    this.#yieldedMs = this.#clock.nowMs;
  }

  static async run(options: EmbeddedRunOptions): Promise<RunOutcome> {
    const { recovered, connections } = options.checkpoints;
    const run = new EmbeddedRun(
      // The record's plan is the same job, with the ids under which its state is stored.
      { ...options, graph: connections.record.graph },
      recovered ?? { sources: new Map(), watermarks: new Map(), counters: zeroCounters(), stopped: false },
    );
    options.signal?.addEventListener('abort', run.#notifier.notify);
    try {
      if (options.graph.settings.parallelism > 1) await run.#openThreads();
      await run.#openReaders();
      run.#explainAcknowledging();
      const finished = await run.#loop();
      return { finished, resumed: recovered !== undefined, counters: run.#counters() };
    } finally {
      options.signal?.removeEventListener('abort', run.#notifier.notify);
      for (const reader of run.#readers) await reader.close();
      await run.#threads?.close();
    }
  }

  async #loop(): Promise<boolean> {
    const { signal, watcher } = this.#options;
    await this.#openDataflow();
    for (const reader of this.#readers) await reader.start(this.#dataflow);
    this.#options.onStarted?.();
    watcher?.started(this.#control());
    // A clean stop leaves no backlog, so that its state can go to another plan.
    while (!signal?.aborted || this.#dataflow.hasBacklog) {
      await this.#tick();
      for (const reader of this.#readers) this.#dataflow.setWatermark(reader.nodeId, 0, reader.watermarkMs);
      const settled = await this.#dataflow.settle({ timers: timersAtOnce });
      if (settled && this.#readers.every((reader) => reader.ended)) {
        await this.#commit(this.#dataflow, true);
        return true;
      }
      if (await this.#endUnneededSources()) continue;
      if (!(await this.#commitIfDue()) && settled && !signal?.aborted) await this.#feedOrWait(this.#dataflow);
      await this.#awaitResultsTaken();
    }
    if (watcher?.drains()) await this.#drain();
    await this.#commit(this.#dataflow, true);
    return false;
  }

  /** Ends the sources that feed only LIMITs which have been reached. Gives true if there were any. */
  async #endUnneededSources(): Promise<boolean> {
    const { graph } = this.#options;
    const wantsNoMore = (nodeId: string) => this.#dataflow.wantsNoMore(nodeId);
    if (!graph.nodes.some(({ id }) => wantsNoMore(id))) return false;
    const needed = neededNodes(graph, wantsNoMore);
    const unneeded = this.#readers.filter(
      ({ ended, holdsRows, nodeId }) => !ended && !holdsRows && !needed.has(nodeId),
    );
    for (const reader of unneeded) await reader.end();
    return unneeded.length > 0;
  }

  async #drain(): Promise<void> {
    await this.#feedHeldRows(this.#dataflow);
    for (let settled = false; !settled; ) {
      for (const reader of this.#readers) this.#dataflow.setWatermark(reader.nodeId, 0, endOfTime);
      settled = await this.#dataflow.settle({ timers: timersAtOnce });
      if (!settled) await this.#commitIfDue();
      await this.#awaitResultsTaken();
    }
  }

  /** Only memory is a reason to commit in the middle of a batch's output. */
  async #commitIfDue(): Promise<boolean> {
    const pressure = this.#memory.pressure();
    if (pressure === 'exhausted') throw this.#outOfMemory();
    const isTime = this.#commitDueMs(this.#dataflow) <= this.#clock.nowMs || this.#commitWanted;
    if (pressure === 'low' && !this.#dataflow.hasFullSink && (!isTime || this.#dataflow.hasBacklog)) return false;
    await this.#commit(this.#dataflow);
    if (pressure === 'large') {
      this.#dataflow.evict();
      this.#memory.evicted();
    }
    return true;
  }

  #mustPause(): boolean {
    if (!this.#mayPause) return false;
    return this.#resultCount >= resultsAtOnce || this.#dataflow.hasFullSink || this.#memory.pressure() !== 'low';
  }

  async #awaitResultsTaken(): Promise<void> {
    await this.#options.whenResultsTaken?.();
    this.#resultCount = 0;
  }

  #outOfMemory(): FreshetError {
    const { graph, checkpoints } = this.#options;
    const { heaviestNodeId } = this.#dataflow;
    const node = graph.nodes.find(({ id }) => id === heaviestNodeId);
    return outOfMemory({
      heapLimit: this.#memory.heapLimit,
      holder: node && describeNode(node),
      durable: checkpoints.durable,
    });
  }

  #control(): RunControl {
    const nodeIds = this.#dataflow.steps.map(({ id }) => id);
    const totals = new RowTotals(this.#progress.rowTotals, nodeIds, this.#progress.counters);
    this.#rowTotals = totals;
    return {
      graph: this.#options.graph,
      read: () => ({
        counters: this.#counters(),
        countersBefore: totals.before,
        steps: this.#dataflow.steps.map((step) => ({ ...step, ...totals.rowsOf(step) })),
        splits: this.#readers.flatMap((reader) => reader.splitTimes),
        waits: this.#waits(),
      }),
      commitSoon: () => {
        this.#commitWanted = true;
        this.#notifier.notify();
      },
    };
  }

  #waits(): Wait[] {
    const { graph, checkpoints } = this.#options;
    const dataflow = this.#dataflow;
    const commitsSoon = !this.#keepsInterval && this.#clock.nowMs - this.#pausedMs < longPauseMs;
    const commitMs = commitsSoon ? this.#pausedCommitMs(dataflow) : this.#commitDueMs(dataflow);
    const nodes = new Map(nodesToRun(graph).map((node) => [node.id, node]));
    const waits = dataflow.steps.flatMap((step) => {
      const node = nodes.get(step.id);
      return node ? waitsOf(node, step, dataflow.sinkWaits(node.id, commitMs)) : [];
    });
    const { publishing } = checkpoints.connections;
    if (!publishing) return waits;
    return [{ nodeId: publishing.sinkId, subject: 'A commit', until: 'publish', atMs: publishing.sinceMs }, ...waits];
  }

  async #openThreads(): Promise<void> {
    const { graph, checkpoints, notice, watcher, threadTuning: tuning } = this.#options;
    const { connections } = checkpoints;
    const { Threads } = await import('./threads/threads.ts');
    this.#threads = new Threads({ nodes: nodesToRun(graph), connections, notice, watched: Boolean(watcher), tuning });
  }

  async #openReaders(): Promise<void> {
    const { graph, checkpoints, savepoint } = this.#options;
    const { connections } = checkpoints;
    requireOneReaderPerQueue(graph);
    for (const node of graph.nodes.filter(isSource)) {
      const progress = this.#progress.sources.get(node.id) ?? unreadProgress();
      this.#progress.sources.set(node.id, progress);
      const hooks = {
        onReady: this.#notifier.notify,
        othersWatermarkMs: () => this.#activeWatermarkMs(),
        offer: async (source: Source) =>
          node.kind === 'source' ? this.#threads?.offer(node, source, progress) : undefined,
      };
      this.#readers.push(
        await SourceReader.open({
          node,
          connections,
          progress,
          counterOptions: this.#counterOptions,
          staysOpen: savepoint !== undefined,
          ...hooks,
        }),
      );
    }
  }

  /** A look at a table must not take its records from the job that reads it. */
  get #acknowledges(): boolean {
    return this.#options.graph.nodes.some(({ kind }) => kind === 'sink');
  }

  #explainAcknowledging(): void {
    const { graph, checkpoints, notice } = this.#options;
    for (const node of graph.nodes) {
      if (node.kind !== 'source' || !this.#readers.some((one) => one.nodeId === node.id && one.holdsInput)) continue;
      if (!this.#acknowledges)
        notice(
          `A query deletes nothing from the queue of ${node.table.name}. The messages are hidden from other readers for a while, and then come back.`,
        );
      else if (!checkpoints.durable)
        notice(
          `The job deletes the messages of ${node.table.name} as it reads them, and has no state folder. So a crash loses what it holds. Give it --state.`,
        );
    }
  }

  async #openDataflow(): Promise<void> {
    const { graph, checkpoints, onResult } = this.#options;
    this.#dataflow = await Dataflow.open({
      nodes: this.#threads?.nodes ?? nodesToRun(graph),
      partition: embeddedPartition,
      connections: checkpoints.connections,
      state: checkpoints.openState(),
      watermarks: this.#progress.watermarks,
      clock: this.#clock,
      counter: this.#counter,
      backlogs: this.#progress.backlogs,
      mustPause: () => this.#mustPause(),
      onResult: (batch) => {
        this.#resultCount += batch.rows.length;
        onResult?.(batch);
      },
      onLate: this.#options.watcher?.late,
    });
  }

  async #tick(): Promise<void> {
    const { onProgress } = this.#options;
    this.#clock.nowMs = Math.max(this.#clock.nowMs, this.#services.nowMs());
    if (this.#clock.nowMs - this.#yieldedMs < yieldIntervalMs) return;
    this.#yieldedMs = this.#clock.nowMs;
    onProgress?.(this.#counters());
    await setImmediate();
  }

  async #feedOrWait(dataflow: Dataflow): Promise<void> {
    for (const reader of this.#readers)
      if (reader.discoveryDueMs <= this.#clock.nowMs) return reader.discover(dataflow);
    const reader = this.#nextReader();
    if (!reader) return this.#wait(dataflow);
    this.#readers.push(...this.#readers.splice(this.#readers.indexOf(reader), 1));
    const { read } = this.#counter.counters;
    await reader.feed(dataflow, this.#counter);
    if (this.#counter.counters.read > read) this.#lastRowMs = this.#clock.nowMs;
    this.#hasUncommitted = true;
  }

  /** The source furthest behind in event time goes first, which keeps joins' state small. */
  #nextReader(): SourceReader | undefined {
    let next: SourceReader | undefined;
    for (const reader of this.#readers) {
      if ((reader.ready || reader.worthWaitingFor) && (!next || reader.watermarkMs < next.watermarkMs)) next = reader;
    }
    return next?.ready ? next : undefined;
  }

  async #wait(dataflow: Dataflow): Promise<void> {
    // A local file's next batch comes within this turn of the event loop, and that is no pause.
    await setImmediate();
    if (this.#notifier.takeNotification()) return;
    const isPause = !this.#readers.some((reader) => reader.busy);
    if (isPause) this.#pausedMs = this.#clock.nowMs;
    const pausedCommitMs = isPause && this.#hasUncommitted ? this.#pausedCommitMs(dataflow) : Infinity;
    if (pausedCommitMs <= this.#clock.nowMs) return this.#commit(dataflow);
    const discoveries = this.#readers.map((reader) => reader.discoveryDueMs);
    const dueMs = Math.min(pausedCommitMs, dataflow.dueMs, ...discoveries);
    await this.#notifier.wait(dueMs - this.#clock.nowMs, this.#services);
    this.#hasUncommitted ||= dataflow.dueMs < Infinity;
  }

  get #keepsInterval(): boolean {
    const { graph, checkpoints } = this.#options;
    return checkpoints.durable && graph.settings.checkpointIntervalMs !== undefined;
  }

  #pausedCommitMs(dataflow: Dataflow): number {
    const soonMs = this.#committedMs + pausedCommitGapMs;
    if (!this.#keepsInterval) return soonMs;
    const hasRows = Object.values(this.#counter.counters).some((count) => count > 0);
    const earlyMs = hasRows ? Math.max(soonMs, this.#lastRowMs + longPauseMs) : Infinity;
    return Math.min(earlyMs, this.#commitDueMs(dataflow));
  }

  #commitDueMs(dataflow: Dataflow): number {
    const { graph, checkpoints } = this.#options;
    const intervalMs = checkpoints.durable
      ? (graph.settings.checkpointIntervalMs ?? defaultCheckpointIntervalMs)
      : publishIntervalMs;
    const gapMs = this.#readers.reduce((least, reader) => Math.min(least, reader.commitIntervalMs), intervalMs);
    return Math.min(this.#committedMs + gapMs, dataflow.sinksDueMs);
  }

  /** Feeds on until no row that a position has passed is still on its way from a thread. */
  async #feedHeldRows(dataflow: Dataflow): Promise<void> {
    this.#mayPause = false;
    for (const reader of this.#readers) {
      while (reader.holdsRows) {
        for (const { nodeId, watermarkMs } of this.#readers) dataflow.setWatermark(nodeId, 0, watermarkMs);
        await dataflow.settle({ timers: Infinity });
        if (reader.ready) await reader.feed(dataflow, this.#counter);
        else await setImmediate();
      }
    }
    this.#mayPause = true;
  }

  async #commit(dataflow: Dataflow, stopping = false): Promise<void> {
    await this.#feedHeldRows(dataflow);
    for (const reader of this.#readers) reader.verifyFiles();
    const { checkpoints } = this.#options;
    const startedMs = this.#services.nowMs();
    this.#commitWanted = false;
    this.#mayPause = !stopping;
    const sinks = await dataflow.takeEffects({ stopping });
    if (dataflow.hasBacklog) this.#progress.backlogs = dataflow.backlogs;
    else delete this.#progress.backlogs;
    this.#progress.stopped = stopping;
    if (this.#rowTotals) this.#progress.rowTotals = this.#rowTotals.toStore(dataflow.steps);
    else delete this.#progress.rowTotals;
    const running = { dataflow, counter: this.#counter, progress: this.#progress, clock: this.#clock };
    await checkpoints.commit(takeCommit(running, { sinks }));
    if (this.#acknowledges) for (const reader of this.#readers) await reader.acknowledge();
    this.#committedMs = this.#services.nowMs();
    this.#hasUncommitted = false;
    this.#options.watcher?.committed(startedMs);
  }

  /** The lowest watermark of the splits that are not idle or, if all are, the highest. */
  #activeWatermarkMs(): number {
    const splits = this.#readers
      .flatMap((reader) => reader.splitTimes)
      .filter((split) => split.watermarkMs < endOfTime);
    const active = splits.filter((split) => !split.idle).map((split) => split.watermarkMs);
    return active.length > 0 ? Math.min(...active) : Math.max(startOfTime, ...splits.map((split) => split.watermarkMs));
  }

  #counters(): Counters {
    const counters = { ...this.#progress.counters };
    addCounters(counters, this.#counter.counters);
    return counters;
  }
}

export interface RunOptions {
  /** Where to keep checkpoints. With one, a run goes on where the last one stopped. */
  readonly stateFolder?: string;
  /** Where to write a savepoint when the run stops or its input ends. The last windows then stay open. */
  readonly savepoint?: string;
  /** Where records that are set aside go. */
  readonly deadLetterFolder?: string;
  /** For a run that keeps no state: what the names of its files hold. Absent, it is random. */
  readonly jobId?: string | undefined;
  /** Stops the job cleanly: it commits, and finishes its open files. */
  readonly signal?: AbortSignal;
  readonly onResult?: (batch: Batch) => void;
  /** Awaited between batches, so that a slow reader of results slows the job. */
  readonly whenResultsTaken?: () => Promise<void> | undefined;
  /** Called several times a second while the job is busy. */
  readonly onProgress?: (counters: Counters) => void;
  /** Hears each warning once. */
  readonly notice?: (text: string) => void;
  readonly watcher?: RunWatcher;
  readonly services?: Services;
  readonly memoryGauge?: MemoryGauge;
  readonly threadTuning?: Partial<ThreadTuning>;
}

export interface RunOutcome {
  /** False if the job was stopped before its input ended. */
  readonly finished: boolean;
  /** True if it went on from a checkpoint. */
  readonly resumed: boolean;
  /** Of this run and those that it went on from. */
  readonly counters: Counters;
}
