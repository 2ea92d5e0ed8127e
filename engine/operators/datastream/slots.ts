import type { MapState } from '../../state/state.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf, isUnchanged } from '../../support/plain-data.ts';
import type { Key } from '../../types/value.ts';

/** What is stored for an entry. The expiry is on the clock, and null with no TTL. */
export type Cell = readonly [value: unknown, expiryMs: number | null];

export type CellTable = Pick<MapState<Cell>, 'get' | 'set' | 'delete'>;

export interface TimeToLive {
  readonly ms: number;
  readonly refreshOnRead: boolean;
}

/** The call under way. Its key is undefined between calls. */
export interface CallScope {
  readonly key: Key | undefined;
  readonly nowMs: number;
}

interface Draft {
  readonly value: unknown;
  readonly use: 'read' | 'written' | 'removed';
}

/** The entries of one named state, for the key of the call under way. The call works on drafts until `commit`. */
export class Slots {
  readonly ttl: TimeToLive | undefined;
  readonly #name: string;
  readonly #table: CellTable;
  readonly #scope: CallScope;
  #drafts = new Map<Key, Draft>();
  readonly #changes: [entry: Key, cell: Cell | undefined][] = [];

  constructor(options: { name: string; table: CellTable; scope: CallScope; ttl?: TimeToLive }) {
    this.ttl = options.ttl;
    this.#name = options.name;
    this.#table = options.table;
    this.#scope = options.scope;
  }

  has(entry: Key): boolean {
    const draft = this.#drafts.get(entry);
    return draft ? draft.use !== 'removed' : this.#live(entry) !== undefined;
  }

  get(entry: Key): unknown {
    const draft = this.#drafts.get(entry);
    if (draft) return draft.value;
    const cell = this.#live(entry);
    if (!cell) return undefined;
    const value = copyOf(cell[0]);
    this.#drafts.set(entry, { value, use: this.ttl?.refreshOnRead ? 'written' : 'read' });
    return value;
  }

  set(entry: Key, value: unknown): void {
    this.#requireCall();
    this.#drafts.set(entry, { value, use: 'written' });
  }

  delete(entry: Key): void {
    this.#requireCall();
    this.#drafts.set(entry, { value: undefined, use: 'removed' });
  }

  entries(): Key[] {
    const stored = this.#table.get(this.#requireCall())?.keys() ?? [];
    return [...new Set([...stored, ...this.#drafts.keys()])].filter((entry) => this.has(entry));
  }

  isEmpty(): boolean {
    for (const entry of this.#drafts.keys()) if (this.has(entry)) return false;
    for (const entry of this.#table.get(this.#requireCall())?.keys() ?? []) if (this.has(entry)) return false;
    return true;
  }

  clear(): void {
    for (const entry of this.entries()) this.delete(entry);
  }

  /** Works out what the call changed, and says whether it is anything. It throws for what cannot be stored. */
  prepare(): boolean {
    const expiryMs = this.ttl ? this.#scope.nowMs + this.ttl.ms : null;
    for (const [entry, { value, use }] of this.#drafts) {
      if (use === 'removed') this.#changes.push([entry, undefined]);
      else if (use === 'written' || !isUnchanged(this.#live(entry)?.[0], value))
        this.#changes.push([entry, [copyOf(value, this.#name, 'kept'), expiryMs]]);
    }
    return this.#changes.length > 0;
  }

  commit(): void {
    const key = this.#requireCall();
    for (const [entry, cell] of this.#changes) {
      if (cell) this.#table.set(key, entry, cell);
      else this.#table.delete(key, entry);
    }
  }

  endCall(): void {
    if (this.#drafts.size > 0) this.#drafts = new Map();
    this.#changes.length = 0;
  }

  /** Deletes the key's expired entries, and gives the next expiry or Infinity. */
  purge(key: Key): number {
    let nextMs = Infinity;
    for (const [entry, [, expiryMs]] of (this.ttl && this.#table.get(key)) ?? []) {
      if (expiryMs !== null && expiryMs <= this.#scope.nowMs) this.#table.delete(key, entry);
      else nextMs = Math.min(nextMs, expiryMs ?? Infinity);
    }
    return nextMs;
  }

  #live(entry: Key): Cell | undefined {
    const cell = this.#table.get(this.#requireCall())?.get(entry);
    return this.ttl && (cell?.[1] ?? Infinity) <= this.#scope.nowMs ? undefined : cell;
  }

  #requireCall(): Key {
    if (this.#scope.key !== undefined) return this.#scope.key;
    throw new FreshetError(`${this.#name} was used after the call that it was given to had returned.`, {
      hint: 'State belongs to the key of one call. Do I/O in a step of its own, with mapAsync.',
    });
  }
}
