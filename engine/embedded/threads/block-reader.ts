import { realServices } from '../../connectors/real-services.ts';
import type { Cutter, FileBatch } from '../../connectors/source.ts';
import type { DecodeListener, Explain, FilePosition } from '../../formats/format.ts';
import { Fold } from '../../operators/aggregate/combiner.ts';
import type { JobRecord } from '../../runtime/checkpoint/job-record.ts';
import { Connections } from '../../runtime/connections/connections.ts';
import { contextOf } from '../../runtime/dataflow/build.ts';
import { Dataflow } from '../../runtime/dataflow/dataflow.ts';
import { type Flaw, Tally } from '../../runtime/graph/counters.ts';
import type { JobNode } from '../../runtime/graph/job-graph.ts';
import { openSource } from '../../runtime/sources/open-source.ts';
import { PartitionState } from '../../state/partition-state.ts';
import { FreshetError, invariant } from '../../support/errors.ts';
import { type Batch, BatchBuilder } from '../../types/batch.ts';
import { startOfTime } from '../../types/value.ts';
import type { Block, BlockStep, BlockTask, Delivery, FlawedRecord, UnreadRecord } from './block.ts';
import { type Handover, handoversOf, nodeIdsOf, type Share } from './division.ts';
import { FrameWriter } from './packed-batches.ts';

const accumulatorsPerFrame = 512;
const bytesPerHeldAccumulator = 64;
const bytesPerSetAside = 500;

/** Drops batches up to the first position at or past the offset. */
async function positionAfter(batches: AsyncIterator<FileBatch>, offset: number): Promise<FilePosition | undefined> {
  for (let next = await batches.next(); !next.done; next = await batches.next()) {
    if (next.value.position.offset >= offset) return next.value.position;
  }
  return undefined;
}

/** Runs in a thread. It reads blocks of one source and takes their rows through the threads' share of the job. */
export class BlockReader {
  readonly #share: Share;
  readonly #connections: Connections;
  readonly #tally: Tally;
  readonly #clock = { nowMs: 0 };
  readonly #writer = new FrameWriter();
  readonly #folds = new Map<Handover, Fold>();
  /** A batch that goes to several nodes is written once. */
  #lastWritten: { batch: Batch; frame: number } | undefined;
  #deliveries: Delivery[] = [];
  #unread: UnreadRecord[] = [];
  #flaws = new Map<Flaw, FlawedRecord>();
  #notices = new Set<string>();
  #rejectCount = 0;
  #highestMs = startOfTime;
  #opened: Promise<{ cutter: Cutter; dataflow: Dataflow }> | undefined;

  constructor(record: JobRecord, share: Share) {
    const { badRecords = 'fail', timeZone } = record.graph.settings;
    const writeDeadLetters = () => Promise.reject(new Error('Internal error: a thread published'));
    this.#share = share;
    this.#connections = new Connections({ record, services: realServices(), writeDeadLetters });
    this.#tally = new Tally({ badRecords, timeZone, notice: (text) => this.#notices.add(text) });
  }

  /** Gives nothing for a block with a fault in it. The main thread then meets the fault itself, and knows its place. */
  async read(task: BlockTask): Promise<Block | undefined> {
    try {
      return await this.#read(task);
    } catch (error) {
      if (error instanceof FreshetError) return undefined;
      throw error;
    }
  }

  async #read(task: BlockTask): Promise<Block | undefined> {
    this.#opened ??= this.#open();
    const { cutter, dataflow } = await this.#opened;
    const batches = (await cutter.readNear(task.split, task.start))?.[Symbol.asyncIterator]();
    if (!batches) return undefined;
    try {
      const from = task.start > 0 ? await positionAfter(batches, task.start) : undefined;
      if (task.start > 0 && (!from || from.offset >= task.end)) return undefined;
      this.#reset(dataflow);
      const steps: BlockStep[] = [];
      const hasRoom = () => this.#outputBytes + this.#heldCount * bytesPerHeldAccumulator <= task.outputBytesMax;
      for (let next = await batches.next(); !next.done; next = await batches.next()) {
        steps.push(await this.#work(next.value, dataflow));
        if (next.value.position.offset >= task.end || !hasRoom()) break;
      }
      return this.#finish({ from, steps, stoppedShort: !hasRoom() }, dataflow);
    } finally {
      await batches.return?.();
    }
  }

