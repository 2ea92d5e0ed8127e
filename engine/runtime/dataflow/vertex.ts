import { isFull, type Operator, pieceRows, type TimerOutcome } from '../../operators/operator.ts';
import type { OwnerState } from '../../state/owner-state.ts';
import type { TimerQueue } from '../../state/tables/timer-queue.ts';
import type { TreeReader } from '../../state/tree/tree-reader.ts';
import {
  type Batch,
  type BatchBuilder,
  ColumnBatch,
  kindAt,
  plainBatch,
  RowKind,
  sizeOf,
  sliceBatch,
} from '../../types/batch.ts';
import { endOfTime, type Key, startOfTime } from '../../types/value.ts';
import type { BacklogEntry } from './backlog.ts';

export interface Clock {
  readonly nowMs: number;
}

/** How many more timers may fire before the host gets a chance to commit. */
export interface Budget {
  timers: number;
}

/** An operator, with what the runtime wraps around it for sinks, shuffles and state that expires. */
export interface Runner extends Operator {
  /** A watermark that it waits for, apart from its event timers. */
  readonly awaitedWatermarkMs?: number | undefined;
  /** Timers of its own, by the clock. */
  readonly expiry?: { readonly timers: TimerQueue; onTimer(key: Key): void };
}

/** The operator's context reads its watermarks from here. */
export interface VertexTime {
  watermarkMs: number;
  producerWatermarkMs?: number;
}

export interface VertexParts {
  readonly runner: Runner;
  readonly state: OwnerState;
  readonly output: BatchBuilder;
  readonly time: VertexTime;
  /** One for each input; null for an input that is not keyed. */
  readonly keyReaders: readonly (((batch: Batch) => readonly Key[]) | null)[];
  readonly clock: Clock;
  readonly tree: () => TreeReader;
}

interface TimerSource {
  readonly queue: TimerQueue;
  readonly reachedMs: () => number;
  readonly fire: (key: Key, timeMs: number) => TimerOutcome;
}

const timersAtOnce = 2048;
const noKeys: readonly Key[] = [];

/** Cuts up what one row or timer emitted, if that is far more than a piece. An update's two rows stay together. */
function piecesOf(batch: Batch): Batch[] {
  if (sizeOf(batch) <= 4 * pieceRows) return [batch];
  const pieces: Batch[] = [];
  for (let start = 0, end = 0; start < sizeOf(batch); start = end) {
    end = start + pieceRows;
    if (kindAt(batch, end - 1) === RowKind.updateBefore) end++;
    pieces.push(sliceBatch(batch, start, end));
  }
  return pieces;
}

/** Drives one operator: loads the state that it will touch, fires its timers, and passes on what it emits. */
export class Vertex {
  readonly consumers: { readonly vertex: Vertex; readonly input: number }[] = [];
  readonly inputWatermarks: number[];
  rowsIn = 0;
  rowsOut = 0;
  /** Since when, by the clock, its operator has been waiting for I/O. */
  callingSinceMs: number | undefined;
  /** Input that was left at a pause, and all that has come since. No watermark overtakes it. */
  readonly backlog: BacklogEntry[] = [];
  mustPause = () => false;
  readonly #parts: VertexParts;
  readonly #timerSources: TimerSource[];

