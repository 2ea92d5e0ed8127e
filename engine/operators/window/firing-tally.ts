import type { Tally } from '../../expr/aggregates/aggregator.ts';
import type { MapState, StateRegistry } from '../../state/state.ts';
import type { Key } from '../../types/value.ts';
import { kept } from '../aggregate/tallies.ts';

/** A value and its count. `next` names the entry of the value that came to the window before it. */
type Entry = [value: Key, count: number, next: string | undefined];

/**
 * Counts each window's values apart, so that a result can be read at any time. A key's windows share one map. In it,
 * each window's entries form a list, whose head is stored under the window's end. They stay until the window is dropped.
 */
export class FiringTally implements Tally {
  /** The end of the window that the calls are about. */
  endMs = 0;
  readonly #entries: MapState<Entry>;

  constructor(state: StateRegistry, index: number) {
    this.#entries = state.map(`tally-${index}`);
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
