import type { StateRegistry } from '../../state/state.ts';
import { copyOf } from '../../support/plain-data.ts';
import { type Undo, undoably } from '../../support/undo.ts';
import type { Key, Row } from '../../types/value.ts';
import { returned } from './state-kinds.ts';
import type { AggregateFunction } from './state-types.ts';
import type { TimestampedValue } from './window-types.ts';

/** How windows hold their elements. `Held` is stored with the window, and is undefined while it is empty. */
export interface Contents<Held = unknown> {
  /** Changes `window.held`, unless it throws. Contents that can throw give a way to undo the change. */
  add(key: Key, window: { held: Held | undefined }, row: Row, windowId: string): Undo | undefined;
  merge(a: Held, b: Held): Held;
  /** Copies, for the window's function: the elements, or the one result of an aggregate. */
  read(key: Key, held: Held): unknown[];
  clear(key: Key, held: Held): void;
}

export function aggregated<A>(aggregate: AggregateFunction<unknown, A, unknown>): Contents<A> {
  return {
    add(_key, window, [value]) {
      const kept = copyOf(value, 'value', 'kept');
      function step(held: A | undefined): A {
        const before = held === undefined ? copyOf(aggregate.createAccumulator(), 'accumulator') : held;
        const after = returned(aggregate.add(copyOf(kept), before), 'add');
        // A copy for each element would cost as much as the accumulator is large. A commit checks it again.
        return held === undefined ? copyOf(after, 'accumulator') : after;
      }
      return undoably(window.held, step, (held) => Object.assign(window, { held }));
    },
    merge: (a, b) => returned(aggregate.merge?.(copyOf(a, 'accumulator'), copyOf(b, 'accumulator')) as A, 'merge'),
    read: (_key, held) => [aggregate.getResult(copyOf(held, 'accumulator'))],
    clear() {},
  };
}

/** Elements with the indexes from `from` up to `to`, filed under the window in which the run began. */
type Run = [windowId: string, from: number, to: number];

function entriesOf(runs: readonly Run[]): string[] {
  return runs.flatMap(([id, from, to]) => Array.from({ length: to - from }, (_, index) => `${id}#${from + index}`));
}

function runsOf(entries: readonly string[]): Run[] {
  const runs: Run[] = [];
  for (const entry of entries) {
    const [id, index] = entry.split('#');
    const last = runs.at(-1);
    if (last?.[0] === id && last[2] === Number(index)) last[2]++;
    else runs.push([id, Number(index), Number(index) + 1]);
  }
  return runs;
}

/** Each element is an entry of its own, so that a commit writes only the new ones. Only the `last` are kept. */
export function listed(state: StateRegistry, last = Infinity): Contents<Run[]> {
  const elements = state.map<unknown>('elements');
  return {
    add(key, window, [value], windowId) {
      const runs = window.held ?? [[windowId, 0, 0]];
      const run = runs[runs.length - 1];
      elements.set(key, `${run[0]}#${run[2]++}`, copyOf(value, 'value', 'kept'));
      if (run[2] - run[1] > last) elements.delete(key, `${run[0]}#${run[1]++}`);
      window.held = runs;
      return undefined;
    },
    merge: (a, b) => [...a, ...b],
    read: (key, runs) => entriesOf(runs).map((entry) => copyOf(elements.get(key)?.get(entry))),
    clear(key, runs) {
      for (const entry of entriesOf(runs)) elements.delete(key, entry);
    },
  };
}

/** Contents from which any element can be removed. */
export interface EvictableContents<Held = unknown> extends Contents<Held> {
  /** Copies of the elements, in the order of `read`. */
  readTimed(key: Key, held: Held): TimestampedValue<unknown>[];
  /** Keeps the elements at these places in that order, and gives what the window then holds. */
  keep(key: Key, held: Held, places: ReadonlySet<number>): Held | undefined;
}

/** The timestamps lie beside the elements, so that a window keeps its state when it gains or loses an evictor. */
export function evictable(state: StateRegistry): EvictableContents<Run[]> {
  const list = listed(state);
  const timestamps = state.map<number>('timestamps');
  function clear(key: Key, runs: Run[]): void {
    list.clear(key, runs);
    for (const entry of entriesOf(runs)) timestamps.delete(key, entry);
  }
  return {
    ...list,
    clear,
    add(key, window, row, windowId) {
      list.add(key, window, row, windowId);
      const [id, , to] = (window.held as Run[]).at(-1) as Run;
      if (row[1] !== null) timestamps.set(key, `${id}#${to - 1}`, row[1] as number);
      return undefined;
    },
    readTimed(key, runs) {
      const values = list.read(key, runs);
      return entriesOf(runs).map((entry, i) => ({ value: values[i], timestamp: timestamps.get(key)?.get(entry) }));
    },
    keep(key, runs, places) {
      const entries = entriesOf(runs);
      clear(key, runsOf(entries.filter((_, i) => !places.has(i))));
      return places.size > 0 ? runsOf(entries.filter((_, i) => places.has(i))) : undefined;
    },
  };
}
