import type { Accumulator } from '../../expr/aggregates/aggregator.ts';
import type { MapState, StateRegistry, ValueState } from '../../state/state.ts';
import type { Key } from '../../types/value.ts';

/**
 * Each key's accumulators, by slice. An accumulator's mark is its slice's number. Most keys have one slice, or two
 * while the watermark catches up. So the newest even and odd slices are values of their own, and only the rest need a map.
 */
export class Slices {
  readonly #markIndex: number;
  readonly #lanes: readonly ValueState<Accumulator>[];
  readonly #others: MapState<Accumulator>;

  constructor(state: StateRegistry, markIndex: number) {
    this.#markIndex = markIndex;
    this.#lanes = [state.value('even-slice'), state.value('odd-slice')];
    this.#others = state.map('slices');
  }

  sliceOf(accumulator: Accumulator): number {
    return accumulator[this.#markIndex] as number;
  }

  isEmpty(key: Key): boolean {
    return this.#lanes.every((lane) => lane.get(key) === undefined) && this.#others.get(key) === undefined;
  }

  /** The slice's accumulator, which the caller is about to change in place. */
  toChange(key: Key, slice: number): Accumulator | undefined {
    const lane = this.#laneOf(slice);
    const newest = lane.get(key);
    if (newest !== undefined && this.sliceOf(newest) === slice) {
      lane.changed(key);
      return newest;
    }
    const other = this.#others.get(key)?.get(slice);
    if (other !== undefined) this.#others.changed(key, slice);
    return other;
  }

  /** The key has no such slice yet. */
  add(key: Key, slice: number, accumulator: Accumulator): void {
    accumulator[this.#markIndex] = slice;
    const lane = this.#laneOf(slice);
    const newest = lane.get(key);
    if (newest !== undefined && this.sliceOf(newest) > slice) {
      this.#others.set(key, slice, accumulator);
      return;
    }
    if (newest !== undefined) this.#others.set(key, this.sliceOf(newest), newest);
    lane.set(key, accumulator);
  }

  delete(key: Key, accumulator: Accumulator): void {
    const slice = this.sliceOf(accumulator);
    const lane = this.#laneOf(slice);
    if (lane.get(key) === accumulator) lane.delete(key);
    else this.#others.delete(key, slice);
  }

  /** The accumulators of the slices from `from` up to `to`, in order. */
  within(key: Key, from: number, to: number): Accumulator[] {
    const isWithin = (accumulator: Accumulator) => this.sliceOf(accumulator) >= from && this.sliceOf(accumulator) < to;
    const found: Accumulator[] = [];
    for (let slice = from; slice < Math.min(to, from + 2); slice++) {
      const newest = this.#laneOf(slice).get(key);
      if (newest !== undefined && isWithin(newest)) found.push(newest);
    }
    const others = this.#others.get(key);
    if (others === undefined) return this.#sorted(found);
    if (to - from < others.size) {
      for (let slice = from; slice < to; slice++) if (others.has(slice)) found.push(others.get(slice) as Accumulator);
    } else {
      for (const other of others.values()) if (isWithin(other)) found.push(other);
    }
    return this.#sorted(found);
  }

  #laneOf(slice: number): ValueState<Accumulator> {
    return this.#lanes[slice & 1];
  }

  /** By insertion, since there are few and they are nearly in order. */
  #sorted(accumulators: Accumulator[]): Accumulator[] {
    for (let i = 1; i < accumulators.length; i++) {
      const moving = accumulators[i];
      let at = i;
      for (; at > 0 && this.sliceOf(accumulators[at - 1]) > this.sliceOf(moving); at--)
        accumulators[at] = accumulators[at - 1];
      accumulators[at] = moving;
    }
    return accumulators;
  }
}