  constructor(parts: VertexParts) {
    const { runner, state, time, clock } = parts;
    this.#parts = parts;
    this.inputWatermarks = parts.keyReaders.map(() => startOfTime);
    this.#timerSources = [
      {
        queue: state.eventTimers,
        reachedMs: () => time.watermarkMs,
        fire: (key, timeMs) => runner.onTimer?.(key, timeMs, 'event'),
      },
      {
        queue: state.processingTimers,
        reachedMs: () => clock.nowMs,
        fire: (key, timeMs) => runner.onTimer?.(key, timeMs, 'processing'),
      },
    ];
    const { expiry } = runner;
    if (expiry) this.#timerSources.push({ queue: expiry.timers, reachedMs: () => clock.nowMs, fire: expiry.onTimer });
  }

  get watermarkMs(): number {
    return this.#parts.time.watermarkMs;
  }

  get stateEntries(): number {
    return this.#parts.state.entryCount;
  }

  /** The clock's time at which a timer is due, or Infinity. */
  get dueMs(): number {
    const { state, runner } = this.#parts;
    return Math.min(state.processingTimers.earliestMs, runner.expiry?.timers.earliestMs ?? Infinity);
  }

  /** The lowest input watermark at which this vertex or one after it has something to do, or Infinity. */
  get awaitedWatermarkMs(): number {
    const { state, runner } = this.#parts;
    const downstream = Math.min(...this.consumers.map(({ vertex }) => vertex.#awaitedAbove(this.#outputWatermarkMs)));
    const delayMs = runner.watermarkDelayMs ?? 0;
    return Math.min(state.eventTimers.earliestMs, runner.awaitedWatermarkMs ?? Infinity, downstream + delayMs);
  }

  async receive(input: number, batch: Batch, producerWatermarkMs = startOfTime): Promise<void> {
    if (sizeOf(batch) === 0) return;
    this.#parts.time.producerWatermarkMs = producerWatermarkMs;
    if (this.backlog.length > 0) this.backlog.push({ input, ...plainBatch(batch) });
    else await this.#work(input, batch);
  }

  /** Gives false if it had to pause again. */
  async workOffBacklog(): Promise<boolean> {
    for (let next = this.backlog.shift(); next; next = this.backlog.shift()) {
      await this.#work(next.input, next);
      if (this.mustPause()) return false;
    }
    return true;
  }

  /**
   * Takes in the inputs' watermarks, fires what is due, and hands the watermark on. Gives false, and hands
   * nothing on, if the budget ran out or it had to pause first.
   */
  async advance(budget: Budget, flushes: boolean): Promise<boolean> {
    if (this.backlog.length > 0) return false;
    const { time, runner } = this.#parts;
    const inputMs = Math.min(...this.inputWatermarks);
    const watermarkMs = inputMs === endOfTime ? inputMs : (runner.ownWatermarkMs ?? inputMs);
    const mustFlush = flushes || watermarkMs === endOfTime;
    if (mustFlush) await this.flush();
    time.watermarkMs = Math.max(time.watermarkMs, watermarkMs);
    if (this.#overdue()) {
      if (!(await this.#fireTimers(budget, this.mustPause))) return false;
      if (mustFlush) await this.flush();
    }
    for (const { vertex, input } of this.consumers) vertex.inputWatermarks[input] = this.#outputWatermarkMs;
    return true;
  }

  async flush(): Promise<void> {
    this.#parts.runner.flush?.();
    await this.passOn();
  }

  async passOn(): Promise<void> {
    const { output } = this.#parts;
    if (output.size === 0) return;
    const batch = output.take();
    this.rowsOut += sizeOf(batch);
    for (const piece of piecesOf(batch)) {
      for (const { vertex, input } of this.consumers) await vertex.receive(input, piece);
    }
  }

  /** Counts the keys of the first few event timers' times. It uses them up, so it is for a copy that is only looked at. */
  async countEventTimers(timesMax: number): Promise<Map<number, number>> {
    const queue = this.#parts.state.eventTimers;
    const keys = new Map<number, Set<Key>>();
    while (queue.earliestMs < Infinity && (keys.size < timesMax || keys.has(queue.earliestMs))) {
      const timeMs = queue.earliestMs;
      if (queue.needsRead) await queue.readMore(this.#parts.tree());
      else keys.set(timeMs, (keys.get(timeMs) ?? new Set()).add(queue.take()));
    }
    return new Map([...keys].map(([timeMs, { size }]) => [timeMs, size]));
  }

  get #outputWatermarkMs(): number {
    const { watermarkMs } = this;
    if (watermarkMs === endOfTime || watermarkMs === startOfTime) return watermarkMs;
    return watermarkMs - (this.#parts.runner.watermarkDelayMs ?? 0);
  }

  /** A wait that this input has already met is held up by another input. */
  #awaitedAbove(watermarkMs: number): number {
    const awaited = this.awaitedWatermarkMs;
    return awaited > watermarkMs ? awaited : Infinity;
  }

  async #work(input: number, batch: Batch): Promise<void> {
    const { preparedRowsMax = Infinity } = this.#parts.runner;
    if (sizeOf(batch) <= preparedRowsMax) return this.#workWhole(input, batch);
    const waiting = this.backlog.length;
    for (let start = 0; start < sizeOf(batch); start += preparedRowsMax) {
      const left = this.backlog.length - waiting;
      if (left > 0 || (start > 0 && this.mustPause())) {
        this.backlog.splice(left, 0, { input, ...plainBatch(sliceBatch(batch, start)) });
        return;
      }
      await this.#workWhole(input, sliceBatch(batch, start, Math.min(sizeOf(batch), start + preparedRowsMax)));
    }
  }

  async #workWhole(input: number, batch: Batch): Promise<void> {
    const { runner, state, keyReaders } = this.#parts;
    if (this.#overdue()) await this.#fireTimers({ timers: Infinity }, () => false);
    const readKeys = keyReaders[input];
    const keys =
      (readKeys && batch instanceof ColumnBatch && runner.keysOf?.(batch, readKeys)) || readKeys?.(batch) || noKeys;
    if (!state.allLoaded) await state.load(keys);
    if (runner.prepare) {
      this.callingSinceMs = this.#parts.clock.nowMs;
      await runner.prepare(input, batch);
      this.callingSinceMs = undefined;
    }
    state.touch(keys);
    for (let taken = 0; taken < sizeOf(batch); ) {
      const rest = taken === 0 ? batch : sliceBatch(batch, taken);
      taken += runner.onBatch(input, rest, taken === 0 ? keys : keys.slice(taken)) ?? sizeOf(rest);
      await this.passOn();
      if (taken === sizeOf(batch) || !this.mustPause()) continue;
      this.backlog.unshift({ input, ...plainBatch(sliceBatch(batch, taken)) });
      this.rowsIn += taken;
      return;
    }
    this.rowsIn += sizeOf(batch);
    if (state.packs) await this.#endRound();
  }

  async #endRound(): Promise<void> {
    await this.flush();
    this.#parts.state.endRound();
  }

  #overdue(): TimerSource | undefined {
    for (const source of this.#timerSources) if (source.queue.earliestMs <= source.reachedMs()) return source;
    return undefined;
  }

  async #fireTimers(budget: Budget, mustPause: () => boolean): Promise<boolean> {
    const { state, output, tree } = this.#parts;
    let sinceLook = 0;
    let pauses = false;
    for (let source = this.#overdue(); source && budget.timers > 0 && !pauses; source = this.#overdue()) {
      const { queue } = source;
      if (queue.needsRead) {
        await queue.readMore(tree());
        continue;
      }
      const reachedMs = source.reachedMs();
      const countMax = Math.min(timersAtOnce, budget.timers);
      const keys = state.allLoaded ? undefined : queue.dueKeys(reachedMs, countMax);
      if (keys) await state.load(keys);
      let key: Key = null;
      // A timer that one of these sets may come before the rest. It is for the same key, which is loaded.
      for (let fired = 0; fired < (keys?.length ?? countMax) && !pauses; fired++) {
        const timeMs = queue.earliestMs;
        if (timeMs > reachedMs || queue.needsRead) break;
        key = queue.take();
        if (source.fire(key, timeMs) === 'unfinished') queue.set(key, timeMs);
        budget.timers--;
        if (!isFull(output) && ++sinceLook < timersAtOnce) continue;
        if (isFull(output)) await this.passOn();
        pauses = mustPause();
        sinceLook = 0;
      }
      state.touch(keys ?? [key]);
      if (state.packs) await this.#endRound();
    }
    await this.passOn();
    return this.#overdue() === undefined;
  }
}
