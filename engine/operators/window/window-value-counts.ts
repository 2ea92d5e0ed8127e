import type { Accumulator, Aggregator, ValueCounts } from '../../expr/aggregates/aggregator.ts';
import type { MapState, StateRegistry } from '../../state/state.ts';
import { BIGINT } from '../../types/data-type.ts';
import type { Key, Row } from '../../types/value.ts';
import { kept } from '../aggregate/value-counts.ts';
import { RowList } from '../rows/row-list.ts';

/** That of one row is just its position. A position may have several. */
type Sighting = number | readonly [position: number, count: number];

const sightingOf = (position: number, count: number): Sighting => (count === 1 ? position : [position, count]);
const positionOf = (sighting: Sighting) => (typeof sighting === 'number' ? sighting : sighting[0]);
const countOf = (sighting: Sighting) => (typeof sighting === 'number' ? 1 : sighting[1]);

/** The count may be -1. With no retractions, the value's next sightings follow, latest first, and each becomes a row in its turn. */
type LaterRow = [position: number, value: Key, count: number, next?: Sighting[]];

const sightingsPerRowMax = 64;
/** How many of a value's last sightings are searched for the one to count in. */
const searchedMax = 32;
/** A closing window may pass over this many later sightings, and a few for each of its own. */
const passedMax = 64;
const passedPerOwnMax = 4;

/**
 * For a key that has several open windows. It notes where in time each value was seen, and calls none new, so
 * that accumulators merge freely. A window's values are folded in when it closes.
 */
export class WindowValueCounts implements ValueCounts {
  /** Where in time the next value is: a slice, or a moment in a session. */
  position = 0;
  /** By value. A lone sighting of one row needs no list. */
  readonly #sightings: MapState<Sighting[] | number>;
  /** Sightings wait here where each window would pass over many. */
  readonly #later: RowList;
  readonly #retracts: boolean;

  constructor(state: StateRegistry, index: number, retracts: boolean) {
    this.#sightings = state.map(`tally-${index}`);
    const orderBy = [{ column: 0, descending: false, nullsFirst: true }];
    this.#later = new RowList(state, `tally-${index}-later`, { types: [BIGINT], orderBy });
    this.#retracts = retracts;
  }

  add(key: Key, value: Key): boolean {
    this.#note(key, value, this.position, 1);
    return false;
  }

  remove(key: Key, value: Key): boolean {
    const isForgotten = this.#forget(key, value, this.position);
    if (!isForgotten && !this.#later.of(key).isEmpty) this.#later.insert([this.position, kept(value), -1]);
    return false;
  }

  /** The values seen from the position `from` up to `to`. Sightings before `keepFrom` are forgotten. */
  close(key: Key, from: number, to: number, keepFrom: number): Key[] {
    const later = this.#later.of(key);
    while (later.first !== undefined && (later.first[0] as number) < to) {
      const [position, value, count, next] = later.shift() as LaterRow;
      if (next) later.insert(laterRowOf(value, next));
      if (count > 0) this.#note(key, value, position, count);
      else this.#forget(key, value, position);
    }
    const values: Key[] = [];
    let excess = -passedMax;
    for (const [value, held] of this.#sightings.get(key) ?? []) {
      const sightings = listOf(held);
      let isSeen = false;
      for (const sighting of sightings) {
        const position = positionOf(sighting);
        excess += position >= to ? 1 : -passedPerOwnMax;
        isSeen ||= position >= from && position < to;
      }
      if (isSeen) values.push(value);
      const remaining = sightings.filter((sighting) => positionOf(sighting) >= keepFrom);
      if (remaining.length < sightings.length) this.#replace(key, value, remaining);
    }
    if (excess > 0) this.#putOff(key, to);
    return values;
  }

  contenders(key: Key): Iterable<Key> {
    return this.#sightings.get(key)?.keys() ?? [];
  }

  clear(key: Key): void {
    this.#sightings.clear(key);
    this.#later.of(key).clear();
  }

  #note(key: Key, value: Key, position: number, count: number): void {
    const held = this.#sightings.get(key)?.get(value);
    if (held === undefined) {
      this.#sightings.set(key, kept(value), count === 1 ? position : [[position, count]]);
      return;
    }
    if (held === position && !this.#retracts) return;
    const sightings = listOf(held);
    const index = recentIndexOf(sightings, position);
    if (index < 0) sightings.push(sightingOf(position, count));
    else if (this.#retracts) sightings[index] = sightingOf(position, countOf(sightings[index]) + count);
    else return;
    this.#sightings.set(key, value, sightings);
  }

  #forget(key: Key, value: Key, position: number): boolean {
    const sightings = listOf(this.#sightings.get(key)?.get(value) ?? []);
    const index = sightings.findLastIndex((sighting) => positionOf(sighting) === position);
    if (index < 0) return false;
    const count = countOf(sightings[index]) - 1;
    if (count === 0) sightings.splice(index, 1);
    else sightings[index] = sightingOf(position, count);
    this.#replace(key, value, sightings);
    return true;
  }

  #putOff(key: Key, from: number): void {
    const later = this.#later.of(key);
    for (const [value, held] of this.#sightings.get(key) ?? []) {
      const sightings = listOf(held);
      const putOff = sightings.filter((sighting) => positionOf(sighting) >= from);
      putOff.sort((a, b) => positionOf(b) - positionOf(a));
      // A retraction must find its sighting ahead of it in the list.
      const perRow = this.#retracts ? 1 : sightingsPerRowMax;
      while (putOff.length > 0) later.insert(laterRowOf(value, putOff.splice(-perRow)));
      const remaining = sightings.filter((sighting) => positionOf(sighting) < from);
      if (remaining.length < sightings.length) this.#replace(key, value, remaining);
    }
  }

  #replace(key: Key, value: Key, sightings: Sighting[]): void {
    if (sightings.length === 0) this.#sightings.delete(key, value);
    else this.#sightings.set(key, value, sightings);
  }
}

/** Gives -1 if none of the last few is at the position. */
function recentIndexOf(sightings: readonly Sighting[], position: number): number {
  for (let i = sightings.length - 1; i >= Math.max(0, sightings.length - searchedMax); i--)
    if (positionOf(sightings[i]) === position) return i;
  return -1;
}

/** Takes the earliest out of the sightings. */
function laterRowOf(value: Key, latestFirst: Sighting[]): Row {
  const first = latestFirst.pop() as Sighting;
  const [position, count] = [positionOf(first), countOf(first)];
  return latestFirst.length > 0 ? [position, value, count, latestFirst] : [position, value, count];
}

function listOf(held: Sighting[] | number): Sighting[] {
  return typeof held === 'number' ? [held] : held;
}

export function placeValueCounts({ allValueCounts }: Aggregator<WindowValueCounts>, position: number): void {
  for (let i = 0; i < allValueCounts.length; i++) allValueCounts[i].valueCounts.position = position;
}

/** Folds a closing window's values into its accumulator. */
export function closeValueCounts(
  { allValueCounts }: Aggregator<WindowValueCounts>,
  accumulator: Accumulator,
  ...window: Parameters<WindowValueCounts['close']>
): void {
  for (const { valueCounts, include } of allValueCounts) {
    for (const value of valueCounts.close(...window)) include(accumulator, value);
  }
}
