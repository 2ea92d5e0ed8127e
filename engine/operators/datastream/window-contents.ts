import type { StateRegistry } from '../../state/state.ts';
import { copyOf } from '../../types/plain-data.ts';
import { type Undo, undoably } from '../../types/undo.ts';
import type { Key } from '../../types/value.ts';
import { returned } from './state-kinds.ts';
import type { AggregateFunction } from './state-types.ts';

/** How windows hold their elements. `Held` is stored with the window, and is undefined while it is empty. */
export interface Contents<Held = unknown> {
  /** Changes `window.held`, unless it throws. Contents that can throw give a way to undo the change. */
  add(key: Key, window: { held: Held | undefined }, value: unknown, windowId: string): Undo | undefined;
  merge(a: Held, b: Held): Held;
  /** Copies, for the window's function: the elements, or the one result of an aggregate. */
  read(key: Key, held: Held): unknown[];
  clear(key: Key, held: Held): void;
}

export function aggregated<A>(aggregate: AggregateFunction<unknown, A, unknown>): Contents<A> {
  return {
    add(_key, window, value) {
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

/** Each element is an entry of its own, so that a commit writes only the new ones. Only the `last` are kept. */
export function listed(state: StateRegistry, last = Infinity): Contents<Run[]> {
  const elements = state.map<unknown>('elements');
  const entriesOf = (runs: readonly Run[]) =>
    runs.flatMap(([id, from, to]) => Array.from({ length: to - from }, (_, index) => `${id}#${from + index}`));
  return {
    add(key, window, value, windowId) {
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
