import type { Accumulator, Aggregator, Tally } from '../../expr/aggregates/aggregator.ts';
import type { MapState, StateRegistry } from '../../state/state.ts';
import { detach } from '../../types/detach.ts';
import type { Key } from '../../types/value.ts';

function kept(value: Key): Key {
  return typeof value === 'string' ? detach(value) : value;
}

/** For a key that has one accumulator. Where nothing is retracted, a value that comes again changes no state. */
export class StoredTally implements Tally {
  readonly #counts: MapState<number>;
  readonly #retracts: boolean;

  constructor(state: StateRegistry, index: number, retracts: boolean) {
    this.#counts = state.map(`tally-${index}`);
    this.#retracts = retracts;
  }

  add(key: Key, value: Key): boolean {
    const count = this.#counts.get(key)?.get(value);
    if (count === undefined) this.#counts.set(key, kept(value), 1);
    else if (this.#retracts) this.#counts.set(key, value, count + 1);
    return count === undefined;
  }

  remove(key: Key, value: Key): boolean {
    const count = this.#counts.get(key)?.get(value);
    if (count === 1) this.#counts.delete(key, value);
    else if (count !== undefined) this.#counts.set(key, value, count - 1);
    return count === 1;
  }

  values(key: Key): Iterable<Key> {
    return this.#counts.get(key)?.keys() ?? [];
  }

  clear(key: Key): void {
    this.#counts.clear(key);
  }
}

/** For one accumulator that lives only within a call. It ignores the key. */
export class ScratchTally implements Tally {
  readonly #counts = new Map<Key, number>();

  add(_key: Key, value: Key): boolean {
    const count = this.#counts.get(value) ?? 0;
    this.#counts.set(value, count + 1);
    return count === 0;
  }

  remove(_key: Key, value: Key): boolean {
    const count = this.#counts.get(value) ?? 0;
    if (count > 1) this.#counts.set(value, count - 1);
    else this.#counts.delete(value);
    return count === 1;
  }

  values(): Iterable<Key> {
    return this.#counts.keys();
  }

  clear(): void {
    this.#counts.clear();
  }
}

type Sighting = [position: number, count: number];

/**
 * For a key that has several open windows. It notes where in time each value was seen, and calls none new, so
 * that accumulators merge freely. A window's values are folded in when it closes.
 */
export class WindowTally implements Tally {
  /** Where in time the next value is: a slice, or a moment in a session. */
  position = 0;
  readonly #sightings: MapState<Sighting[]>;
  readonly #retracts: boolean;

  constructor(state: StateRegistry, index: number, retracts: boolean) {
    this.#sightings = state.map(`tally-${index}`);
    this.#retracts = retracts;
  }

  add(key: Key, value: Key): boolean {
    const sightings = this.#sightings.get(key)?.get(value);
    const here = sightings?.findLast(([position]) => position === this.position);
    if (sightings === undefined) {
      this.#sightings.set(key, kept(value), [[this.position, 1]]);
    } else if (here === undefined || this.#retracts) {
      if (here) here[1]++;
      else sightings.push([this.position, 1]);
      this.#sightings.changed(key, value);
    }
    return false;
  }

  remove(key: Key, value: Key): boolean {
    const sightings = this.#sightings.get(key)?.get(value);
    const here = sightings?.find(([position]) => position === this.position);
    if (sightings && here) {
      here[1]--;
      const remaining = sightings.filter(([, count]) => count > 0);
      this.#replace(key, value, remaining);
    }
    return false;
  }

  /** The values seen from the position `from` up to `to`. Sightings before `keepFrom` are forgotten. */
  close(key: Key, from: number, to: number, keepFrom: number): Key[] {
    const values: Key[] = [];
    for (const [value, sightings] of this.#sightings.get(key) ?? []) {
      if (sightings.some(([position]) => position >= from && position < to)) values.push(value);
      const remaining = sightings.filter(([position]) => position >= keepFrom);
      if (remaining.length < sightings.length) this.#replace(key, value, remaining);
    }
    return values;
  }

  values(key: Key): Iterable<Key> {
    return this.#sightings.get(key)?.keys() ?? [];
  }

  clear(key: Key): void {
    this.#sightings.clear(key);
  }

  #replace(key: Key, value: Key, sightings: Sighting[]): void {
    if (sightings.length === 0) this.#sightings.delete(key, value);
    else this.#sightings.set(key, value, sightings);
  }
}

export function clearTallies({ tallies }: Aggregator, key: Key): void {
  for (const { tally } of tallies) tally.clear(key);
}

export function placeTallies({ tallies }: Aggregator<WindowTally>, position: number): void {
  for (let i = 0; i < tallies.length; i++) tallies[i].tally.position = position;
}

/** Folds a closing window's values into its accumulator. */
export function closeTallies(
  { tallies }: Aggregator<WindowTally>,
  accumulator: Accumulator,
  ...window: Parameters<WindowTally['close']>
): void {
  for (const { tally, include } of tallies) {
    for (const value of tally.close(...window)) include(accumulator, value);
  }
}
