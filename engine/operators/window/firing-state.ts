// Most keys have one open window, or two while the watermark catches up. So two windows have a lane each, which is
// state as cheap as that of a GROUP BY, and only the others share maps.
import type { Accumulator, ValueCounts } from '../../expr/aggregates/aggregator.ts';
import type { MapState, StateRegistry, TimeDomain, Timers, ValueState } from '../../state/state.ts';
import type { Key, Row } from '../../types/value.ts';
import { kept, StoredValueCounts } from '../aggregate/value-counts.ts';

export interface FiringWindow {
  readonly endMs: number;
  readonly lane: number | undefined;
  readonly accumulator: Accumulator;
  emitted?: Row;
  /** Set while it waits to fire by the clock. */
  dueMs?: number;
}

const lanes = [0, 1];

/** Each key's windows, and which of them a timer is for. */
export class FiringWindows {
  readonly #lanes: readonly ValueState<FiringWindow>[];
  /** By their ends. */
  readonly #others: MapState<FiringWindow>;
  /** By the time of a timer, the ends of the others that it was set for. */
  readonly #timed: Readonly<Record<TimeDomain, MapState<number[]>>>;
  readonly #timers: Timers;

  constructor(state: StateRegistry) {
    this.#lanes = lanes.map((lane) => state.value(`window-${lane}`));
    this.#others = state.map('windows');
    this.#timed = { event: state.map('event-timers'), processing: state.map('processing-timers') };
    this.#timers = state.timers;
  }

  get(key: Key, endMs: number): FiringWindow | undefined {
    for (const lane of this.#lanes) {
      const window = lane.get(key);
      if (window?.endMs === endMs) return window;
    }
    return this.#others.get(key)?.get(endMs);
  }

  freeLane(key: Key): number | undefined {
    return lanes.find((lane) => this.#lanes[lane].get(key) === undefined);
  }

  set(key: Key, window: FiringWindow): void {
    if (window.lane === undefined) this.#others.set(key, window.endMs, window);
    else this.#lanes[window.lane].set(key, window);
  }

  delete(key: Key, { lane, endMs }: FiringWindow): void {
    if (lane === undefined) this.#others.delete(key, endMs);
    else this.#lanes[lane].delete(key);
  }

  setTimer(domain: TimeDomain, key: Key, timeMs: number, { lane, endMs }: FiringWindow): void {
    const ends = lane === undefined ? this.#timed[domain].get(key)?.get(timeMs) : undefined;
    if (!ends) this.#timers.set(domain, key, timeMs);
    ends?.push(endMs);
    if (lane === undefined) this.#timed[domain].set(key, timeMs, ends ?? [endMs]);
  }

  /** The windows that a timer may be for, earliest first. */
  takeTimed(domain: TimeDomain, key: Key, timeMs: number): FiringWindow[] {
    const ends = this.#timed[domain].get(key)?.get(timeMs);
    if (ends) this.#timed[domain].delete(key, timeMs);
    const others = [...new Set(ends)].map((endMs) => this.#others.get(key)?.get(endMs));
    const windows = [...this.#lanes.map((lane) => lane.get(key)), ...others];
    return windows.filter((window) => window !== undefined).sort((a, b) => a.endMs - b.endMs);
  }
}

/** Counts each window's values apart, so that its result can be read at any time. */
export class FiringValueCounts implements ValueCounts {
  readonly #lanes: readonly ValueCounts[];
  readonly #others: ListedValueCounts;
  #current: ValueCounts;

  constructor(state: StateRegistry, index: number, retracts: boolean) {
    this.#lanes = lanes.map((lane) => new StoredValueCounts(state, index * lanes.length + lane, retracts));
    this.#others = new ListedValueCounts(state, index);
    this.#current = this.#others;
  }

  /** Says which window the calls are about. */
  place({ lane, endMs }: FiringWindow): void {
    this.#others.endMs = endMs;
    this.#current = lane === undefined ? this.#others : this.#lanes[lane];
  }

  add(key: Key, value: Key): boolean {
    return this.#current.add(key, value);
  }

  remove(key: Key, value: Key): boolean {
    return this.#current.remove(key, value);
  }

  contenders(key: Key, compare: (a: Key, b: Key) => number): Iterable<Key> {
    return this.#current.contenders(key, compare);
  }

  clear(key: Key): void {
    this.#current.clear(key);
  }
}

/** A value and its count. `next` names the entry of the value that came to the window before it. */
type Entry = [value: Key, count: number, next: string | undefined];

/**
 * For windows that share one map. In it, each window's entries form a list, whose head is stored under the window's
 * end. They stay until the window is dropped.
 */
class ListedValueCounts implements ValueCounts {
  /** The end of the window that the calls are about. */
  endMs = 0;
  readonly #entries: MapState<Entry>;

  constructor(state: StateRegistry, index: number) {
    this.#entries = state.map(`listed-tally-${index}`);
  }

  add(key: Key, value: Key): boolean {
    const name = this.#nameOf(value);
    const entries = this.#entries.get(key);
    const entry = entries?.get(name);
    if (entry) {
      this.#entries.changed(key, name);
      return ++entry[1] === 1;
    }
    const own = kept(name) as string;
    this.#entries.set(key, own, [kept(value), 1, entries?.get(this.endMs)?.[2]]);
    this.#entries.set(key, this.endMs, [null, 0, own]);
    return true;
  }

  remove(key: Key, value: Key): boolean {
    const name = this.#nameOf(value);
    const entry = this.#entries.get(key)?.get(name);
    if (!entry || entry[1] === 0) return false;
    this.#entries.changed(key, name);
    return --entry[1] === 0;
  }

  *contenders(key: Key): Iterable<Key> {
    for (const [, [value, count]] of this.#list(key)) if (count > 0) yield value;
  }

  clear(key: Key): void {
    for (const [name] of this.#list(key)) this.#entries.delete(key, name);
  }

  *#list(key: Key): Iterable<[Key, Entry]> {
    for (let name: Key | undefined = this.endMs; name !== undefined; ) {
      const entry: Entry | undefined = this.#entries.get(key)?.get(name);
      if (!entry) return;
      yield [name, entry];
      name = entry[2];
    }
  }

  #nameOf(value: Key): string {
    return `${this.endMs} ${typeof value === 'string' ? "'" : ''}${value}`;
  }
}
