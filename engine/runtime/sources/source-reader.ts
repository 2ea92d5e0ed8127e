import type { Position, Source, SourceBatch, Split } from '../../connectors/source.ts';
import { FreshetError } from '../../support/errors.ts';
import { sizeOf } from '../../types/batch.ts';
import { endOfTime, startOfTime } from '../../types/value.ts';
import type { ReadProgress, SplitMark } from '../checkpoint/read-progress.ts';
import type { Connections } from '../connections/connections.ts';
import type { Dataflow } from '../dataflow/dataflow.ts';
import { RowCounter, type RowCounterOptions } from '../graph/counters.ts';
import type { SourceNode, ValuesNode } from '../graph/job-graph.ts';
import { FinishedFiles } from './finished-files.ts';
import { Idleness } from './idleness.ts';
import { NotifiedFiles } from './notified-files.ts';
import { openSource } from './open-source.ts';
import type { ReadAhead, WorkedBatch } from './read-ahead.ts';

export interface SourceReaderOptions {
  readonly node: SourceNode | ValuesNode;
  readonly connections: Connections;
  /** The reader keeps it up to date with what it has fed. */
  readonly progress: ReadProgress;
  readonly counterOptions: RowCounterOptions;
  /** Leaves out the watermark that ends the input, so that a later run can go on with more. */
  readonly staysOpen?: boolean;
  /** Called when a read has come back. */
  readonly onReady: () => void;
  /** How far the rest of the job has come, for an idle split to follow. */
  readonly othersWatermarkMs?: () => number;
  /** When each split last gave a row to an earlier reader. Any other's quiet time starts as it is opened. */
  readonly lastRowsMs?: ReadonlyMap<string, number>;
  /** As a source's request has it. */
  readonly pushed?: readonly unknown[] | undefined;
  /** Lets the host take the reading over. It is asked once, before any is done. */
  readonly offer?: (source: Source) => Promise<ReadAhead | undefined>;
}

export interface SplitReading {
  readonly nodeId: string;
  readonly id: string;
  readonly watermarkMs: number;
  /** By the clock: when it last gave a row, or was opened. */
  readonly lastRowMs: number;
  readonly idle: boolean;
}

const upcomingMax = 256;
/** The share of the time that listing files may take. */
const listingShareMax = 0.2;
/** A listing that takes this much longer than the one before it has most likely waited for its server. */
const listingGrowthMsMax = 2500;

type ReadResult = IteratorResult<SourceBatch | WorkedBatch> | { readonly failure: unknown };

interface OpenSplit {
  readonly id: string;
  readonly mark: SplitMark;
  readonly batches: AsyncIterator<SourceBatch | WorkedBatch>;
  /** What held when the read under way began. A drained split follows only the progress made before that. */
  began: { clockMs: number; othersMs: number };
  result: ReadResult | undefined;
  lastRowMs: number;
  idle: boolean;
  drained: boolean;
  awaitsPush?: boolean | undefined;
}

type TimedSplit = Pick<OpenSplit, 'id' | 'mark' | 'lastRowMs' | 'idle'>;

/** Reads a source's splits, each one batch ahead, and keeps their positions and watermarks. */
export class SourceReader {
  readonly #options: SourceReaderOptions;
  readonly #source: Source;
  /** What each split's read under way has reported. It counts only once its batch is fed. */
  readonly #tallies: Map<string, RowCounter>;
  readonly #finishedFiles: FinishedFiles | undefined;
  readonly #notified: NotifiedFiles | undefined;
  readonly #open = new Map<string, OpenSplit>();
  readonly #stop = new AbortController();
  /** Stands for a watched folder between its files, so that it can be idle as a shard can. */
  readonly #folder: TimedSplit;
  #waiting: Split[] = [];
  #discoverAtMs = 0;
  #lastListingMs = 0;
  #ahead: ReadAhead | undefined;
  #holdsRows = false;

  private constructor(options: SourceReaderOptions, source: Source, tallies: Map<string, RowCounter>) {
    const { files } = source;
    const { progress, counterOptions } = options;
    this.#options = options;
    this.#source = source;
    this.#tallies = tallies;
    this.#finishedFiles = files && new FinishedFiles({ source, files, progress, notice: counterOptions.notice });
    this.#notified = files?.notifications && new NotifiedFiles(files.notifications, progress);
    const mark = { position: undefined, watermarkMs: progress.highestMs };
    this.#folder = { id: '', mark, lastRowMs: options.connections.services.nowMs(), idle: false };
  }

