import type { Accumulator } from '../../expr/aggregates/aggregator.ts';
import type { ValueState } from '../../state/state.ts';
import type { Batch } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { clearValueCounts, StoredValueCounts } from '../aggregate/value-counts.ts';
import { noteBulk, type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import { TimeQueue } from '../rows/time-queue.ts';
import type { OverFrame, TimeOverSpec } from '../specs.ts';
import { OverCalls } from './over-calls.ts';

interface Partition {
  accumulator: Accumulator;
  rowCount: number;
  denseRank: number;
  /** The last rows, at least as far back as a LAG looks. */
  readonly recent: Row[];
  /** When to see whether the frame has run empty. */
  expiryMs?: number;
}

/**
 * OVER in order of time. It emits each row once, when its time has come. It stores an accumulator for each partition,
 * and the rows of a bounded frame, to retract them as they leave. Only a frame bounded in time ever frees a partition.
 */
export class TimeOver implements Operator {
  readonly #frame: OverFrame;
  readonly #context: OperatorContext;
  readonly #calls: OverCalls;
  readonly #queue: TimeQueue;
  readonly #partitions: ValueState<Partition>;
  readonly #framed: RowList;
  readonly #lagMax: number;

  constructor(spec: TimeOverSpec, context: OperatorContext) {
    const retracts = Number.isFinite(spec.frame.start);
    const valueCountsOf = (index: number) => new StoredValueCounts(context.state, index, retracts);
    const lags = spec.calls.map(({ name, args }) =>
      name === 'LAG' && args[1].kind === 'literal' ? Number(args[1].value) : 0,
    );
    this.#frame = spec.frame;
    this.#context = context;
    this.#calls = new OverCalls(spec.calls, context, { retracts, valueCountsOf });
    this.#queue = new TimeQueue(spec, context, (key, peers, timeMs) => this.#advance(key, peers, timeMs));
    this.#partitions = context.state.value('partitions');
    this.#framed = new RowList(context.state, 'frame', { types: spec.types, orderBy: [] });
    this.#lagMax = Math.max(0, ...lags);
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): void {
    this.#queue.onBatch(batch, keys);
  }

  onTimer(key: Key, timeMs: number): void {
    this.#queue.onTimer(key, timeMs);
    const partition = this.#partitions.get(key);
    if (partition?.expiryMs !== timeMs) return;
    const { last } = this.#framed.of(key);
    const lastMs = last === undefined ? -Infinity : this.#queue.time.ofKept(last);
    if (lastMs - this.#frame.start >= timeMs) {
      this.#setExpiry(key, partition, lastMs);
      return;
    }
    this.#partitions.delete(key);
    this.#framed.clear();
    clearValueCounts(this.#calls.aggregator, key);
  }

  #advance(key: Key, peers: readonly Row[], timeMs: number): void {
    const { unit, start } = this.#frame;
    const { aggregator } = this.#calls;
    const partition = this.#partitions.get(key) ?? {
      accumulator: aggregator.create([]),
      rowCount: 0,
      denseRank: 0,
      recent: [],
    };
    const framed = this.#framed.of(key);
    const rank = partition.rowCount + 1;
    this.#partitions.set(key, partition);

    if (unit === 'rows') {
      for (const row of peers) {
        if (!this.#enter(key, partition.accumulator, row)) continue;
        if ((partition.accumulator[aggregator.countIndex] as number) > 1 - start) this.#leave(key, partition);
        this.#emit(partition, row, rank);
      }
      return;
    }
    while (framed.first !== undefined && this.#queue.time.ofKept(framed.first) < timeMs + start) {
      this.#leave(key, partition);
    }
    for (const row of peers.filter((peer) => this.#enter(key, partition.accumulator, peer)))
      this.#emit(partition, row, rank);
    const expires = Number.isFinite(start) && !this.#calls.hasPositionals;
    if (expires && partition.expiryMs === undefined) this.#setExpiry(key, partition, timeMs);
  }

  /** Says whether the row could be evaluated. */
  #enter(key: Key, accumulator: Accumulator, row: Row): boolean {
    try {
      this.#calls.aggregator.add(accumulator, row, key);
    } catch (error) {
      rejectRow(this.#context, row, error);
      return false;
    }
    if (Number.isFinite(this.#frame.start)) this.#framed.insert(row);
    return true;
  }

  /** Takes the oldest row out of the frame. If the user's `retract` fails, the frame is aggregated anew without it. */
  #leave(key: Key, partition: Partition): void {
    const { aggregator } = this.#calls;
    const framed = this.#framed.of(key);
    const oldest = framed.shift();
    try {
      aggregator.retract(partition.accumulator, oldest, key);
    } catch (error) {
      rejectRow(this.#context, oldest, error);
      const rest = framed.toArray();
      framed.clear();
      clearValueCounts(aggregator, key);
      partition.accumulator = aggregator.create([]);
      for (const row of rest) this.#enter(key, partition.accumulator, row);
    }
  }

  #emit(partition: Partition, row: Row, rank: number): void {
    if (partition.rowCount + 1 === rank) partition.denseRank++;
    const { accumulator, denseRank, recent } = partition;
    const rowNumber = ++partition.rowCount;
    const neighbour = (offset: number) => (offset === 0 ? row : recent[recent.length + offset]);
    try {
      const standing = { rowNumber, rank, denseRank, lastPeer: rowNumber, size: rowNumber, neighbour };
      const result = this.#calls.output(row, accumulator, standing);
      this.#context.output.insert(result);
      if (this.#calls.canGrow) noteBulk(this.#context.output, result);
    } catch (error) {
      rejectRow(this.#context, row, error);
    }
    if (this.#lagMax > 0 && recent.push(row) > this.#lagMax + (this.#lagMax >>> 4))
      recent.splice(0, recent.length - this.#lagMax);
  }

  #setExpiry(key: Key, partition: Partition, lastMs: number): void {
    partition.expiryMs = lastMs - this.#frame.start + 1;
    this.#partitions.changed(key);
    this.#queue.time.setTimer(key, partition.expiryMs);
  }
}
