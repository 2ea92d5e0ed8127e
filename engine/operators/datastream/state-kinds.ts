// The five kinds of keyed state, each over the entries of a `Slots`. The entries' keys are stored.
import { FreshetError } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { decodeKey, encodeKey } from './elements.ts';
import type { Slots } from './slots.ts';
import type { AggregateFunction, AggregatingState, ListState, MapState, ValueState } from './state-types.ts';

const only = null;

export function valueIn<T>(slots: Slots): ValueState<T> {
  return {
    value: () => slots.get(only) as T | undefined,
    update: (value) => (value === undefined ? slots.delete(only) : slots.set(only, value)),
    clear: () => slots.delete(only),
  };
}

/** An element is an entry of its own, under its index, so that adding one writes only that. */
export function listIn<T>(slots: Slots): ListState<T> {
  const nextIndex = () => (slots.get(only) as number | undefined) ?? 0;
  function add(value: T): void {
    const index = nextIndex();
    slots.set(index, value);
    slots.set(only, index + 1);
  }
  function addAll(values: Iterable<T>): void {
    for (const value of values) add(value);
  }
  return {
    get() {
      const end = nextIndex();
      const indexes = slots.entries().filter((entry): entry is number => typeof entry === 'number' && entry < end);
      return Object.freeze(indexes.sort((a, b) => a - b).map((index) => slots.get(index) as T));
    },
    add,
    addAll,
    update(values) {
      const kept = [...values];
      slots.clear();
      addAll(kept);
    },
    clear: () => slots.clear(),
  };
}

export function mapIn<K, V>(slots: Slots): MapState<K, V> {
  return {
    get: (key) => slots.get(encodeKey(key)) as V | undefined,
    contains: (key) => slots.has(encodeKey(key)),
    entries: () => slots.entries().map((entry) => [decodeKey(entry) as K, slots.get(entry) as V]),
    keys: () => slots.entries().map((entry) => decodeKey(entry) as K),
    values: () => slots.entries().map((entry) => slots.get(entry) as V),
    isEmpty: () => slots.isEmpty(),
    put: (key, value) => slots.set(encodeKey(key), value),
    remove: (key) => slots.delete(encodeKey(key)),
    clear: () => slots.clear(),
  };
}

/** A function that changes its accumulator in place and forgets to return it would otherwise lose it. */
export function returned<T>(result: T, name: string): T {
  if (result !== undefined) return result;
  throw new FreshetError(`${name} returned nothing.`, { hint: 'Return the result, even if it was changed in place.' });
}

export function aggregateIn<In, Accumulator, Out>(
  slots: Slots,
  aggregate: AggregateFunction<In, Accumulator, Out>,
): AggregatingState<In, Out> {
  return {
    get: () => (slots.has(only) ? aggregate.getResult(slots.get(only) as Accumulator) : undefined),
    add(value) {
      const before = slots.has(only) ? (slots.get(only) as Accumulator) : copyOf(aggregate.createAccumulator());
      slots.set(only, returned(aggregate.add(copyOf(value), before), 'add'));
    },
    clear: () => slots.delete(only),
  };
}

/** The accumulator is a list of the one value so far, or empty. */
export function reducing<T>(reduce: (a: T, b: T) => T): AggregateFunction<T, T[], T> {
  return {
    createAccumulator: () => [],
    add: (value, held) => [held.length === 0 ? value : returned(reduce(held[0], value), 'reduce')],
    getResult: ([value]) => value,
    merge: ([a], [b]) => [returned(reduce(a, b), 'reduce')],
  };
}