  async #work({ batch, position }: FileBatch, dataflow: Dataflow): Promise<BlockStep> {
    if (this.#unread.length > 0 && this.#connections.settings.badRecords !== 'set-aside')
      throw new FreshetError(this.#unread[0].message);
    const watermarkMs = await dataflow.read(this.#share.source.id, batch);
    this.#highestMs = Math.max(this.#highestMs, watermarkMs);
    return this.#takeStep(position, watermarkMs, this.#highestMs);
  }

  #finish(read: { from: Block['from']; steps: BlockStep[]; stoppedShort: boolean }, dataflow: Dataflow) {
    const last = read.steps.at(-1);
    if (!last) return undefined;
    if (last.holdsRows) read.steps.push(this.#takeStep(last.position, startOfTime, Infinity));
    const rowCounts = nodeIdsOf(this.#share).map((id) => {
      const { rowsIn, rowsOut } = dataflow.vertex(id);
      return { id, rowsIn, rowsOut };
    });
    const outputBytes = this.#outputBytes;
    return { ...read, frames: this.#writer.take(), notices: [...this.#notices], rowCounts, outputBytes };
  }

  get #outputBytes(): number {
    return this.#writer.size + this.#rejectCount * bytesPerSetAside;
  }

  get #heldCount(): number {
    let count = 0;
    for (const fold of this.#folds.values()) count += fold.heldCount;
    return count;
  }

  #takeStep(position: FilePosition, watermarkMs: number, highestMs: number): BlockStep {
    for (const [handover, fold] of this.#folds) {
      const due = fold.take(highestMs);
      for (let at = 0; at < due.length; at += accumulatorsPerFrame)
        this.#deliver(handover, { rows: due.slice(at, at + accumulatorsPerFrame), kinds: null });
    }
    const { counters, deadLetters } = this.#tally.take();
    const [deliveries, unread] = [this.#deliveries.splice(0), this.#unread.splice(0)];
    const rejectCount = unread.length + deadLetters.length;
    this.#rejectCount += rejectCount;
    const flaws = new Map(this.#flaws);
    this.#flaws.clear();
    const hasAny = rejectCount + counters.ignored + flaws.size > 0;
    const rejects = hasAny ? { counters: { ...counters, read: 0 }, unread, flaws, deadLetters } : undefined;
    return { position, watermarkMs, holdsRows: this.#heldCount > 0, deliveries, rowsRead: counters.read, rejects };
  }

  #deliver({ to, input }: Pick<Handover, 'to' | 'input'>, batch: Batch): void {
    if (this.#lastWritten?.batch !== batch) this.#lastWritten = { batch, frame: this.#writer.write(batch) };
    this.#deliveries.push({ to, input, frame: this.#lastWritten.frame });
  }

  /** Forgets what came of the text before the block, or of an earlier block that was given up. */
  #reset(dataflow: Dataflow): void {
    for (const fold of this.#folds.values()) fold.take(Infinity);
    for (const id of nodeIdsOf(this.#share)) Object.assign(dataflow.vertex(id), { rowsIn: 0, rowsOut: 0 });
    this.#tally.take();
    this.#deliveries = [];
    this.#unread = [];
    this.#flaws.clear();
    this.#notices = new Set();
    this.#rejectCount = 0;
    this.#writer.take();
    this.#highestMs = startOfTime;
    this.#clock.nowMs = this.#connections.services.nowMs();
  }

  #count(flaw: Flaw, explain: Explain | undefined): void {
    const { counters } = this.#tally;
    counters[flaw] = (counters[flaw] ?? 0) + 1;
    if (!explain || this.#flaws.has(flaw)) return;
    const { message, hint, at } = explain();
    this.#flaws.set(flaw, { message, hint, at });
  }

  async #open(): Promise<{ cutter: Cutter; dataflow: Dataflow }> {
    const { services, settings, record } = this.#connections;
    const listener: DecodeListener = {
      bad: ({ bytes, error: { message, at } }) => this.#unread.push({ bytes: new Uint8Array(bytes), message, at }),
      ignored: (explain) => this.#count('ignored', explain),
      kept: (flaw, explain) => this.#count(flaw, explain),
      notice: (text) => this.#notices.add(text),
    };
    const environment = { timeZone: settings.timeZone, jobStartMs: record.startedMs, services };
    const { cutter } = await openSource(this.#share.source, { ...environment, listenerOf: () => listener });
    invariant(cutter, 'a source that cannot be cut was given to a thread');
    return { cutter, dataflow: await this.#openDataflow() };
  }

  /** Each handover is a result, whose id is its index. */
  #openDataflow(): Promise<Dataflow> {
    const { source, parts } = this.#share;
    const handovers = handoversOf(this.#share);
    const resultOf = (handover: Handover): JobNode => {
      const id = String(handovers.indexOf(handover));
      return { kind: 'result', id, label: id, fields: [], inputs: [{ from: handover.from }] };
    };
    const options = {
      nodes: [source, ...parts.map((part) => ('to' in part ? resultOf(part) : part))],
      partition: 'thread',
      connections: this.#connections,
      state: new PartitionState(),
      watermarks: new Map(),
      clock: this.#clock,
      tally: this.#tally,
      onResult: (batch: Batch, id: string) => {
        const handover = handovers[Number(id)];
        const fold = this.#folds.get(handover);
        if (fold) fold.add(batch.rows);
        else this.#deliver(handover, batch);
      },
    };
    for (const handover of handovers) {
      const { to, fold } = handover;
      if (!fold) continue;
      const seat = { state: options.state.owner(to), output: new BatchBuilder(), time: { watermarkMs: startOfTime } };
      const context = contextOf(options, seat, { label: to, fields: [] });
      // Such a row is no fault if it is late, which only the main thread can tell.
      context.reject = (row) => this.#deliver({ to: fold.partialId, input: 0 }, { rows: [row], kinds: null });
      this.#folds.set(handover, new Fold(fold.spec, context));
    }
    return Dataflow.open(options);
  }
}
