import type { StateRegistry } from '../../state/state.ts';
import { copyOf } from '../../types/plain-data.ts';
import type { Key } from '../../types/value.ts';
import { returned } from './state-kinds.ts';
import type { AggregateFunction } from './state-types.ts';

/** How windows hold their elements. `Held` is stored with the window, and is undefined while it is empty. */
export interface Contents<Held = unknown> {
  add(key: Key, held: Held | undefined, value: unknown, windowId: string): Held;
  merge(a: Held, b: Held): Held;
  /** Copies, for the window's function: the elements, or the one result of an aggregate. */
  read(key: Key, held: Held): unknown[];
  clear(key: Key, held: Held): void;
}

export function aggregated<A>(aggregate: AggregateFunction<unknown, A, unknown>): Contents<A> {
  return {
    add(_key, held, value) {
      const before = held === undefined ? copyOf(aggregate.createAccumulator(), 'accumulator') : held;
      const after = returned(aggregate.add(copyOf(value, 'value', 'kept'), before), 'add');
      // A copy for each element would cost as much as the accumulator is large. A commit checks it again.
      return held === undefined ? copyOf(after, 'accumulator') : after;
    },
    merge: (a, b) => returned(aggregate.merge?.(a, b) as A, 'merge'),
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
    add(key, held, value, windowId) {
      const runs = held ?? [[windowId, 0, 0]];
      const run = runs[runs.length - 1];
      elements.set(key, `${run[0]}#${run[2]++}`, copyOf(value, 'value', 'kept'));
      if (run[2] - run[1] > last) elements.delete(key, `${run[0]}#${run[1]++}`);
      return runs;
    },
    merge: (a, b) => [...a, ...b],
    read: (key, runs) => entriesOf(runs).map((entry) => copyOf(elements.get(key)?.get(entry))),
    clear(key, runs) {
      for (const entry of entriesOf(runs)) elements.delete(key, entry);
    },
  };
}
