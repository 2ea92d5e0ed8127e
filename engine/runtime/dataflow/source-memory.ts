import type { SourceMemory } from '../../connectors/source.ts';
import type { OwnerState } from '../../state/owner-state.ts';
import type { ValueState } from '../../state/state.ts';
import type { TimerQueue } from '../../state/tables/timer-queue.ts';
import type { TreeReader } from '../../state/tree/tree-reader.ts';
import type { Key } from '../../types/value.ts';
import type { Clock } from './vertex.ts';

/** Times are rounded up to this share of an entry's life, so that many entries expire together. */
const roundingShare = 1 / 16;
const expiredAtOnceMin = 64;

/** A source's memory, in its node's keyed state. Old entries go as new ones come, so a quiet job is never woken for them. */
export class StoredSourceMemory implements SourceMemory {
  readonly #state: OwnerState;
  readonly #entries: ValueState<[text: string, untilMs: number]>;
  readonly #expiries: TimerQueue;
  readonly #clock: Clock;
  readonly #tree: () => TreeReader;

  constructor(state: OwnerState, clock: Clock, tree: () => TreeReader) {
    this.#state = state;
    this.#entries = state.value('memory');
    this.#expiries = state.timerQueue('memory');
    this.#clock = clock;
    this.#tree = tree;
  }

  async get(keys: readonly string[]): Promise<(string | undefined)[]> {
    const due = await this.#takeDue(Math.max(expiredAtOnceMin, 2 * keys.length));
    await this.#state.load([...due, ...keys]);
    for (const key of due)
      if ((this.#entries.get(key)?.[1] ?? Infinity) <= this.#clock.nowMs) this.#entries.delete(key);
    return keys.map((key) => this.#entries.get(key)?.[0]);
  }

  set(key: string, text: string, keptMs: number): void {
    const stepMs = Math.ceil(keptMs * roundingShare);
    const untilMs = keptMs === Infinity ? Infinity : Math.ceil((this.#clock.nowMs + keptMs) / stepMs) * stepMs;
    if (untilMs < Infinity && this.#entries.get(key)?.[1] !== untilMs) this.#expiries.set(key, untilMs);
    this.#entries.set(key, [text, untilMs]);
  }

  async #takeDue(countMax: number): Promise<Key[]> {
    const due: Key[] = [];
    while (due.length < countMax && this.#expiries.earliestMs <= this.#clock.nowMs) {
      if (this.#expiries.needsRead) await this.#expiries.readMore(this.#tree());
      else due.push(this.#expiries.take());
    }
    return due;
  }
}
