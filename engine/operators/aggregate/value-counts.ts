import type { Aggregator, ValueCounts } from '../../expr/aggregates/aggregator.ts';
import type { MapState, StateRegistry } from '../../state/state.ts';
import { detach } from '../../support/detach.ts';
import type { Key } from '../../types/value.ts';
import { EntryOrder } from '../rows/entry-order.ts';

export function kept(value: Key): Key {
  return typeof value === 'string' ? detach(value) : value;
}

/** For a key that has one accumulator. Where nothing is retracted, a value that comes again changes no state. */
export class StoredValueCounts implements ValueCounts {
  readonly #counts: MapState<number>;
  readonly #retracts: boolean;
  readonly #order = new EntryOrder();

  constructor(state: StateRegistry, index: number, retracts: boolean) {
    this.#counts = state.map(`tally-${index}`);
    this.#retracts = retracts;
  }

  add(key: Key, value: Key): boolean {
    const counts = this.#counts.get(key);
    const count = counts?.get(value);
    if (count === undefined) {
      const own = kept(value);
      this.#order.added(counts, own);
      this.#counts.set(key, own, 1);
    } else if (this.#retracts) {
      this.#counts.set(key, value, count + 1);
    }
    return count === undefined;
  }

  remove(key: Key, value: Key): boolean {
    const counts = this.#counts.get(key);
    const count = counts?.get(value);
    if (count === 1) {
      this.#order.deleted(counts, value);
      this.#counts.delete(key, value);
    } else if (count !== undefined) {
      this.#counts.set(key, value, count - 1);
    }
    return count === 1;
  }

  contenders(key: Key, compare: (a: Key, b: Key) => number): Iterable<Key> {
    return this.#order.contenders(this.#counts.get(key), compare);
  }

  clear(key: Key): void {
    this.#counts.clear(key);
  }
}

/** For one accumulator that lives only within a call. It ignores the key. */
export class ScratchValueCounts implements ValueCounts {
  readonly #order = new EntryOrder();
  #counts = new Map<Key, number>();

  add(_key: Key, value: Key): boolean {
    const count = this.#counts.get(value) ?? 0;
    if (count === 0) this.#order.added(this.#counts, value);
    this.#counts.set(value, count + 1);
    return count === 0;
  }

  remove(_key: Key, value: Key): boolean {
    const count = this.#counts.get(value) ?? 0;
    if (count === 1) this.#order.deleted(this.#counts, value);
    if (count > 1) this.#counts.set(value, count - 1);
    else this.#counts.delete(value);
    return count === 1;
  }

  contenders(_key: Key, compare: (a: Key, b: Key) => number): Iterable<Key> {
    return this.#order.contenders(this.#counts, compare);
  }

  clear(): void {
    if (this.#counts.size > 0) this.#counts = new Map();
  }
}

export function clearValueCounts({ allValueCounts }: Aggregator, key: Key): void {
  for (const { valueCounts } of allValueCounts) valueCounts.clear(key);
}
