import type { SinkWait, SinkWriter } from '../../connectors/sink.ts';
import type { SourceMemory } from '../../connectors/source.ts';
import type { GeneratorMemory } from '../../operators/operator.ts';
import type { OutputRule } from '../../operators/output-rules.ts';
import type { PartitionState } from '../../state/partition-state.ts';
import type { MapState } from '../../state/state.ts';
import { invariant } from '../../support/errors.ts';
import { type Batch, sizeOf } from '../../types/batch.ts';
import { startOfTime } from '../../types/value.ts';
import type { SinkEffects } from '../checkpoint/outbox.ts';
import type { FinishedFile } from '../checkpoint/read-progress.ts';
import { type Backlog, type BacklogOptions, backlogRefusal, inputTypesOf } from './backlog.ts';
import { type BuiltVertex, buildVertices, type DataflowOptions } from './build.ts';
import type { Budget, Vertex } from './vertex.ts';

type BuiltWriter = BuiltVertex & { readonly writer: SinkWriter; readonly sinkId: string };

const writerEntriesKept = 32;

/** How one node is getting on. Rows are counted from when the dataflow was opened. */
export interface VertexMetrics {
  readonly id: string;
  readonly rowsIn: number;
  readonly rowsOut: number;
  readonly rowsLate: number;
  readonly rowsRejected: number;
  readonly watermarkMs: number;
  /** Set if its watermarks are not those of its inputs. */
  readonly makesWatermarks: boolean;
  /** The earliest timer of each domain, or Infinity. */
  readonly eventTimerMs: number;
  readonly processingTimerMs: number;
  readonly callingSinceMs: number | undefined;
  readonly ownRule?: OutputRule | undefined;
  /** The entries and timers that it has in memory. */
  readonly stateEntries: number;
}

/** The nodes of one partition, running. A host feeds it rows and watermarks, and takes its effects at each commit. */
export class Dataflow {
  readonly state: PartitionState;
  /** In the order of the graph. */
  readonly #built: ReadonlyMap<string, BuiltVertex>;
  readonly #writers: readonly BuiltWriter[];
  readonly #options: DataflowOptions;
  /** How many rows each writer had been given at its last `takeEffects`. */
  readonly #rowsTaken = new Map<SinkWriter, number>();

  private constructor(options: DataflowOptions, built: ReadonlyMap<string, BuiltVertex>) {
    this.state = options.state;
    this.#options = options;
    this.#built = built;
    this.#writers = [...built.values()].filter((one): one is BuiltWriter => one.writer !== undefined);
  }

  /** Whoever else keeps tables in the state must have declared them by now. */
  static async open(options: DataflowOptions & BacklogOptions): Promise<Dataflow> {
    const { mustPause, backlogs = [], nodes } = options;
    const built = await buildVertices(options);
    if (mustPause) for (const { vertex } of built.values()) vertex.mustPause = mustPause;
    for (const { nodeId, inputTypes, waiting } of backlogs) {
      if (inputTypesOf(nodeId, nodes) !== inputTypes) throw backlogRefusal();
      for (const each of waiting) built.get(nodeId)?.vertex.backlog.push(each);
    }
    await options.state.open();
    for (const { sharesState, state } of built.values()) if (sharesState) await state.load([null]);
    return new Dataflow(options, built);
  }

  /** The time on the clock at which there is next something to do, or Infinity. */
  get dueMs(): number {
    return Math.min(this.sinksDueMs, this.operatorsDueMs);
  }

