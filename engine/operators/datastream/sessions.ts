import type { Entries } from '../../state/state.ts';
import { OrderTree } from '../../support/order-tree.ts';
import type { TimeWindow } from './window-types.ts';

/** A key with no more sessions than this is simply searched. */
const smallSize = 32;

const byStart = (a: TimeWindow, b: TimeWindow) => a.start - b.start;

/**
 * Finds a key's sessions by their time. They lie apart, so their starts and their ends have one order. For a key with many,
 * that order is kept in memory, and the owner reports each session just before it adds or deletes it.
 */
export class SessionIndex<Session extends TimeWindow> {
  readonly #trees = new WeakMap<object, OrderTree<Session>>();

  added(all: Entries<Session> | undefined, session: Session): void {
    if (all) this.#trees.get(all)?.add(session, 1);
  }

  deleted(all: Entries<Session> | undefined, session: Session): void {
    if (all) this.#trees.get(all)?.delete(session);
  }

  /** In order, those from the first for which `isBefore` is false, for as long as `isWithin` is true. */
  range(
    all: Entries<Session> | undefined,
    isBefore: (session: Session) => boolean,
    isWithin: (session: Session) => boolean,
  ): Session[] {
    if (!all) return [];
    if (all.size <= smallSize) return [...all.values()].filter((one) => !isBefore(one) && isWithin(one)).sort(byStart);
    const tree = this.#trees.get(all) ?? new OrderTree<Session>(byStart, all.values());
    this.#trees.set(all, tree);
    return tree.range(isBefore, isWithin);
  }
}
