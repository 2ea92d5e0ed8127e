import type { MapState, ValueState } from '../../state/state.ts';
import type { Key } from '../../types/value.ts';
import type { OperatorContext } from '../operator.ts';
import { type CallScope, type Cell, type CellTable, Slots, type TimeToLive } from './slots.ts';

export interface StateDeclaration {
  /** Part of the stored name, so that state of one kind is never read as another. */
  readonly kind: string;
  readonly ttl: TimeToLive | undefined;
  open(slots: Slots): unknown;
}

export type Declarations = readonly (readonly [name: string, declaration: StateDeclaration])[];

/** Expired entries are swept no more often than this share of their TTL. They are never read meanwhile. */
const sweepShare = 1 / 8;

/** The state that a user's function has declared. It also stores when each key's expired entries are next swept. */
export class DeclaredState {
  readonly #context: OperatorContext;
  readonly #scope: CallScope;
  readonly #sweeps: ValueState<number>;
  readonly #slots: Slots[] = [];
  readonly #swept: Slots[] = [];

  constructor(context: OperatorContext, scope: CallScope) {
    this.#context = context;
    this.#scope = scope;
    this.#sweeps = context.state.value('$sweep');
  }

  /** Gives what the function sees as `member`. `prefix` goes before each stored name. */
  open(member: string, declarations: Declarations, prefix = ''): object {
    const first = this.#slots.length;
    const opened = this.openIn(member, declarations, (name): MapState<Cell> => this.#context.state.map(prefix + name));
    this.#swept.push(...this.#slots.slice(first));
    return opened;
  }

  /** The same for tables whose owner frees them, so that they need no sweep. */
  openIn(member: string, declarations: Declarations, tableOf: (storedName: string) => CellTable): object {
    const opened = declarations.map(([name, { kind, ttl, open }]) => {
      const slots = new Slots({
        name: `${member}.${name}`,
        table: tableOf(`${kind}:${name}`),
        scope: this.#scope,
        ttl,
      });
      this.#slots.push(slots);
      return [name, open(slots)];
    });
    return Object.fromEntries(opened);
  }

  /** Gives the states that the call changed. It throws for what cannot be stored. */
  prepare(): Slots[] {
    return this.#slots.filter((slots) => slots.prepare());
  }

  commit(key: Key, changed: readonly Slots[]): void {
    for (const slots of changed) {
      slots.commit();
      if (slots.ttl && this.#swept.includes(slots)) this.#sweepBy(key, this.#context.nowMs + slots.ttl.ms);
    }
  }

  endCall(): void {
    for (const slots of this.#slots) slots.endCall();
  }

  /** Call it for each timer by the clock. */
  sweepIfDue(key: Key, timeMs: number): void {
    if (this.#sweeps.get(key) !== timeMs) return;
    this.#sweeps.delete(key);
    for (const slots of this.#swept) {
      const soonestMs = this.#context.nowMs + Math.ceil((slots.ttl?.ms ?? 0) * sweepShare);
      this.#sweepBy(key, Math.max(slots.purge(key), soonestMs));
    }
  }

  #sweepBy(key: Key, timeMs: number): void {
    if (timeMs >= (this.#sweeps.get(key) ?? Infinity)) return;
    this.#sweeps.set(key, timeMs);
    this.#context.state.timers.set('processing', key, timeMs);
  }
}
