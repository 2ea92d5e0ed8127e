import type { Key } from '../../types/value.ts';
import type { LiveEntry, TreeReader } from '../tree/tree-reader.ts';
import { Delta } from './delta.ts';
import { parseTimerEntryKey, spanStartingWith, timePrefix } from './entry-keys.ts';
import { KeyMap } from './key-map.ts';
import { MinHeap } from './min-heap.ts';
import { keyToKeep, type StateTable } from './table.ts';
import { weightOf } from './weight.ts';

/** The timers of one time. */
interface Bucket {
  readonly timeMs: number;
  /** Those that are in the store, and those that are not yet. */
  stored: Key[];
  fresh: Key[];
  /** How many have been taken from the start of `stored` or, if that is empty, of `fresh`, and are still there. */
  taken: number;
}

export interface DueTimers {
  readonly timeMs: number;
  readonly keys: readonly Key[];
}

const timersReadAtOnce = 4096;

/** Most times have one timer, so a list is made with its first key, and not with room for many. Nothing is added to this. */
const noKeys: Key[] = [];

function withKey(keys: Key[], key: Key): Key[] {
  if (keys === noKeys) return [key];
  keys[keys.length] = key;
  return keys;
}

function dropTaken(bucket: Bucket): void {
  if (bucket.taken > 0) (bucket.stored.length > 0 ? bucket.stored : bucket.fresh).splice(0, bucket.taken);
  bucket.taken = 0;
}

/** Timers in order of time. Stored ones are read in as their time comes, so there can be more than memory holds. */
export class TimerQueue implements StateTable {
  readonly prefix: string;
  size = 0;
  #buckets = new KeyMap<Bucket>();
  #times = new MinHeap();
  readonly #withFresh: Set<Bucket> | null;
  #fired: DueTimers[] = [];
  /** Where the last timer went, and so most likely the next. */
  #recent: Bucket | undefined;
  /** Where the stored timers that have not been read start. */
  #unread: { timeMs: number; from: string } | null = null;

  constructor(options: { prefix: string; tracksChanges: boolean }) {
    this.prefix = options.prefix;
    this.#withFresh = options.tracksChanges ? new Set() : null;
  }

  /** Infinity when there is no timer. */
  get earliestMs(): number {
    return Math.min(this.#times.lowest, this.#unread?.timeMs ?? Infinity);
  }

  get weight(): number {
    return this.size * weightOf(this.#recent?.fresh[0]) + this.#buckets.size * weightOf([[], []]);
  }

  get hasChanges(): boolean {
    return this.#fired.length > 0 || Boolean(this.#withFresh?.size);
  }

  /** True when `take` must wait for `readMore`. */
  get needsRead(): boolean {
    return this.#unread !== null && this.#unread.timeMs < this.#times.lowest;
  }

  set(key: Key, timeMs: number): void {
    const bucket = this.#recent?.timeMs === timeMs ? this.#recent : this.#bucketAt(timeMs);
    this.#recent = bucket;
    bucket.fresh = withKey(bucket.fresh, keyToKeep(key));
    this.size++;
    this.#withFresh?.add(bucket);
  }

  /** Removes up to `count` timers of the earliest time. */
  take(count: number): DueTimers {
    const bucket = this.#bucketAt(this.#times.lowest);
    const { timeMs, stored, fresh } = bucket;
    const wereStored = stored.length > 0;
    const due = wereStored ? stored : fresh;
    const takesAll = stored.length + fresh.length === due.length && due.length - bucket.taken <= count;
    const keys = takesAll && bucket.taken === 0 ? due : due.slice(bucket.taken, bucket.taken + count);
    if (keys !== due) bucket.taken += keys.length;
    if (2 * bucket.taken >= due.length) dropTaken(bucket);
    if (wereStored) this.#fired.push({ timeMs, keys });
    this.size -= keys.length;
    if (takesAll) {
      this.#buckets.remove(this.#buckets.find(timeMs));
      this.#withFresh?.delete(bucket);
      this.#times.removeLowest();
      this.#recent = undefined;
    }
    return { timeMs, keys };
  }

  /** Says that the store has timers, the earliest at this time, which are not in memory. */
  expectStored(timeMs: number): void {
    this.#unread = { timeMs, from: timePrefix(this.prefix, timeMs) };
  }

  /** Drops all from memory, to be read back as they fall due. There must be no changes. */
  evict(): void {
    const { earliestMs } = this;
    this.#buckets = new KeyMap();
    this.#times = new MinHeap();
    this.#recent = undefined;
    this.size = 0;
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
    const bucket = this.#bucketAt(timeMs);
    dropTaken(bucket);
    bucket.stored = withKey(bucket.stored, key);
    this.size++;
    return { timeMs, key };
  }

  takeChanges(): Delta {
    const delta = new Delta();
    // Deletions go first: a timer that fired and was set again must stay.
    for (const { timeMs, keys } of this.#fired) {
      const prefix = timePrefix(this.prefix, timeMs);
      for (const key of keys) delta.delete(prefix, key);
    }
    for (const bucket of this.#withFresh ?? []) {
      const { timeMs, fresh } = bucket;
      dropTaken(bucket);
      const prefix = timePrefix(this.prefix, timeMs);
      for (const key of fresh.splice(0)) {
        delta.put(null, prefix, key);
        bucket.stored = withKey(bucket.stored, key);
      }
    }
    this.#fired = [];
    this.#withFresh?.clear();
    return delta;
  }

  #bucketAt(timeMs: number): Bucket {
    const slot = this.#buckets.find(timeMs);
    if (slot >= 0) return this.#buckets.valueAt(slot);
    const bucket = { timeMs, stored: noKeys, fresh: noKeys, taken: 0 };
    this.#buckets.setValue(this.#buckets.add(timeMs), bucket);
    this.#times.add(timeMs);
    return bucket;
  }
}
