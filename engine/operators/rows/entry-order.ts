import type { Entries } from '../../state/state.ts';
import { OrderTree } from '../../support/order-tree.ts';
import type { Key } from '../../types/value.ts';

type Compare = (a: Key, b: Key) => number;

/** A map with no more entries than this is simply searched. */
const smallSize = 32;

/** A Map's key is never -0. */
function asKey(entry: Key): Key {
  return entry === 0 ? 0 : entry;
}

/**
 * Keeps the keys of large maps in order, in memory. An order is built when it is first needed, and goes with its map.
 * The owner reports each entry just before it adds or deletes it, and always gives the same `compare`.
 */
export class EntryOrder {
  #trees: WeakMap<object, OrderTree<Key>> | undefined;

  added(map: Entries<unknown> | undefined, entry: Key): void {
    if (map) this.#trees?.get(map)?.add(asKey(entry), 1);
  }

  deleted(map: Entries<unknown> | undefined, entry: Key): void {
    if (map) this.#trees?.get(map)?.delete(asKey(entry));
  }

  /** Some of the keys, among which is the highest. */
  contenders(map: Entries<unknown> | undefined, compare: Compare): Iterable<Key> {
    const tree = this.of(map, compare);
    return tree ? [tree.last as Key] : (map?.keys() ?? []);
  }

  /** Undefined for a small map. */
  of(map: Entries<unknown> | undefined, compare: Compare): OrderTree<Key> | undefined {
    if (!map || map.size <= smallSize) return undefined;
    this.#trees ??= new WeakMap();
    let tree = this.#trees.get(map);
    if (!tree) {
      tree = new OrderTree(compare, map.keys());
      this.#trees.set(map, tree);
    }
    return tree;
  }
}
