import type { Undo } from '../../support/undo.ts';
import type { Row, Value } from '../../types/value.ts';

// Some functions keep their arguments and work the result out when it is read. An entry is one row's arguments.

/** What generated code calls for a function that keeps its arguments, in a `Store` of plain data. */
export interface Collector<Store> {
  readonly keepsNulls: boolean;
  readonly mayThrow?: boolean;
  create(): Store;
  check?(store: Store, entry: Row): void;
  add(store: Store, entry: Row): void;
  retract(store: Store, entry: Row): void;
  merge(store: Store, other: Store): void;
  result(store: Store): Value;
}

/** A collector that runs the user's code. A change that throws leaves the store as it was, and any other can be undone. */
export interface UserCollector<Store> extends Collector<Store> {
  readonly mayThrow: true;
  add(store: Store, entry: Row): Undo | undefined;
  retract(store: Store, entry: Row): Undo | undefined;
  merge(store: Store, other: Store): Undo | undefined;
}