  get operatorsDueMs(): number {
    return Math.min(...[...this.#built.values()].map(({ vertex }) => vertex.dueMs));
  }

  get sinksDueMs(): number {
    return Math.min(...this.#writers.map(({ writer }) => writer.dueMs ?? Infinity));
  }

  get hasFullSink(): boolean {
    return this.#writers.some(({ writer }) => writer.full);
  }

  /** Whether the last effects point at a writer's state. */
  get isPointedAt(): boolean {
    return this.#writers.some(({ writer }) => writer.isPointedAt);
  }

  get hasBacklog(): boolean {
    for (const { vertex } of this.#built.values()) if (vertex.backlog.length > 0) return true;
    return false;
  }

  /** A host that pauses commits these too, as they are after `takeEffects`, and gives them to the next `open`. */
  get backlogs(): Backlog[] {
    return [...this.#built].flatMap(([nodeId, { vertex }]) => {
      if (vertex.backlog.length === 0) return [];
      return { nodeId, inputTypes: inputTypesOf(nodeId, this.#options.nodes) ?? '', waiting: [...vertex.backlog] };
    });
  }

  /** The id of the node whose state takes the most of the heap, by a rough measure, if any has state. */
  get heaviestNodeId(): string | undefined {
    const weighed = [...this.#built].map(([id, { state }]) => ({ id, weight: state.weight }));
    return weighed.filter(({ weight }) => weight > 0).sort((a, b) => b.weight - a.weight)[0]?.id;
  }

  /** What the next `open` needs, so that no row counts as on time after a restart that was late before it. */
  get watermarks(): Map<string, number> {
    const keeping = [...this.#built].filter(
      ([, { keepsTime, vertex }]) => keepsTime && vertex.watermarkMs > startOfTime,
    );
    return new Map(keeping.map(([id, { vertex }]) => [id, vertex.watermarkMs]));
  }

  get steps(): VertexMetrics[] {
    return [...this.#built].map(([id, { vertex, runner, state, lost }]) => ({
      id,
      rowsIn: vertex.rowsIn,
      rowsOut: vertex.rowsOut,
      rowsLate: lost.late,
      rowsRejected: lost.rejected,
      watermarkMs: vertex.watermarkMs,
      makesWatermarks: runner.ownWatermarkMs !== undefined,
      eventTimerMs: state.eventTimers.earliestMs,
      processingTimerMs: state.processingTimers.earliestMs,
      callingSinceMs: vertex.callingSinceMs,
      ownRule: runner.outputRule,
      stateEntries: state.entryCount,
    }));
  }

  /** What a node's writer holds back, if it has one. The host's next commit is due at `commitMs`. */
  sinkWaits(nodeId: string, commitMs: number): SinkWait[] {
    const { writer, vertex } = this.#find(nodeId);
    if (!writer) return [];
    if (writer.waits) return writer.waits();
    const { dueMs = Infinity, awaitedWatermarkMs = Infinity } = writer;
    const hasNewRows = vertex.rowsIn > (this.#rowsTaken.get(writer) ?? 0);
    const waits: SinkWait[] = [
      { subject: 'The latest output', until: 'commit', atMs: hasNewRows ? commitMs : Infinity },
      { subject: 'The next write', until: 'clock', atMs: dueMs },
      { subject: 'The next write', until: 'watermark', atMs: awaitedWatermarkMs },
    ];
    return waits.filter(({ atMs }) => atMs < Infinity);
  }

  wantsNoMore(nodeId: string): boolean {
    return this.#built.get(nodeId)?.wantsNoMore?.() ?? false;
  }

  /** Loads the map in which a source keeps the files that it has read. */
  async finishedFiles(sourceId: string): Promise<MapState<FinishedFile>> {
    const { state, finishedFiles } = this.#find(sourceId);
    invariant(finishedFiles, `${sourceId} is not a source`);
    await state.load([null]);
    return finishedFiles;
  }

  memoryOf(sourceId: string): SourceMemory {
    const { memory } = this.#find(sourceId);
    invariant(memory, `${sourceId} is not a source`);
    return memory;
  }

  vertex(nodeId: string): Vertex {
    return this.#find(nodeId).vertex;
  }

  /** Feeds a source's rows, and gives the watermark that they allow. */
  async read(sourceId: string, batch: Batch, split?: GeneratorMemory): Promise<number> {
    const { vertex, source } = this.#find(sourceId);
    invariant(source, `${sourceId} is not a source`);
    this.#options.counter.counters.read += sizeOf(batch);
    source.readFrom(split);
    await vertex.receive(0, batch);
    return source.takeWatermarkMs();
  }

  /** It takes effect at the next `settle`. */
  setWatermark(nodeId: string, input: number, watermarkMs: number): void {
    this.vertex(nodeId).inputWatermarks[input] = watermarkMs;
  }

  /** Moves watermarks through and fires the timers that are due. Gives false if the budget ran out or a node had to pause first. */
  async settle(budget: Budget): Promise<boolean> {
    if (this.hasBacklog) {
      // Later nodes go first, so that none is sent more while it has a backlog.
      for (const { vertex } of [...this.#built.values()].reverse()) if (!(await vertex.workOffBacklog())) return false;
    }
    // Before a shuffle, operators hold partial results that a watermark must not overtake.
    const flushes = this.#options.exits !== undefined;
    for (const { vertex } of this.#built.values()) if (!(await vertex.advance(budget, flushes))) return false;
    return true;
  }

  /** Drops most of the operators' state from memory. Call it straight after a commit. */
  evict(): void {
    invariant(!this.state.hasChanges, 'state was evicted before it was committed');
    for (const { state, writer } of this.#built.values()) if (!writer) state.evict({ packs: true });
  }

  /** Drops from memory what writers have stored for later, such as the rows of open files. Call it straight after a commit. */
  evictWriters(): void {
    for (const { state } of this.#writers) if (state.entryCount > writerEntriesKept) state.evict({ packs: false });
  }

  async flush(): Promise<void> {
    for (const { vertex } of this.#built.values()) await vertex.flush();
  }

  /**
   * Flushes, and gives what the sinks want published. Writers are told of a watermark of at least `idleWatermarkMs`,
   * which is how far an idle source has let its consumers go on without it.
   */
  async takeEffects({ stopping = false, idleWatermarkMs = startOfTime } = {}): Promise<SinkEffects[]> {
    await this.flush();
    const taken: SinkEffects[] = [];
    for (const { vertex, writer, sinkId } of this.#writers) {
      const effects = await writer.takeEffects({
        watermarkMs: Math.max(vertex.watermarkMs, idleWatermarkMs),
        stopping,
      });
      this.#rowsTaken.set(writer, vertex.rowsIn);
      if (effects.length > 0) taken.push({ sinkId, effects });
      await vertex.passOn();
    }
    return taken;
  }

  #find(nodeId: string): BuiltVertex {
    const built = this.#built.get(nodeId);
    invariant(built, `${nodeId} does not run here`);
    return built;
  }
}
