import type { Key } from '../../types/value.ts';
import { orderOfNumbers } from './key-order.ts';

/** Timers, side by side. Those before `next` have been taken. */
export interface TimerRun {
  readonly timesMs: number[];
  readonly keys: Key[];
  next: number;
  isStored: boolean;
}

/** A run of this length is sorted within the processor's cache. */
const openLengthMax = 8192;

const lengthOf = ({ keys, next }: TimerRun) => keys.length - next;

function sorted({ timesMs, keys, isStored }: TimerRun): TimerRun {
  const order = orderOfNumbers(timesMs);
  const run = { timesMs: timesMs.slice(), keys: keys.slice(), next: 0, isStored };
  for (let i = 0; i < keys.length; i++) {
    run.timesMs[i] = timesMs[order[i]];
    run.keys[i] = keys[order[i]];
  }
  return run;
}

function merged(older: TimerRun, newer: TimerRun): TimerRun {
  const timesMs = older.timesMs.slice(older.next).concat(newer.timesMs.slice(newer.next));
  const keys = older.keys.slice(older.next).concat(newer.keys.slice(newer.next));
  // From the end, so that it stops once the newer timers are placed. Mostly they are the later ones too.
  let oldAt = lengthOf(older) - 1;
  for (let newAt = newer.keys.length - 1, at = keys.length - 1; newAt >= newer.next; at--) {
    const takesOlder = oldAt >= 0 && timesMs[oldAt] > newer.timesMs[newAt];
    timesMs[at] = takesOlder ? timesMs[oldAt] : newer.timesMs[newAt];
    keys[at] = takesOlder ? keys[oldAt--] : newer.keys[newAt--];
  }
  return { timesMs, keys, next: 0, isStored: older.isStored };
}

/**
 * Timers by time, and within a time in the order in which they came. A new one is only appended to the open run, which
 * is sorted once its earliest is the next to go. Sorted runs of like length are merged, so there are only a few.
 */
export class TimerRuns {
  size = 0;
  /** Infinity when there is no timer. */
  earliestMs = Infinity;
  /** Oldest first. */
  readonly #sorted: TimerRun[] = [];
  /** Timers that were put back. They are the first of the sorted runs, and are never merged. */
  #putBack: TimerRun | undefined;
  /** The sorted run with the earliest timer, and the earliest time in the others. */
  #first: TimerRun | undefined;
  #secondMs = Infinity;
  #open: TimerRun | undefined;
  #openEarliestMs = Infinity;
  #isOpenSorted = true;

  get runs(): readonly TimerRun[] {
    return this.#open ? [...this.#sorted, this.#open] : this.#sorted;
  }

  /** The run whose next timer is the earliest. There must be one. */
  get firstRun(): TimerRun {
    const first = this.#first;
    if (first !== undefined && first.timesMs[first.next] <= this.#openEarliestMs) return first;
    this.#closeOpen();
    return this.#first as TimerRun;
  }

  add(key: Key, timeMs: number, isStored: boolean): void {
    if (this.#open && (this.#open.isStored !== isStored || this.#open.keys.length === openLengthMax)) this.#closeOpen();
    if (this.#open === undefined) {
      this.#open = { timesMs: [timeMs], keys: [key], next: 0, isStored };
    } else {
      const { timesMs, keys } = this.#open;
      if (timeMs < timesMs[timesMs.length - 1]) this.#isOpenSorted = false;
      timesMs[timesMs.length] = timeMs;
      keys[keys.length] = key;
    }
    if (timeMs < this.#openEarliestMs) this.#openEarliestMs = timeMs;
    if (timeMs < this.earliestMs) this.earliestMs = timeMs;
    this.size++;
  }

  /** Puts back timers that were just taken, in that order and ahead of all others of their times. */
  putBack(timesMs: number[], keys: Key[]): void {
    this.#putBack = { timesMs, keys, next: 0, isStored: false };
    this.#sorted.unshift(this.#putBack);
    this.size += keys.length;
    this.#findFirst();
  }

  /** Removes the next timer of `firstRun`, and gives its key. */
  take(): Key {
    const run = this.firstRun;
    const key = run.keys[run.next++];
    this.size--;
    if (run.next === run.keys.length) {
      this.#sorted.splice(this.#sorted.indexOf(run), 1);
      this.#findFirst();
    } else if (run.timesMs[run.next] < this.#secondMs || run.timesMs[run.next] === this.earliestMs) {
      this.earliestMs = Math.min(run.timesMs[run.next], this.#openEarliestMs);
    } else {
      this.#findFirst();
    }
    return key;
  }

  #closeOpen(): void {
    const runs = this.#sorted;
    runs.push(this.#isOpenSorted ? (this.#open as TimerRun) : sorted(this.#open as TimerRun));
    for (let i = runs.length - 2; i >= 0 && runs[i] !== this.#putBack; i--) {
      const areAlike = runs[i].isStored === runs[i + 1].isStored && lengthOf(runs[i]) < 2 * lengthOf(runs[i + 1]);
      if (areAlike) runs.splice(i, 2, merged(runs[i], runs[i + 1]));
    }
    this.#open = undefined;
    this.#openEarliestMs = Infinity;
    this.#isOpenSorted = true;
    this.#findFirst();
  }

  #findFirst(): void {
    let first: TimerRun | undefined;
    let firstMs = Infinity;
    let secondMs = Infinity;
    for (const run of this.#sorted) {
      const timeMs = run.timesMs[run.next];
      secondMs = Math.min(secondMs, Math.max(firstMs, timeMs));
      if (first !== undefined && timeMs >= firstMs) continue;
      first = run;
      firstMs = timeMs;
    }
    this.#first = first;
    this.#secondMs = secondMs;
    this.earliestMs = Math.min(firstMs, this.#openEarliestMs);
  }
}