  /** Nothing is read before `start`. */
  static async open(options: SourceReaderOptions): Promise<SourceReader> {
    const { node, connections } = options;
    const tallies = new Map<string, RowCounter>();
    const valueCountsOf = (splitId: string) => {
      const counter = tallies.get(splitId) ?? new RowCounter(options.counterOptions);
      tallies.set(splitId, counter);
      return counter;
    };
    const source = await openSource(node, {
      timeZone: connections.settings.timeZone,
      jobStartMs: connections.record.startedMs,
      fromMs: options.progress.fromMs,
      services: connections.services,
      onlyShows: !connections.record.graph.nodes.some(({ kind }) => kind === 'sink'),
      pushed: options.pushed,
      listenerOf: (splitId) => valueCountsOf(splitId).listener(node.kind === 'source' ? node.table.name : node.label),
    });
    const reader = new SourceReader(options, source, tallies);
    try {
      reader.#ahead = await options.offer?.(source);
      await reader.#fixStarts();
    } catch (error) {
      await reader.close();
      throw error;
    }
    return reader;
  }

  get nodeId(): string {
    return this.#options.node.id;
  }

  get watermarkMs(): number {
    return this.#options.progress.watermarkMs;
  }

  get ended(): boolean {
    const isAllRead = this.#discoverAtMs === Infinity && this.#open.size + this.#waiting.length === 0;
    return isAllRead || this.watermarkMs === endOfTime;
  }

  /** False between a watched folder's files. */
  get isReading(): boolean {
    return this.#open.size > 0;
  }

  /** True when a batch is sure to come soon, so that waiting for it keeps the order of a run repeatable. */
  get worthWaitingFor(): boolean {
    return this.#source.finiteSplits && this.#open.size > 0;
  }

  /** True when the next batch is being worked on, so that a wait for it is no pause in the input. */
  get busy(): boolean {
    return this.#ahead !== undefined && this.#open.size > 0;
  }

  /** True while the progress is ahead of what has been fed, so that it must not be committed. */
  get holdsRows(): boolean {
    return this.#holdsRows;
  }

  /** Whether the source has been fed what its mapping brought. Notifications are taken at the start. */
  get hasTakenPush(): boolean {
    return this.#notified !== undefined || [...this.#open.values()].some((split) => split.awaitsPush);
  }

  /** Whether nothing is left to read until the next push. */
  get awaitsPush(): boolean {
    return [...this.#open.values()].every((split) => split.awaitsPush);
  }

  get isDrained(): boolean {
    return [...this.#open.values()].every((split) => split.drained);
  }

  get ready(): boolean {
    return this.#nextReady() !== undefined;
  }

  get discoveryDueMs(): number {
    return this.ended ? Infinity : this.#discoverAtMs;
  }

  get splitTimes(): SplitReading[] {
    const { nodeId } = this;
    const splits = this.#awaitsFiles ? [this.#folder] : [...this.#open.values()];
    return splits.map(({ id, mark, lastRowMs, idle }) => {
      return { nodeId, id, watermarkMs: mark.watermarkMs, lastRowMs, idle };
    });
  }

  async start(dataflow: Dataflow): Promise<void> {
    if (!this.ended) return this.discover(dataflow);
    const files = this.#finishedFiles;
    if (!files) return;
    // Its input need not be there any more.
    const unread = await this.#listUnread(dataflow).catch((error) =>
      error instanceof FreshetError ? [] : Promise.reject(error),
    );
    if (unread.length === 0) return;
    this.#options.counterOptions.notice(
      `The job's input has ended and its windows are closed, so it does not read ${files.namesOf(unread)}. Start afresh, with another state folder. To go on to new files, set 'source.monitor-interval', or end each run with --savepoint.`,
    );
  }

