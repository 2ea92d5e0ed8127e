import type { Accumulator } from '../../expr/aggregates/aggregator.ts';
import type { MapState, StateRegistry, ValueState } from '../../state/state.ts';
import type { Key } from '../../types/value.ts';

/**
 * Each key's accumulators, by slice. An accumulator's mark is its slice's number. Most rows go to the newest slice,
 * and most keys have no other, so that one is a value of its own and only the rest need a map.
 */
export class Slices {
  readonly #markIndex: number;
  readonly #newest: ValueState<Accumulator>;
  readonly #others: MapState<Accumulator>;

  constructor(state: StateRegistry, markIndex: number) {
    this.#markIndex = markIndex;
    this.#newest = state.value('newest-slice');
    this.#others = state.map('slices');
  }

  sliceOf(accumulator: Accumulator): number {
    return accumulator[this.#markIndex] as number;
  }

  isEmpty(key: Key): boolean {
    return this.#newest.get(key) === undefined && this.#others.get(key) === undefined;
  }

  /** Each key's newest accumulator, and its slice. */
  newestOf(keys: readonly Key[]) {
    const accumulators = this.#newest.getAll(keys);
    return { accumulators, slices: accumulators.map((accumulator) => accumulator && this.sliceOf(accumulator)) };
  }

  /** Reports a change to what `newestOf` gave. If a newer slice has come since, that has reported it already. */
  newestChanged(key: Key): void {
    this.#newest.changed(key);
  }

  /** The slice's accumulator, which the caller is about to change in place. */
  toChange(key: Key, slice: number): Accumulator | undefined {
    const newest = this.#newest.get(key);
    if (newest !== undefined && this.sliceOf(newest) === slice) {
      this.#newest.changed(key);
      return newest;
    }
    const other = this.#others.get(key)?.get(slice);
    if (other !== undefined) this.#others.changed(key, slice);
    return other;
  }

  /** The key has no such slice yet. */
  add(key: Key, slice: number, accumulator: Accumulator): void {
    accumulator[this.#markIndex] = slice;
    const newest = this.#newest.get(key);
    if (newest !== undefined && this.sliceOf(newest) > slice) {
      this.#others.set(key, slice, accumulator);
      return;
    }
    if (newest !== undefined) this.#others.set(key, this.sliceOf(newest), newest);
    this.#newest.set(key, accumulator);
  }

  delete(key: Key, accumulator: Accumulator): void {
    if (this.#newest.get(key) === accumulator) this.#newest.delete(key);
    else this.#others.delete(key, this.sliceOf(accumulator));
  }

  /** The accumulators of the slices from `from` up to `to`, in order. */
  within(key: Key, from: number, to: number): Accumulator[] {
    const newest = this.#newest.get(key);
    const others = this.#others.get(key);
    const isWithin = (accumulator: Accumulator) => this.sliceOf(accumulator) >= from && this.sliceOf(accumulator) < to;
    const found = newest !== undefined && isWithin(newest) ? [newest] : [];
    if (others === undefined) return found;
    if (to - from < others.size) {
      for (let slice = from; slice < to; slice++) if (others.has(slice)) found.push(others.get(slice) as Accumulator);
    } else {
      for (const other of others.values()) if (isWithin(other)) found.push(other);
    }
    return this.#sorted(found);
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
