import type { Key } from '../../types/value.ts';
import type { Fragment } from '../tree/fragment.ts';
import type { LiveEntry, TreeReader } from '../tree/tree-reader.ts';
import { Delta } from './delta.ts';
import { parseTimerEntryKey, readTimerEntryKey, spanStartingWith, timePrefix } from './entry-keys.ts';
import { keyToKeep, type StateTable } from './table.ts';
import { TimerRuns } from './timer-runs.ts';
import { weightOf } from './weight.ts';

const timersReadMin = 1024;
const timersReadMax = 4096;

/** Timers in order of time. Stored ones are read in as their time comes, so there can be more than memory holds. */
export class TimerQueue implements StateTable {
  readonly prefix: string;
  readonly #tracksChanges: boolean;
  #timers = new TimerRuns();
  /** How many of them are not stored yet. */
  #freshCount = 0;
  /** The deletions of stored timers that have been taken. */
  #taken: Delta | undefined;
  /** Where the stored timers that have not been read start. */
  #unread: { timeMs: number; from: string } | null = null;

  constructor(options: { prefix: string; tracksChanges: boolean }) {
    this.prefix = options.prefix;
    this.#tracksChanges = options.tracksChanges;
  }

  get size(): number {
    return this.#timers.size;
  }

  /** Infinity when there is no timer. */
  get earliestMs(): number {
    return this.#unread === null ? this.#timers.earliestMs : Math.min(this.#timers.earliestMs, this.#unread.timeMs);
  }

  get weight(): number {
    return this.size * weightOf(this.#timers.runs[0]?.keys.at(-1));
  }

  get hasChanges(): boolean {
    return this.#tracksChanges && (this.#taken !== undefined || this.#freshCount > 0);
  }

  /** True when `take` must wait for `readMore`. */
  get needsRead(): boolean {
    return this.#unread !== null && this.#unread.timeMs < this.#timers.earliestMs;
  }

  set(key: Key, timeMs: number): void {
    this.#timers.add(keyToKeep(key), timeMs, false);
    this.#freshCount++;
  }

  /** Removes the timer of `earliestMs` that came first, and gives its key. */
  take(): Key {
    const { earliestMs, firstRun } = this.#timers;
    const key = this.#timers.take();
    if (!firstRun.isStored) {
      this.#freshCount--;
    } else if (this.#tracksChanges) {
      this.#taken ??= new Delta();
      this.#taken.deleteTimer(this.prefix, earliestMs, key);
    }
    return key;
  }

  /** The keys of the next timers that are due by a time, in order, so that their state can be loaded in one go. */
  dueKeys(reachedMs: number, countMax: number): readonly Key[] {
    const untilMs = Math.min(reachedMs, this.#unread?.timeMs ?? Infinity);
    const timesMs: number[] = [];
    const keys: Key[] = [];
    while (keys.length < countMax && this.#timers.earliestMs <= untilMs) {
      timesMs.push(this.#timers.earliestMs);
      keys.push(this.take());
    }
    if (keys.length > 0) this.#timers.putBack(timesMs, keys);
    this.#freshCount += keys.length;
    return keys;
  }

  /** Says that the store has timers, the earliest at this time, which are not in memory. */
  expectStored(timeMs: number): void {
    this.#unread = { timeMs, from: timePrefix(this.prefix, timeMs) };
  }

  /** Drops all from memory, to be read back as they fall due. There must be no changes. */
  evict(): void {
    const { earliestMs } = this;
    this.#timers = new TimerRuns();
    if (earliestMs < Infinity) this.expectStored(earliestMs);
  }

  async readMore(tree: TreeReader): Promise<void> {
    if (this.#unread === null) return;
    let count = 0;
    for await (const entries of tree.scanFragments({ ...spanStartingWith(this.prefix), from: this.#unread.from })) {
      // Reading stops at an entry, whose time is then known.
      const isLast = count + entries.count > timersReadMin;
      const end = isLast ? Math.min(entries.count - 1, timersReadMax - count) : entries.count;
      this.#restoreSome(entries, end);
      count += end;
      if (!isLast) continue;
      const from = entries.keyAt(end);
      this.#unread = { timeMs: parseTimerEntryKey(from).timeMs, from };
      return;
    }
    this.#unread = null;
  }

  restore(entry: LiveEntry): void {
    const { timeMs, key } = parseTimerEntryKey(entry.key);
    this.#timers.add(key, timeMs, true);
  }

  takeChanges(): Delta {
    // Deletions go first: a timer that fired and was set again must stay.
    const delta = this.#taken ?? new Delta();
    for (const run of this.#timers.runs) {
      if (run.isStored) continue;
      for (let i = run.next; i < run.keys.length; i++) delta.putTimer(this.prefix, run.timesMs[i], run.keys[i]);
      run.isStored = true;
    }
    this.#taken = undefined;
    this.#freshCount = 0;
    return delta;
  }

  #restoreSome(entries: Fragment, count: number): void {
    for (let i = 0; i < count; i++) {
      const { timeMs, key } = readTimerEntryKey(entries.openKey(i)[0]);
      this.#timers.add(key, timeMs, true);
    }
  }
}