  /** Looks for new splits, if that is due. */
  async discover(dataflow: Dataflow): Promise<void> {
    const { services } = this.#options.connections;
    const nowMs = services.nowMs();
    if (nowMs < this.#discoverAtMs || this.ended) return;
    const { splits: begun } = this.#options.progress;
    const began = { clockMs: nowMs, othersMs: this.#options.othersWatermarkMs?.() ?? startOfTime };
    const notified = this.#notified;
    notified?.takeNotifications();
    const lists = !notified || nowMs >= notified.listingMs;
    const unread = await (lists ? this.#listUnread(dataflow) : this.#findNotified(notified, dataflow));
    this.#waiting = [...unread, ...this.#vanished(unread)].filter(({ id }) => !this.#open.has(id));
    this.#waiting.sort((a, b) => Number(begun.has(b.id)) - Number(begun.has(a.id)));
    // A listing that takes longer than its interval must leave time to read what it found.
    const listingMs = services.nowMs() - nowMs;
    const workMs = Math.min(listingMs, this.#lastListingMs + listingGrowthMsMax);
    this.#lastListingMs = listingMs;
    const gapMsMin = this.#source.finiteSplits ? listingMs - workMs + workMs / listingShareMax : 0;
    this.#discoverAtMs = nowMs + Math.max(this.#source.discoveryIntervalMs ?? Infinity, gapMsMin);
    if (lists) notified?.listed(this.#discoverAtMs);
    if (notified) this.#discoverAtMs = notified.nextLookMs(nowMs);
    if (this.#awaitsFiles && !this.#finishedFiles?.isListedInPart) this.#followOthers(this.#folder, began);
    this.#startWaiting();
  }

  /** Feeds the batch that is ready, from the split that is furthest behind. Gives false if no split has more waiting. */
  async feed(dataflow: Dataflow, counter: RowCounter): Promise<boolean> {
    const split = this.#nextReady();
    const result = split?.result;
    if (!split || !result) return false;
    if ('failure' in result) {
      // A file that has changed looks like one with a bad record.
      this.verifyFiles();
      throw result.failure;
    }
    const admitted =
      !result.done && 'admit' in result.value && (await result.value.admit?.(dataflow.memoryOf(this.nodeId)));
    const reported = this.#tallies.get(split.id);
    if (reported) counter.absorb(reported);
    if (result.done) {
      await this.#finish(split, dataflow);
      return true;
    }
    const read = admitted ? { ...(result.value as SourceBatch), batch: admitted } : result.value;
    const isWorked = 'feed' in read;
    const drained = !isWorked && read.drained === true;
    const { began } = split;
    this.#readNext(split);
    split.mark.position = read.position;
    if (!isWorked) this.#noteWarning(split.mark, read.warning);
    split.drained = drained;
    split.awaitsPush = !isWorked && read.awaitsPush;
    this.#holdsRows = isWorked && read.holdsRows;
    if (isWorked || sizeOf(read.batch) > 0) {
      split.lastRowMs = split.began.clockMs;
      split.idle = false;
      this.#raise(
        split,
        await (isWorked ? read.feed(dataflow, counter) : dataflow.read(this.nodeId, read.batch, split.mark)),
      );
    } else if (drained) {
      this.#followOthers(split, began);
    }
    this.#updateWatermark();
    return !drained || [...this.#open.values()].some((other) => !other.drained);
  }

  /** Throws if a file has changed under its reading. Call it before a commit. */
  verifyFiles(): void {
    const { files } = this.#source;
    if (files) for (const { id, mark } of this.#open.values()) mark.version = files.verify(id, mark) ?? mark.version;
  }

  /** Set if others cannot read what it has received, until that is acknowledged or has waited too long. */
  get holdsInput(): boolean {
    return this.commitIntervalMs < Infinity;
  }

  get commitIntervalMs(): number {
    return this.#source.commitIntervalMs ?? Infinity;
  }

  get pollIntervalMs(): number {
    return this.#source.pollIntervalMs ?? 0;
  }

  /** Tells the source that all that has been fed is committed. */
  async acknowledge(): Promise<void> {
    if (!this.#source.acknowledge || this.#stop.signal.aborted) return;
    const marks = [...this.#options.progress.splits];
    await this.#source.acknowledge(new Map(marks.map(([id, { position }]) => [id, position])));
  }

  /** Ends the input where it is, because nothing wants more of it. */
  async end(): Promise<void> {
    await this.close();
    this.#open.clear();
    this.#waiting = [];
    this.#discoverAtMs = Infinity;
    if (!this.#options.staysOpen) this.#options.progress.watermarkMs = endOfTime;
  }

  async close(): Promise<void> {
    if (this.#stop.signal.aborted) return;
    this.#stop.abort();
    // A read from a pipe may never come back, so this is not waited for.
    for (const split of this.#open.values()) split.batches.return?.().catch(() => {});
    await this.#source.close?.();
  }

  /** The starts go into the progress together, so that a split with no position is one that came later. */
  async #fixStarts(): Promise<void> {
    const { progress, connections } = this.#options;
    if (progress.splits.size + progress.finished.size > 0) return;
    const starts = await this.#source.starts?.(connections.deployed ? connections.record.startedMs : undefined);
    for (const [id, position] of starts ?? []) progress.splits.set(id, { position, watermarkMs: progress.watermarkMs });
  }

  async #listUnread(dataflow: Dataflow): Promise<Split[]> {
    const { connections, progress } = this.#options;
    if (this.#finishedFiles)
      return this.#finishedFiles.listUnread(connections.services.nowMs(), () => dataflow.finishedFiles(this.nodeId));
    const listed = await this.#source.splits();
    const known = new Set(listed.map((split) => split.id));
    const unread = listed.filter((split) => !progress.finished.has(split.id));
    if (this.#source.splitsExpire) {
      for (const id of progress.finished) if (!known.has(id)) progress.finished.delete(id);
      for (const id of progress.splits.keys()) if (!known.has(id)) unread.push({ id, parents: [] });
      for (const { id } of unread) known.add(id);
    }
    return unread.map(({ id, parents }) => ({ id, parents: parents.filter((parent) => known.has(parent)) }));
  }

  /** What is being read or waits is read first. */
  async #findNotified(notified: NotifiedFiles, dataflow: Dataflow): Promise<Split[]> {
    const files = this.#finishedFiles;
    if (!files || this.#open.size + this.#waiting.length > 0) return this.#waiting;
    return notified.findUnread((found) => files.unreadAmong(found, () => dataflow.finishedFiles(this.nodeId)));
  }

  /** The files that were begun or waiting, and are no longer listed. Each is reported when its turn comes. */
  #vanished(unread: readonly Split[]): Split[] {
    const { files } = this.#source;
    if (!files) return [];
    const listed = new Set(unread.map(({ id }) => id));
    const expected = new Set([...this.#options.progress.splits.keys(), ...this.#waiting.map(({ id }) => id)]);
    return [...expected].filter((id) => !listed.has(id) && files.isWanted(id)).map((id) => ({ id, parents: [] }));
  }

  /** Gives false for a file that has nothing left to read. */
  #resume({ id, stamp }: Split, mark: SplitMark): boolean {
    const { files } = this.#source;
    if (!files) return true;
    const version = files.resume(id, mark);
    if (version) {
      mark.version = version;
      return true;
    }
    this.#options.progress.splits.delete(id);
    this.#notified?.finished(id);
    if (mark.position !== undefined) this.#finishedFiles?.add(id, { stamp: stamp ?? mark.version?.stamp });
    return false;
  }

  get #awaitsFiles(): boolean {
    const { finiteSplits, discoveryIntervalMs } = this.#source;
    return finiteSplits && discoveryIntervalMs !== undefined && this.#open.size + this.#waiting.length === 0;
  }

  #nextReady(): OpenSplit | undefined {
    let next: OpenSplit | undefined;
    for (const split of this.#open.values()) {
      if (split.result && (!next || split.mark.watermarkMs < next.mark.watermarkMs)) next = split;
    }
    return next;
  }

  *#takeStartable(): Iterable<Split> {
    if (this.#source.finiteSplits) {
      while (this.#open.size === 0 && this.#waiting.length > 0) yield* this.#waiting.splice(0, 1);
      return;
    }
    const isStartable = (split: Split) => split.parents.every((parent) => this.#options.progress.finished.has(parent));
    const startable = this.#waiting.filter(isStartable);
    this.#waiting = this.#waiting.filter((split) => !isStartable(split));
    yield* startable;
  }

  #startWaiting(): void {
    const { progress, connections } = this.#options;
    for (const next of this.#takeStartable()) {
      const { id } = next;
      const mark = progress.splits.get(id) ?? { position: undefined, watermarkMs: progress.watermarkMs };
      if (!this.#resume(next, mark)) continue;
      progress.splits.set(id, mark);
      const clockMs = connections.services.nowMs();
      const batches = this.#read(id, mark.position)[Symbol.asyncIterator]();
      const began = { clockMs, othersMs: startOfTime };
      const lastRowMs = this.#options.lastRowsMs?.get(id) ?? clockMs;
      const split = { id, mark, batches, began, result: undefined, lastRowMs, idle: false, drained: false };
      this.#open.set(id, split);
      this.#readNext(split);
    }
    this.#updateWatermark();
  }

  #read(splitId: string, after: Position | undefined): AsyncIterable<SourceBatch | WorkedBatch> {
    const { signal } = this.#stop;
    const upcoming = () => this.#waiting.slice(0, upcomingMax).map(({ id }) => id);
    const highestMs = () => this.#options.progress.highestMs;
    return (
      this.#ahead?.read({ splitId, after, signal, upcoming, highestMs }) ?? this.#source.read(splitId, after, signal)
    );
  }

  #readNext(split: OpenSplit): void {
    const { connections, othersWatermarkMs, onReady } = this.#options;
    const follows = connections.settings.idleTimeoutMs !== undefined && othersWatermarkMs;
    split.began = { clockMs: connections.services.nowMs(), othersMs: follows ? follows() : startOfTime };
    split.result = undefined;
    const settle = (result: ReadResult) => {
      split.result = result;
      onReady();
    };
    split.batches.next().then(settle, (failure: unknown) => settle({ failure }));
  }

  async #finish(split: OpenSplit, dataflow: Dataflow): Promise<void> {
    const { splits, finished } = this.#options.progress;
    this.verifyFiles();
    this.#open.delete(split.id);
    this.#tallies.delete(split.id);
    splits.delete(split.id);
    if (this.#finishedFiles) this.#finishedFiles.add(split.id, { stamp: split.mark.version?.stamp });
    else finished.add(split.id);
    Object.assign(this.#folder, { lastRowMs: split.lastRowMs, idle: false });
    this.#raise(this.#folder, this.#options.progress.highestMs);
    this.#notified?.finished(split.id);
    if (this.#source.finiteSplits && !(this.#notified?.hasUnread && this.#waiting.length === 0))
      return this.#startWaiting();
    // A shard that has ended has children, which must hold the watermark back from now on. So must announced files.
    this.#discoverAtMs = 0;
    await this.discover(dataflow);
  }

  #noteWarning(mark: SplitMark, warning: string | undefined): void {
    if (warning && !mark.warning) this.#options.counterOptions.notice(warning);
    if (warning) mark.warning = warning;
    else if (mark.warning) delete mark.warning;
  }

  #followOthers(split: TimedSplit, began: OpenSplit['began']): void {
    const { node, connections } = this.#options;
    const { isIdle, watermarkMs } = new Idleness(node, connections.settings).whenDrained(
      began.clockMs,
      split.lastRowMs,
    );
    split.idle ||= isIdle;
    this.#raise(split, Math.max(watermarkMs, isIdle ? began.othersMs : startOfTime));
  }

  #raise({ mark }: TimedSplit, watermarkMs: number): void {
    const { progress } = this.#options;
    mark.watermarkMs = Math.max(mark.watermarkMs, watermarkMs);
    progress.highestMs = Math.max(progress.highestMs, watermarkMs);
  }

  /** A file that has not been begun, or listed, may hold any time, so it holds the watermark where it is. */
  #updateWatermark(): void {
    const { progress } = this.#options;
    if (this.#source.finiteSplits && this.#waiting.length > 0) return;
    if (this.#finishedFiles?.isListedInPart) return;
    if (this.#open.size === 0) this.#finishedFiles?.caughtUp();
    if (this.#open.size === 0) this.#notified?.caughtUp();
    if (this.#notified?.hasUnread) return;
    const ends = this.#source.discoveryIntervalMs === undefined && !this.#options.staysOpen;
    const whenAllRead = ends ? endOfTime : progress.highestMs;
    let lowestMs = this.#open.size > 0 ? Infinity : whenAllRead;
    for (const { mark } of this.#open.values()) lowestMs = Math.min(lowestMs, mark.watermarkMs);
    progress.watermarkMs = Math.max(progress.watermarkMs, lowestMs);
  }
}
