import type { Key } from '../../types/value.ts';
import type { LiveEntry, TreeReader } from '../tree/tree-reader.ts';
import { Delta } from './delta.ts';
import { parseTimerEntryKey, spanStartingWith, timePrefix } from './entry-keys.ts';
import { keyToKeep, type StateTable } from './table.ts';
import { TimerLists } from './timer-lists.ts';
import { weightOf } from './weight.ts';

export interface DueTimers {
  readonly timeMs: number;
  readonly keys: readonly Key[];
}

const timersReadAtOnce = 4096;

/** Lists that have held this many timers are made anew once they are empty, to free their room. */
const roomySize = 65_536;

/** Timers in order of time. Stored ones are read in as their time comes, so there can be more than memory holds. */
export class TimerQueue implements StateTable {
  readonly prefix: string;
  #lists = new TimerLists();
  #isRoomy = false;
  /** For each node, whether its timer is not stored yet. It is null when changes are not tracked. */
  #isFresh: boolean[] | null;
  /** The nodes that were fresh when they were added. Some have fired since. */
  #added: number[] = [];
  #freshCount = 0;
  /** Stored timers that have fired. */
  #fired: { readonly timesMs: number[]; readonly keys: Key[] } = { timesMs: [], keys: [] };
  /** Where the stored timers that have not been read start. */
  #unread: { timeMs: number; from: string } | null = null;

  constructor(options: { prefix: string; tracksChanges: boolean }) {
    this.prefix = options.prefix;
    this.#isFresh = options.tracksChanges ? [] : null;
  }

  get size(): number {
    return this.#lists.size;
  }

  /** Infinity when there is no timer. */
  get earliestMs(): number {
    return Math.min(this.#lists.earliestMs, this.#unread?.timeMs ?? Infinity);
  }

  get weight(): number {
    return this.size * weightOf(this.#lists.keyOf(0));
  }

  get hasChanges(): boolean {
    return this.#fired.keys.length + this.#freshCount > 0;
  }

  /** True when `take` must wait for `readMore`. */
  get needsRead(): boolean {
    return this.#unread !== null && this.#unread.timeMs < this.#lists.earliestMs;
  }

  set(key: Key, timeMs: number): void {
    const node = this.#lists.add(keyToKeep(key), timeMs);
    if (this.#isFresh === null) return;
    this.#isFresh[node] = true;
    // A node is used again once its timer has fired, so the list can be pruned of repeats.
    if (this.#added.push(node) > 2 * (this.#freshCount + roomySize))
      this.#added = [...new Set(this.#added)].filter((each) => this.#isFresh?.[each]);
    this.#freshCount++;
  }

  /** Removes up to `count` timers of the earliest time. */
  take(count: number): DueTimers {
    const timeMs = this.#lists.earliestMs;
    this.#isRoomy ||= this.size >= roomySize;
    const keys = this.#lists.take(count, this.#isFresh === null ? undefined : this.#noteFired);
    if (this.#isRoomy && this.size === 0) this.#dropLists();
    return { timeMs, keys };
  }

  /** Says that the store has timers, the earliest at this time, which are not in memory. */
  expectStored(timeMs: number): void {
    this.#unread = { timeMs, from: timePrefix(this.prefix, timeMs) };
  }

  /** Drops all from memory, to be read back as they fall due. There must be no changes. */
  evict(): void {
    const { earliestMs } = this;
    this.#dropLists();
    if (earliestMs < Infinity) this.expectStored(earliestMs);
  }

  /** Gives the keys of those that are due by a time, so that their state can be read in one go too. */
  async readMore(tree: TreeReader, reachedMs = -Infinity): Promise<Key[]> {
    const due: Key[] = [];
    if (this.#unread === null) return due;
    let count = 0;
    for await (const page of tree.scan({ from: this.#unread.from, to: spanStartingWith(this.prefix).to })) {
      for (const entry of page) {
        if (count++ < timersReadAtOnce) {
          const { timeMs, key } = this.restore(entry);
          if (timeMs <= reachedMs) due.push(key);
        } else {
          this.#unread = { timeMs: parseTimerEntryKey(entry.key).timeMs, from: entry.key };
          return due;
        }
      }
    }
    this.#unread = null;
    return due;
  }

  restore(entry: LiveEntry): { timeMs: number; key: Key } {
    const { timeMs, key } = parseTimerEntryKey(entry.key);
    const node = this.#lists.add(key, timeMs);
    if (this.#isFresh) this.#isFresh[node] = false;
    return { timeMs, key };
  }

  takeChanges(): Delta {
    const delta = new Delta();
    const isFresh = this.#isFresh ?? [];
    let [lastMs, prefix] = [Number.NaN, ''];
    const prefixOf = (timeMs: number) => {
      if (timeMs !== lastMs) [lastMs, prefix] = [timeMs, timePrefix(this.prefix, timeMs)];
      return prefix;
    };
    // Deletions go first: a timer that fired and was set again must stay.
    const { timesMs, keys } = this.#fired;
    for (let i = 0; i < keys.length; i++) delta.delete(prefixOf(timesMs[i]), keys[i]);
    for (const node of this.#added) {
      if (isFresh[node]) delta.put(null, prefixOf(this.#lists.timeOf(node)), this.#lists.keyOf(node));
      isFresh[node] = false;
    }
    [this.#fired, this.#added, this.#freshCount] = [{ timesMs: [], keys: [] }, [], 0];
    return delta;
  }

  readonly #noteFired = (node: number): void => {
    const isFresh = this.#isFresh as boolean[];
    if (isFresh[node]) {
      isFresh[node] = false;
      this.#freshCount--;
      return;
    }
    this.#fired.timesMs.push(this.#lists.timeOf(node));
    this.#fired.keys.push(this.#lists.keyOf(node));
  };

  /** No timer in them may be fresh. */
  #dropLists(): void {
    this.#lists = new TimerLists();
    this.#isRoomy = false;
    this.#isFresh &&= [];
    this.#added = [];
  }
}
