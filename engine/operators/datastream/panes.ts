import type { Entries, MapState, StateRegistry } from '../../state/state.ts';
import { OrderTree } from '../../support/order-tree.ts';
import { endOfTime, type Key } from '../../types/value.ts';
import { idOf } from './window-function.ts';
import type { TimeWindow } from './window-types.ts';

export interface Pane extends TimeWindow {
  held: unknown;
  triggerState: unknown;
}

/** A key may have very many sessions. One that holds an array and no more is stored as that, since its id has its bounds. */
export type StoredPane = Pane | unknown[];

export function paneOf(id: string, stored: StoredPane): Pane {
  if (!Array.isArray(stored)) return stored;
  const colon = id.indexOf(':');
  return { start: Number(id.slice(0, colon)), end: Number(id.slice(colon + 1)), held: stored, triggerState: undefined };
}

function panesOf(all: Entries<StoredPane>): Pane[] {
  return Array.from(all, ([id, stored]) => paneOf(id as string, stored));
}

function endingAt(all: Entries<StoredPane>, end: number): Pane {
  return panesOf(all).find((pane) => pane.end === end) as Pane;
}

/** A key with no more sessions than this is simply searched. */
const smallSize = 32;

/** Each key's panes, by their windows' ids. A pane that has changed must be stored again. */
export class Panes {
  readonly #stored: MapState<StoredPane>;
  readonly #areSessions: boolean;
  /** In memory, for a key with many sessions: their ends in order, each with its session's length for a weight. */
  readonly #trees = new WeakMap<object, OrderTree<number>>();

  constructor(state: StateRegistry, { areSessions }: { areSessions: boolean }) {
    this.#stored = state.map('panes');
    this.#areSessions = areSessions;
  }

  get(key: Key, id: string): Pane | undefined {
    const stored = this.#stored.get(key)?.get(id);
    return stored && paneOf(id, stored);
  }

  store(key: Key, pane: Pane): void {
    const id = idOf(pane);
    const all = this.#areSessions ? this.#stored.get(key) : undefined;
    if (all && !all.has(id)) this.#trees.get(all)?.add(pane.end, pane.end - pane.start);
    const { held, triggerState } = pane;
    this.#stored.set(key, id, this.#areSessions && Array.isArray(held) && triggerState === undefined ? held : pane);
  }

  delete(key: Key, pane: Pane): void {
    const all = this.#areSessions ? this.#stored.get(key) : undefined;
    if (all) this.#trees.get(all)?.delete(pane.end);
    this.#stored.delete(key, idOf(pane));
  }

  /**
   * In order, the sessions from the first whose end is not `isBefore`, for as long as `isWithin` is true.
   * They lie apart, so their starts and their ends have one order.
   */
  sessions(key: Key, isBefore: (end: number) => boolean, isWithin: (session: TimeWindow) => boolean): Pane[] {
    const all = this.#stored.get(key);
    if (!all) return [];
    if (all.size <= smallSize)
      return panesOf(all)
        .filter((one) => !isBefore(one.end) && isWithin(one))
        .sort((a, b) => a.start - b.start);
    const found: Pane[] = [];
    this.#treeOf(all).walk(isBefore, (end, length) => {
      // A session that reaches the start or the end of time is too long for its length to be exact.
      const window = length <= endOfTime && end <= endOfTime ? { start: end - length, end } : endingAt(all, end);
      return isWithin(window) && found.push(this.get(key, idOf(window)) as Pane) > 0;
    });
    return found;
  }

  #treeOf(all: Entries<StoredPane>): OrderTree<number> {
    const known = this.#trees.get(all);
    if (known) return known;
    const tree = new OrderTree<number>((a, b) => a - b);
    for (const [id, stored] of all) {
      const { start, end } = paneOf(id as string, stored);
      tree.add(end, end - start);
    }
    this.#trees.set(all, tree);
    return tree;
  }
}
