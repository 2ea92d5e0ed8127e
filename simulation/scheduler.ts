import { setImmediate } from 'node:timers/promises';
import { MinHeap } from './min-heap.ts';

/** A virtual clock. Time moves only from one scheduled action to the next, and only once all code has come to rest. */
export class Scheduler {
  nowMs: number;
  readonly #actions = new Map<number, (() => void)[]>();
  readonly #times = new MinHeap();
  #failure: { error: unknown } | undefined;

  constructor(startMs: number) {
    this.nowMs = startMs;
  }

  after(delayMs: number, action: () => void): void {
    const timeMs = this.nowMs + Math.max(0, Math.ceil(delayMs));
    const actions = this.#actions.get(timeMs);
    if (actions) {
      actions.push(action);
    } else {
      this.#actions.set(timeMs, [action]);
      this.#times.add(timeMs);
    }
  }

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Ends the run with this error. Throwing would not do: the code under test would take it for a fault, and retry. */
  fail(error: unknown): void {
    this.#failure ??= { error };
  }

  /** Runs until `done` says so. `atRest` is false while some code waits for a real thing, such as a module to load. */
  async run(done: () => boolean, atRest: () => boolean): Promise<void> {
    while (!done() && this.#times.lowest < Infinity) {
      this.nowMs = this.#times.lowest;
      const actions = this.#actions.get(this.nowMs) ?? [];
      const action = actions.shift();
      if (actions.length === 0) {
        this.#actions.delete(this.nowMs);
        this.#times.removeLowest();
      }
      action?.();
      do await setImmediate();
      while (!atRest());
      if (this.#failure) throw this.#failure.error;
    }
  }
}
